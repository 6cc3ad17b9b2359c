/* SPDX-License-Identifier: MIT */
/* x86-64: the frame that the kernel builds for a signal handler. */
#ifndef LIBACT_X86_SIGFRAME_H
#define LIBACT_X86_SIGFRAME_H

#include <signal.h>
#include <string.h>
#include <ucontext.h>

#include "x86/arch.h"

#define RED_ZONE 128
#define XSAVE_ALIGN 64

typedef void (*signal_fn)(int sig, siginfo_t *info, void *context);

/* Enter @fn as a handler whose frame, return address first, is at @frame. */
HIDDEN NORETURN void act__enter_handler(int sig, siginfo_t *info, void *context, signal_fn fn,
					void *frame);

static inline char *interrupted_sp(const ucontext_t *context)
{
	return (char *)context->uc_mcontext.gregs[REG_RSP];
}

/* Did the signal arrive exactly as a system call returned? */
static inline bool interrupted_after_syscall(const ucontext_t *context)
{
	return context->uc_mcontext.gregs[REG_RCX] == context->uc_mcontext.gregs[REG_RIP];
}

/* Was an upcall only making sure of its stack? Its events are then all still to be served. */
static inline bool interrupted_before_upcall(const ucontext_t *context)
{
	uintptr_t ip = (uintptr_t)context->uc_mcontext.gregs[REG_RIP];

	return ip >= (uintptr_t)act__upcall_probe && ip < (uintptr_t)act__upcall_begins;
}

/* The room that a copy of the frame needs; @end is the top of the stack that it is on. */
static inline size_t sigframe_size(const ucontext_t *context, const char *end)
{
	return (size_t)(end - (const char *)context) + sizeof(void *) + XSAVE_ALIGN;
}

/* Copy the frame to below @top, and go on there in @fn. Returning from @fn is a sigreturn. */
static inline NORETURN void sigframe_move(int sig, siginfo_t *info, ucontext_t *context,
					  const char *end, char *top, signal_fn fn)
{
	char *frame = (char *)context - sizeof(void *);
	ptrdiff_t shift = (top - end) & -XSAVE_ALIGN;
	ucontext_t *moved = (ucontext_t *)((char *)context + shift);

	memcpy(frame + shift, frame, (size_t)(end - frame));
	if (context->uc_mcontext.fpregs)
		moved->uc_mcontext.fpregs = (void *)((char *)context->uc_mcontext.fpregs + shift);
	act__enter_handler(sig, (siginfo_t *)((char *)info + shift), moved, fn, frame + shift);
}

#endif /* LIBACT_X86_SIGFRAME_H */
