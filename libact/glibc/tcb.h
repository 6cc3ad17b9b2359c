/* SPDX-License-Identifier: MIT */
/*
 * A glibc thread control block for each thread. Everything here may take
 * glibc's locks or allocate, so none of it may be called while masked.
 */
#ifndef LIBACT_GLIBC_TCB_H
#define LIBACT_GLIBC_TCB_H

#include <signal.h>

#include "base.h"

/* The signals that glibc keeps for itself. */
#define SIGNAL_CANCEL 32
#define SIGNAL_SETXID 33

/* glibc's own definition of @name, even where another library overrides it. */
void *act__glibc_symbol(const char *name);

/* Start a detached kernel thread through glibc, with all signals blocked. */
HIDDEN int act__glibc_spawn(void *(*fn)(void *), void *arg);
/* From such a thread, if it is going to run the program's code or to end. */
HIDDEN void act__glibc_disown(void);
/* Are there kernel threads besides the first and libact's own? Takes no lock. */
HIDDEN bool act__glibc_has_other_threads(void);
/* In a forked child. */
HIDDEN void act__glibc_reset(void);

/*
 * Check that this glibc is a known one, and make it take its locks from now on.
 * @self is a thread-local pointer that the caller sets after each reset.
 */
HIDDEN int act__glibc_init(const void *self);

/* Does a loaded object run code on its stack, as GCC's nested functions do? */
HIDDEN bool act__glibc_executable_stacks(void);

/* Room for a TCB and the static TLS below it, alignment included. */
HIDDEN size_t act__tcb_size(void);

/* Build them in zeroed memory that ends at @end and is never unmapped. NULL on failure. */
HIDDEN void *act__tcb_create(char *end);

/* Give a TCB that no thread is using the TLS of a new thread. */
HIDDEN void act__tcb_reset(void *tcb);

/* If the first is true, a thread may instead call the second as it starts, even masked. */
HIDDEN bool act__tcb_can_reset_itself(void);
HIDDEN void act__tcb_reset_itself(void);

/* The first and last things that a thread does with its TCB. */
HIDDEN void act__tcb_enter(void);
HIDDEN void act__tcb_leave(void);

/* The caller's TCB, which glibc made, is about to lose its tie to one kernel task. */
HIDDEN void act__tcb_untie(void);

/* Where a TCB has its cancellation state, its thread id and its robust list's head. */
size_t act__tcb_cancel_offset(void);
size_t act__tcb_tid_offset(void);
size_t act__tcb_robust_offset(void);

/* sigaction() for those two signals. */
HIDDEN void act__glibc_sigaction(int sig, const struct sigaction *action, struct sigaction *old);

/*
 * setuid() and its kin signal the kernel task of every TCB, and the handler ticks off the TCB
 * that it runs on. Install @action in its place, to call the second function while masked.
 * The caller is about to hold VP 0.
 */
HIDDEN void act__glibc_take_setxid(const struct sigaction *action);
HIDDEN void act__glibc_run_setxid(int sig, siginfo_t *info, void *context);

#endif /* LIBACT_GLIBC_TCB_H */
