/* SPDX-License-Identifier: MIT */
/*
 * What libact.so exports to libact-pthread.so beyond its API, under the symbol version
 * ACT_PRIVATE. The two are built together; this may change with any release.
 * Call these unmasked.
 */
#ifndef LIBACT_PRIVATE_H
#define LIBACT_PRIVATE_H

#include "glibc/tcb.h"
#include "thread/thread.h"

/* Also exported: what is not HIDDEN in those two headers. */

/* The thread that runs on @tcb, or NULL for a foreign one that has yet to call libact. */
static ALWAYS_INLINE struct act_thread *thread_of_tcb(void *tcb)
{
	return *self_slot(tcb);
}

/* act_create() in two steps. In between, its TLS can be filled in. */
int act__create_prepare(act_t *thread, const struct act_attr *attr, void *(*fn)(void *), void *arg);
void act__create_commit(act_t thread);
void act__set_initial_sigmask(act_t thread, uint64_t sigmask);

/* For every thread: call @run in place of its function, and @ended after its destructors. */
void act__set_thread_hooks(void *(*run)(void *(*fn)(void *), void *arg), void (*ended)(void));

/*
 * Make @thread call the hook soon: unmasked, on its own stack, and perhaps between any two
 * instructions. The hook may unwind. It is also called for no reason.
 *
 * A wait in user space is broken off for this, and then resumed unless abort_waits is set.
 * With @in_kernel, so is a system call, as by a signal with SA_RESTART; a foreign thread
 * that is outside libact is reached only in this way.
 */
void act__interrupt(act_t thread, bool in_kernel);
void act__set_interrupt_hook(void (*hook)(void));

/*
 * Waits that give EINTR instead of starting or going on while the caller's abort_waits is
 * set. The semaphore also gives it after a signal handler (an untimed wait, only after one
 * without SA_RESTART), and so does the sleep. The condition gives it after any interruption,
 * with the mutex held and no signal consumed.
 */
int act__cond_wait_interruptible(act_cond_t *cond, act_mutex_t *mutex, uint64_t deadline);
int act__sem_wait_interruptible(act_sem_t *sem, uint64_t deadline);
int act__join_interruptible(act_t thread, void **result, uint64_t deadline);
int act__sleep_interruptible(uint64_t deadline);

#endif /* LIBACT_PRIVATE_H */
