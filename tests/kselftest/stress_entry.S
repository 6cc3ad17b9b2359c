/* SPDX-License-Identifier: GPL-2.0-only */

/*
 * With garbage in the mask, an activation can block on the upcall stack while the next one uses
 * it. So this entry takes a stack of its own before it touches memory.
 */
	.text
	.globl	unruly_new
unruly_new:
	mov	$65536, %eax
	lock xadd %rax, next_stack(%rip)
	mov	%rax, %rsp
	call	run_activation

	.section .note.GNU-stack, "", @progbits
