/* SPDX-License-Identifier: MIT */
/* Context switches and the upcall trampoline. arch.h describes each function. */
#include <asm/prctl.h>
#include <asm/unistd.h>

#define CONTEXT_SP	0
#define CONTEXT_TCB	8
#define RED_ZONE	128
#define PROLOGUE_ROOM	256
#define TILE_DATA	(1 << 18)

.macro function name
	.globl	\name
	.hidden	\name
	.type	\name, @function
	.p2align 4
\name:
	.cfi_startproc
.endm

.macro end name
	.cfi_endproc
	.size	\name, . - \name
.endm

.macro save reg
	push	%\reg
	.cfi_adjust_cfa_offset 8
	.cfi_rel_offset %\reg, 0
.endm

.macro restore reg
	pop	%\reg
	.cfi_adjust_cfa_offset -8
	.cfi_restore %\reg
.endm

/* Build a struct context_frame. */
.macro push_frame
	.irp	reg, rbp, rbx, r12, r13, r14, r15
	save	\reg
	.endr
	sub	$8, %rsp
	.cfi_adjust_cfa_offset 8
	stmxcsr	(%rsp)
	fnstcw	4(%rsp)
.endm

/* Set the FS base to %rax without WRFSBASE. Keeps %rdi, %rsi and %rcx. */
.macro set_fs_by_syscall
	mov	%rdi, %r13
	mov	%rsi, %r14
	mov	%rcx, %r15
	mov	$ARCH_SET_FS, %edi
	mov	%rax, %rsi
	mov	$__NR_arch_prctl, %eax
	syscall
	mov	%r13, %rdi
	mov	%r14, %rsi
	mov	%r15, %rcx
.endm

	.text

function act__context_switch
	push_frame
.Lload:
	mov	CONTEXT_TCB(%rsi), %rax
	cmpb	$0, act__has_fsgsbase(%rip)
	je	2f
	wrfsbase %rax
1:	mov	%rsp, %rcx
	mov	CONTEXT_SP(%rsi), %rsp
	movq	$0, CONTEXT_SP(%rsi)
	/* From here on, another VP may resume the old thread. */
	mov	%rcx, CONTEXT_SP(%rdi)

	.cfi_remember_state
	ldmxcsr	(%rsp)
	fldcw	4(%rsp)
	add	$8, %rsp
	.cfi_adjust_cfa_offset -8
	.irp	reg, r15, r14, r13, r12, rbx, rbp
	restore	\reg
	.endr
	ret

	.cfi_restore_state
2:	set_fs_by_syscall
	jmp	1b
end act__context_switch

function act__context_resume
	mov	%rdi, %rsi
	/* Somewhere to drop the old stack pointer. */
	lea	-8(%rsp), %rdi
	jmp	.Lload
end act__context_resume

function act__context_leave
	push_frame
	mov	%rdx, %rax
	cmpb	$0, act__has_fsgsbase(%rip)
	je	2f
	wrfsbase %rax
	jmp	1f
2:	set_fs_by_syscall
1:	mov	%rsp, %rdx
	mov	%rsi, %rsp
	.cfi_undefined %rip
	mov	%rdx, CONTEXT_SP(%rdi)
	mov	%rcx, %r12
	mov	%r8, %rbx
	jmp	act__context_entry
end act__context_leave

/* The outermost frame of every stack; unwinders stop here. */
	.cfi_startproc
	.cfi_undefined %rip
	/* A thread that has never run returns here, and is looked up one byte earlier. */
	nop
	.globl	act__context_entry
	.hidden	act__context_entry
	.type	act__context_entry, @function
act__context_entry:
	xor	%ebp, %ebp
	mov	%rbx, %rdi
	call	*%r12
	ud2
end act__context_entry

function act__call_saving_vectors
	save	rbp
	mov	%rsp, %rbp
	.cfi_def_cfa_register %rbp
	push	%rbx
	.cfi_offset %rbx, -24
	mov	%rdi, %r8
	mov	%rsi, %rdi

	mov	act__xsave_mask(%rip), %rbx
	mov	act__xsave_size(%rip), %rsi
	cmpq	$0, act__xsave_tile_size(%rip)
	je	1f
	mov	$1, %ecx
	xgetbv
	and	$TILE_DATA, %eax
	cmovnz	act__xsave_tile_size(%rip), %rsi
	or	%rax, %rbx
1:	sub	%rsi, %rsp
	and	$-64, %rsp
	test	%rbx, %rbx
	jz	4f

	/* XSAVE leaves most of the header alone, and XRSTOR insists on zeros. */
	.irp	offset, 512, 520, 528, 536, 544, 552, 560, 568
	movq	$0, \offset(%rsp)
	.endr
	mov	%ebx, %eax
	mov	%rbx, %rdx
	shr	$32, %rdx
	xsave64	(%rsp)

	/* Leave things as the ABI has them at a call. */
	fninit
	cmpb	$0, act__has_avx(%rip)
	je	2f
	vzeroupper
2:	call	*%r8

	mov	%ebx, %eax
	mov	%rbx, %rdx
	shr	$32, %rdx
	xrstor64 (%rsp)
3:	mov	-8(%rbp), %rbx
	.cfi_remember_state
	leave
	.cfi_def_cfa %rsp, 8
	.cfi_restore %rbp
	.cfi_restore %rbx
	ret

	.cfi_restore_state
4:	fxsave64 (%rsp)
	fninit
	call	*%r8
	fxrstor64 (%rsp)
	jmp	3b
end act__call_saving_vectors

function act__enter_handler
	mov	%r8, %rsp
	jmp	*%rcx
end act__enter_handler

/* From here to act__upcall_begins, a fault finds nothing of an upcall done. */
function act__upcall_probe
	testb	$0, (%rdi)
	ret
end act__upcall_probe

/* The kernel has stepped over the red zone and pushed the address to go on at. */
function act__upcall_entry
	.cfi_signal_frame
	.cfi_def_cfa_offset RED_ZONE + 8
	.cfi_offset %rip, -(RED_ZONE + 8)
	pushfq
	.cfi_adjust_cfa_offset 8
	.irp	reg, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11, rbp
	save	\reg
	.endr
	mov	%rsp, %rbp
	.cfi_def_cfa_register %rbp
	and	$-16, %rsp
	cld
	testb	$0, -PROLOGUE_ROOM(%rsp)
	.globl	act__upcall_begins
	.hidden	act__upcall_begins
act__upcall_begins:
	call	act__upcall
	mov	%rbp, %rsp
	.cfi_def_cfa_register %rsp
	.irp	reg, rbp, r11, r10, r9, r8, rdi, rsi, rdx, rcx, rax
	restore	\reg
	.endr
	popfq
	.cfi_adjust_cfa_offset -8
	ret	$RED_ZONE
end act__upcall_entry

	.section .note.GNU-stack, "", @progbits
