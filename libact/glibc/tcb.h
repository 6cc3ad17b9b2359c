/* SPDX-License-Identifier: MIT */
/*
 * A glibc thread control block for each thread. Everything here may take
 * glibc's locks or allocate, so none of it may be called while masked.
 */
#ifndef LIBACT_GLIBC_TCB_H
#define LIBACT_GLIBC_TCB_H

#include "base.h"

/* glibc's own definition of @name, even where another library overrides it. */
HIDDEN void *act__glibc_symbol(const char *name);

/* Start a detached kernel thread through glibc, with all signals blocked. */
HIDDEN int act__glibc_spawn(void *(*fn)(void *), void *arg);

/*
 * Check that this glibc is a known one, and make it take its locks from now on.
 * @self is a thread-local pointer that the caller sets after each reset.
 */
HIDDEN int act__glibc_init(const void *self);

/* Room for a TCB and the static TLS below it, alignment included. */
HIDDEN size_t act__tcb_size(void);

/* Build them in zeroed memory that ends at @end and is never unmapped. NULL on failure. */
HIDDEN void *act__tcb_create(char *end);

/* Give a TCB that no thread is using the TLS of a new thread. */
HIDDEN void act__tcb_reset(void *tcb);

/* The first and last things that a thread does with its TCB. */
HIDDEN void act__tcb_enter(void);
HIDDEN void act__tcb_leave(void);

/* The caller's TCB, which glibc made, is about to lose its tie to one kernel task. */
HIDDEN void act__tcb_untie(void);

#endif /* LIBACT_GLIBC_TCB_H */
