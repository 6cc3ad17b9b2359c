/* SPDX-License-Identifier: MIT */
#include "registers.h"

#define GENERAL rax, rbx, rbp, rsi, r8, r9, r10, r11, r12, r13, r14, r15, rdi
#define SIXTEEN 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15

.macro holder name, move, vector
	.globl	\name
	.type	\name, @function
\name:
	.irp	reg, rbx, rbp, r12, r13, r14, r15, rsi
	push	%\reg
	.endr
	sub	$8, %rsp
	stmxcsr	(%rsp)
	fnstcw	4(%rsp)

	ldmxcsr	REGS_MXCSR(%rdi)
	fldcw	REGS_X87_CONTROL(%rdi)
	.irp	n, 7, 6, 5, 4, 3, 2, 1, 0
	fildq	REGS_X87 + 8 * \n(%rdi)
	.endr
	/* No instruction from here to the pushfq changes the flags. */
	pushq	REGS_FLAGS(%rdi)
	popfq
	.irp	n, SIXTEEN
	\move	REGS_VECTORS + 32 * \n(%rdi), %\vector\n
	mov	REGS_RED_ZONE + 8 * \n(%rdi), %rcx
	mov	%rcx, 8 * \n - 128(%rsp)
	.endr
	.set	.Loffset, REGS_GENERAL
	.irp	reg, GENERAL
	mov	.Loffset(%rdi), %\reg
	.set	.Loffset, .Loffset + 8
	.endr

	movl	$1, 8(%rdx)
1:	mov	(%rdx), %rcx
	mov	(%rcx), %ecx
	jrcxz	1b

	mov	8(%rsp), %rdx
	.set	.Loffset, REGS_GENERAL
	.irp	reg, GENERAL
	mov	%\reg, .Loffset(%rdx)
	.set	.Loffset, .Loffset + 8
	.endr
	.irp	n, SIXTEEN
	\move	%\vector\n, REGS_VECTORS + 32 * \n(%rdx)
	mov	8 * \n - 128(%rsp), %rcx
	mov	%rcx, REGS_RED_ZONE + 8 * \n(%rdx)
	.endr
	pushfq
	popq	REGS_FLAGS(%rdx)
	cld
	.irp	n, 0, 1, 2, 3, 4, 5, 6, 7
	fistpq	REGS_X87 + 8 * \n(%rdx)
	.endr
	stmxcsr	REGS_MXCSR(%rdx)
	fnstcw	REGS_X87_CONTROL(%rdx)

	ldmxcsr	(%rsp)
	fldcw	4(%rsp)
	add	$16, %rsp
	.irp	reg, r15, r14, r13, r12, rbp, rbx
	pop	%\reg
	.endr
	ret
	.size	\name, . - \name
.endm

	.text
	holder	hold_sse, movdqu, xmm
	holder	hold_avx, vmovdqu, ymm

	.section .note.GNU-stack, "", @progbits
