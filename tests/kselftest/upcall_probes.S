/* SPDX-License-Identifier: GPL-2.0-only */
#include "upcall_probes.h"

#define REGS rax, rbx, rcx, rdx, rsi, rdi, rbp, r8, r9, r10, r11, r12, r13, r14, r15
#define SP (8 * NR_REGS)
#define FLAGS (SP + 8)

	.comm	probe_before, FLAGS + 8, 8
	.comm	probe_after, FLAGS + 8, 8
	.comm	probe_stack, 8 + 8 * RED_ZONE_WORDS, 8

	.text
	.globl	probe_run, probe_entry, spin_resume, syscall_resume
probe_run:
	.irp	reg, rbx, rbp, r12, r13, r14, r15
	push	%\reg
	.endr
	mov	%rsp, probe_before + SP(%rip)
	lea	1f(%rip), %rax
	lea	spin_resume(%rip), %rcx
	test	%dil, %dil
	cmovnz	%rcx, %rax
	mov	%rax, probe_stack(%rip)

	pushq	probe_before + FLAGS(%rip)
	popf
	.set	offset, -8 * RED_ZONE_WORDS
	.rept	RED_ZONE_WORDS
	movq	$offset, offset(%rsp)
	.set	offset, offset + 8
	.endr
	.irp	reg, REGS
	mov	probe_before + offset(%rip), %\reg
	.set	offset, offset + 8
	.endr
	jmp	*probe_stack(%rip)
1:	syscall
syscall_resume:
	ud2
spin_resume:
	jmp	spin_resume

probe_entry:
	.set	offset, 0
	.irp	reg, REGS, rsp
	mov	%\reg, probe_after + offset(%rip)
	.set	offset, offset + 8
	.endr
	pushf
	popq	probe_after + FLAGS(%rip)
	cld
	mov	%rsp, %rsi
	lea	probe_stack(%rip), %rdi
	mov	$1 + RED_ZONE_WORDS, %ecx
	rep movsq

	mov	probe_before + SP(%rip), %rsp
	.irp	reg, r15, r14, r13, r12, rbp, rbx
	pop	%\reg
	.endr
	ret

	.globl	spin_in_section, section_start, section_end, section_abort
spin_in_section:
	mov	%rsi, 8(%rdi)
section_start:
	cmpb	$0, (%rdx)
	je	section_start
section_end:
	xor	%eax, %eax
	ret
	.long	RSEQ_SIGNATURE
section_abort:
	mov	$1, %eax
	ret

/* Far jumps, because older QEMUs take a far return for a supervisor access. */
	.globl	compat_code, compat_leave, compat_end
	.code32
compat_code:
1:	incl	%ss:(%ebx)
	cmpb	$0, %ss:(%esi)
	je	1b
	ljmp	*%ss:16(%ebx)
	.code64
compat_leave:
	jmp	*%r12
compat_end:

	.section .note.GNU-stack, "", @progbits
