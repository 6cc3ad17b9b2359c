/* SPDX-License-Identifier: MIT */
/*
 * Signals for user-level threads. The kernel does the work, with this help:
 *
 * - A kernel task has the mask of the thread that is on it (thread/sched.c). An idle VP
 *   blocks only what every thread blocks (mask.c).
 * - A signal for a thread waits in that thread's queue, and is "lodged" with the kernel
 *   task for as long as the thread is on one. So sigwait(), signalfd, EINTR and restarts
 *   need no imitation (queue.c).
 * - Every handler is wrapped. The wrapper puts off a signal that interrupts masked code,
 *   and passes one for the process to the main thread, as Linux would (handler.c).
 *
 * Masks are the kernel's 64 bits. Functions are called masked unless noted.
 */
#ifndef LIBACT_SIGNAL_SIGNAL_H
#define LIBACT_SIGNAL_SIGNAL_H

#include <signal.h>

#include "glibc/tcb.h"
#include "thread/thread.h"

#define NR_SIGNALS 64
#define SIGNAL_BIT(sig) (1ULL << ((sig)-1))

/* Makes a thread that is in a system call run the interrupt hook. */
#define SIGNAL_DOORBELL SIGNAL_CANCEL

#define UNBLOCKABLE (SIGNAL_BIT(SIGKILL) | SIGNAL_BIT(SIGSTOP))
#define RESERVED_SIGNALS (SIGNAL_BIT(SIGNAL_DOORBELL) | SIGNAL_BIT(SIGNAL_SETXID))
#define ALL_SIGNALS (~(UNBLOCKABLE | RESERVED_SIGNALS))
#define WRAPPER_SIGMASK (ALL_SIGNALS | SIGNAL_BIT(SIGNAL_DOORBELL))
/* What the kernel raises for the task that made a system call. */
#define CALLER_SIGNALS (SIGNAL_BIT(SIGPIPE) | SIGNAL_BIT(SIGXFSZ))

static inline uint64_t *sigset_word(const sigset_t *set)
{
	return (uint64_t *)set;
}

/* Returns the mask that the caller's kernel task had. */
static inline uint64_t kernel_sigmask(int how, uint64_t sigmask)
{
	uint64_t old = 0;

	raw_syscall(SYS_rt_sigprocmask, how, &sigmask, &old, sizeof(sigmask));
	return old;
}

/* False in the child of vfork() or of a raw clone, which must not touch libact's state. */
static inline bool in_own_process(void)
{
	return !act__runtime.pid || raw_syscall(SYS_getpid) == act__runtime.pid;
}

/* action.c; unmasked */
HIDDEN void act__signals_start(struct act_thread *self);
HIDDEN void act__install_doorbell(void);
HIDDEN void act__actions_reset(void);
HIDDEN bool act__wants_alternate_stack(int sig);
HIDDEN bool act__has_no_handler(int sig);
/* Masked or with all signals blocked. Applies SA_RESETHAND. */
HIDDEN void act__take_action(int sig, struct sigaction *action);
HIDDEN void act__default_action(int sig, const siginfo_t *info);

/* handler.c */
HIDDEN void act__on_signal(int sig, siginfo_t *info, void *context);
HIDDEN void act__on_setxid(int sig, siginfo_t *info, void *context);
HIDDEN void act__signals_unstash(void *vp);

/* mask.c */
HIDDEN void act__signals_count(struct act_thread *thread, uint64_t sigmask);
HIDDEN void act__signals_uncount(struct act_thread *thread);
HIDDEN void act__signals_count_new(struct act_thread *thread);
HIDDEN void act__signals_count_exit(struct act_thread *thread);
HIDDEN void act__signals_idle(struct vp *vp);
HIDDEN void act__signals_poll(void *vp);
HIDDEN bool act__signals_accepts(struct act_thread *thread, int sig);
HIDDEN void act__signals_go_foreign(struct act_thread *self);
HIDDEN void act__masks_reset(void);
/* Unmasked: the caller is about to give the kernel @sigmask itself. */
HIDDEN void act__expect_sigmask(uint64_t sigmask);

/* queue.c */
HIDDEN int act__signals_send(struct act_thread *thread, const siginfo_t *info);
HIDDEN void act__signals_put_back(struct act_thread *thread, const siginfo_t *info);
HIDDEN void act__signals_claim_pending(struct act_thread *self); /* unmasked */
HIDDEN void act__signals_route(const siginfo_t *info);
HIDDEN void act__signals_decode(siginfo_t *info);
HIDDEN bool act__signals_deliverable(struct act_thread *thread);
HIDDEN void act__signals_lodge(struct act_thread *self);
HIDDEN bool act__signals_lodge_in_kernel(struct act_thread *thread);
HIDDEN void act__signals_retrieve(struct act_thread *self, uint64_t signals);
HIDDEN void act__signals_discard(struct act_thread *self);
HIDDEN void act__queues_reset(void);
HIDDEN void act__ring_doorbell(struct act_thread *thread); /* unmasked */

/* overflow.c */
HIDDEN bool act__is_overflow(struct act_thread *self, const siginfo_t *info, void *context);
HIDDEN void act__report_overflow(struct act_thread *self);

/* Masked. Record that the kernel has, or is about to have, @sigmask for the running thread. */
static inline void assume_sigmask(struct act_thread *self, uint64_t sigmask)
{
	struct vp *vp = this_vp();

	act__set_sigmask(self, sigmask);
	vp->sigmask = sigmask;
	vp->traits = TRAITS_UNKNOWN;
}

#endif /* LIBACT_SIGNAL_SIGNAL_H */
