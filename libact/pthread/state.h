/* SPDX-License-Identifier: MIT */
/*
 * The pthread ABI on libact.
 *
 * A pthread_t is the address of the thread's glibc TCB, as in NPTL. So glibc's own
 * pthread_self(), keys, attribute objects, cleanup handlers, cancellation state and
 * cancellation points work as they are. This library overrides what waits, and what
 * takes a thread for a kernel task.
 */
#ifndef LIBACT_PTHREAD_STATE_H
#define LIBACT_PTHREAD_STATE_H

#include <sched.h>

#include "private.h"
#include "pthread/export.h"
#include "pthread/next.h"

#define REALTIME_PRIORITY_MIN 1
/* A priority as a positive number, so that zero can mean none. */
#define LEVEL_OF(priority) ((priority)-ACT_PRIORITY_MIN + 1)

/* What this layer keeps for a thread, in its TLS. A new thread's is cleared to zeros. */
struct state {
	/* cancel.c */
	void *result;
	bool exiting; /* by pthread_exit(), with @result */
	bool at_cancellation_point;

	/* thread.c */
	bool end_is_watched, ended;
	/* It has something for end_thread() to undo, or for its children to inherit. */
	bool has_resources, has_heritage;

	/* attr.c */
	bool named, explicit_schedule;
	size_t given_stack_size; /* if the program provided the stack */
	size_t guard_size; /* one more than was asked for, or 0 for the default */

	/* mutex.c and protocol.c */
	struct mutex *held;
	unsigned int serial;

	/* priority.c; @awaited and @next_lender are under its lock */
	uint8_t policy, ceiling;
	bool holds_priority_lock;
	int base_level, lent_level;
	struct mutex *awaited;
	struct state *next_lender;

	/* affinity.c, under its lock; NULL for all of the process's CPUs */
	cpu_set_t *cpus;

	/* shared.c */
	pid_t tcb_id, shared_id, task_id;

	/* limit.c, under its lock */
	struct state *next_watcher, **watcher_link;
	act_t watcher;
	bool clock_was_set;

	/* cpuclock.c, under its lock */
	clockid_t clock;
};

extern HIDDEN __thread struct state own __attribute__((tls_model("initial-exec")));

static ALWAYS_INLINE struct state *state_of(pthread_t id)
{
	return (struct state *)(id + (uintptr_t)((char *)&own - thread_pointer()));
}

static ALWAYS_INLINE pthread_t own_id(void)
{
	return (pthread_t)thread_pointer();
}

/* NULL for a thread of glibc's that has not called libact. */
static ALWAYS_INLINE act_t thread_of(pthread_t id)
{
	return thread_of_tcb((void *)id);
}

static ALWAYS_INLINE pthread_t pthread_of(act_t thread)
{
	return (pthread_t)thread->context.tcb;
}

static ALWAYS_INLINE bool is_scheduled(act_t thread)
{
	return thread && !READ_ONCE(thread->foreign);
}

static ALWAYS_INLINE int with_errno(int err)
{
	if (likely(!err))
		return 0;

	errno = err;
	return -1;
}

/* thread.c */
HIDDEN bool is_main(pthread_t id);
HIDDEN bool belongs_to_glibc(pthread_t id);
HIDDEN bool has_ended(pthread_t id);
/* The kernel task that a thread has to itself, or 0 if libact schedules it. */
HIDDEN pid_t task_of(pthread_t id);
/* The caller is acquiring something that end_thread() must see to. */
HIDDEN void watch_for_end(void);
HIDDEN void end_thread(void);

/* priority.c */
struct schedule {
	int policy;
	int priority; /* libact's */
};

HIDDEN int plan_schedule(struct schedule *schedule, int policy, int priority);
HIDDEN int inherit_schedule(struct schedule *schedule);
HIDDEN int get_schedule(pthread_t id, int *policy, struct sched_param *param);
HIDDEN bool means_caller(pid_t pid);
HIDDEN void forget_lenders(void);

/* affinity.c */
HIDDEN int plan_affinity(const pthread_attr_t *attr, cpu_set_t **cpus, int *vp);
HIDDEN void release_affinity(void);
HIDDEN void reset_affinity(void);

/* attr.c */
/* While the default attributes are known to say no more than a stack size, it is here. */
extern HIDDEN bool defaults_are_plain;
extern HIDDEN struct act_attr plain_attr;
HIDDEN int prepare_thread(act_t *thread, const pthread_attr_t *attr, void *(*fn)(void *),
			  void *arg);
HIDDEN void set_wide_guard(bool on);

/* cancel.c */
HIDDEN void cancellation_init(void);
HIDDEN void *run_cancellable(void *(*fn)(void *), void *arg);

/* The rest, for the end of a thread and for a forked child. */
HIDDEN void abandon_mutexes(void);
HIDDEN void release_shared_ids(void);
HIDDEN void release_clock(void);
HIDDEN void stop_watching_clock(void);
HIDDEN void reset_cond_guards(void);
HIDDEN void reset_shared_ids(void);
HIDDEN void reset_clocks(void);
HIDDEN void reset_clock_watch(void);

/* cpuclock.c: CPU clocks that the kernel does not know. */
HIDDEN bool is_thread_clock(clockid_t clock);
HIDDEN bool is_own_clock(clockid_t clock);

#endif /* LIBACT_PTHREAD_STATE_H */
