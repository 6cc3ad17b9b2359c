/* SPDX-License-Identifier: GPL-2.0-only */

/* Handlers call nothing in the C library, so they leave the state beyond FXSAVE's alone. */
	.text
	.globl	raw_trampoline
raw_trampoline:
	push	%rbp
	mov	%rsp, %rbp
	pushf
	.irp	reg, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11
	push	%\reg
	.endr
	sub	$512, %rsp
	and	$-16, %rsp
	fxsave64 (%rsp)
	cld
	lea	8(%rbp), %rdi
	call	raw_upcall
	fxrstor64 (%rsp)
	lea	-80(%rbp), %rsp
	.irp	reg, r11, r10, r9, r8, rdi, rsi, rdx, rcx, rax
	pop	%\reg
	.endr
	popf
	pop	%rbp
	ret	$128

	.section .note.GNU-stack, "", @progbits
