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
	/* @arg is an enum act_reason. */
	PROBE_READY,
	/* Before the running @thread parks; see its wait_kind and waitq. @arg is the deadline. */
	PROBE_WAIT,
	/* @arg points at the struct sched_act_event; @thread is its cookie. */
	PROBE_UPCALL,
	/* The VP is about to sleep. */
	PROBE_IDLE,
	/* @thread has a new name. This one is called unmasked. */
	PROBE_NAME,
	NR_PROBES
};

extern HIDDEN uint8_t act__probes;
extern HIDDEN void (*act__probe_sinks[NR_PROBES])(struct act_thread *thread, uintptr_t arg);

/*
 * Unmasked: turn on the probes whose bits are set. PROBE_SWITCH and PROBE_READY cost nothing while
 * they are off, because they lie on the scheduler's slow paths, which turning them on selects.
 */
HIDDEN void act__set_probes(uint8_t probes);

static ALWAYS_INLINE void probe(enum probe which, struct act_thread *thread, uintptr_t arg)
{
	if (unlikely(act__probes & 1 << which))
		act__probe_sinks[which](thread, arg);
}

#endif /* LIBACT_THREAD_PROBE_H */
