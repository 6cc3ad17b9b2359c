/* SPDX-License-Identifier: MIT */
/*
 * Points at which a tracer or checker can watch the scheduler. A probe that is off costs at
 * most a test and a branch. The sink is called masked, perhaps with vector registers live.
 */
#ifndef LIBACT_THREAD_PROBE_H
#define LIBACT_THREAD_PROBE_H

#include "base.h"

enum probe {
	/* The VP runs @thread from now on; NULL for its loop. May repeat the running thread. */
	PROBE_SWITCH,
	/* By the creator, before @thread is ready. */
	PROBE_CREATE,
	PROBE_EXIT,
	/* @arg is an enum act_reason. May be left out for ACT_CREATED. */
	PROBE_READY,
	/* Before the running @thread parks; see its wait_kind and waitq. */
	PROBE_WAIT,
	/* @arg points at the struct sched_act_event; @thread is its cookie. */
	PROBE_UPCALL,
	/* The VP is about to sleep. */
	PROBE_IDLE,
	/* @thread has a new name. This one is called unmasked. */
	PROBE_NAME,
};

extern HIDDEN uint8_t act__probes;

/* The sinks, in trace/probes.c. */
struct sched_act_event;
HIDDEN void act__trace_switch(struct act_thread *thread);
HIDDEN void act__trace_create(struct act_thread *thread);
HIDDEN void act__trace_exit(struct act_thread *thread);
HIDDEN void act__trace_ready(struct act_thread *thread, enum act_reason why);
HIDDEN void act__trace_wait(struct act_thread *thread);
HIDDEN void act__trace_upcall(struct act_thread *thread, const struct sched_act_event *event);
HIDDEN void act__trace_idle(void);
HIDDEN void act__trace_name(struct act_thread *thread);

/*
 * Unmasked: turn on the probes whose bits are set. PROBE_SWITCH and PROBE_READY cost nothing while
 * they are off, because they lie on the scheduler's slow paths, which turning them on selects.
 * Creation, exit and waits have fast paths with probes too; see probed.h.
 */
HIDDEN void act__set_probes(uint8_t probes);

static ALWAYS_INLINE bool probing(enum probe which)
{
	return unlikely(act__probes & 1 << which);
}

static ALWAYS_INLINE void probe(enum probe which, struct act_thread *thread, uintptr_t arg)
{
	if (!probing(which))
		return;

	switch (which) {
	case PROBE_SWITCH:
		act__trace_switch(thread);
		break;
	case PROBE_CREATE:
		act__trace_create(thread);
		break;
	case PROBE_EXIT:
		act__trace_exit(thread);
		break;
	case PROBE_READY:
		act__trace_ready(thread, (enum act_reason)arg);
		break;
	case PROBE_WAIT:
		act__trace_wait(thread);
		break;
	case PROBE_UPCALL:
		act__trace_upcall(thread, (const struct sched_act_event *)arg);
		break;
	case PROBE_IDLE:
		act__trace_idle();
		break;
	case PROBE_NAME:
		act__trace_name(thread);
		break;
	}
}

#endif /* LIBACT_THREAD_PROBE_H */
