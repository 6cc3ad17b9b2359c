// SPDX-License-Identifier: MIT
/* The sinks of the scheduler's probes, and the categories that turn them on. */
#include "trace/ring.h"

#define BIT(probe) (1U << (probe))

unsigned char act_trace_active;

/* The busiest are inline, so that link-time optimisation puts them into thread/probed.h. */

inline void act__trace_switch(struct act_thread *thread)
{
	ring_write(thread, 0, SLOT_SWITCH);
}

inline void act__trace_create(struct act_thread *thread)
{
	ring_write(thread, 0, SLOT_CREATE);
}

inline void act__trace_exit(struct act_thread *thread)
{
	ring_write(thread, 0, SLOT_EXIT);
}

inline void act__trace_ready(struct act_thread *thread, enum act_reason why)
{
	/* SLOT_CREATE has said so. */
	if (why != ACT_CREATED)
		ring_write(thread, why, SLOT_READY);
}

inline void act__trace_wait(struct act_thread *thread)
{
	ring_write(thread, thread->wait_kind, SLOT_WAIT);
}

void act__trace_idle(void)
{
	ring_write(NULL, 0, SLOT_IDLE);
}

/* Always on, because only these events tell which activation holds the VP. */
void act__trace_upcall(struct act_thread *thread, const struct sched_act_event *event)
{
	struct ring *ring = this_ring();
	struct slot_extra extra;

	if (ring != &act__no_ring &&
	    (event->type == SCHED_ACT_EV_NEW || event->type == SCHED_ACT_EV_RESTARTED)) {
		ring->task = SCHED_ACT_ID_TID(event->id);
		ring->limit = 0;
	}
	if (!(READ_ONCE(act_trace_active) & ACT_TRACE_SWITCH))
		return;

	extra.value = event->type == SCHED_ACT_EV_BLOCK ? event->syscall : event->flags;
	extra.id = event->id;
	__builtin_memset(extra.text, 0, sizeof(struct slot) - offsetof(struct slot_extra, text));
	act__ring_write(thread, event->type, SLOT_UPCALL, &extra);
}

void act__trace_name(struct act_thread *thread)
{
	act__trace_write(SLOT_NAME, thread, 0, thread->name);
}

static uint8_t probes_for(unsigned int categories)
{
	unsigned int probes = BIT(PROBE_UPCALL);

	/* Descriptors are reused, so any record needs these to tell whose it is. */
	if (categories)
		probes |= BIT(PROBE_CREATE) | BIT(PROBE_EXIT) | BIT(PROBE_NAME);
	if (categories & ACT_TRACE_SWITCH)
		probes |= BIT(PROBE_SWITCH) | BIT(PROBE_IDLE);
	if (categories & ACT_TRACE_WAIT)
		probes |= BIT(PROBE_WAIT) | BIT(PROBE_READY);
	return probes;
}

static void activate(unsigned int categories)
{
	WRITE_ONCE(act_trace_active, categories);
	act__set_probes(probes_for(categories));
}

static void name_living_threads(void)
{
	struct act_thread *thread;

	for (thread = load_acquire(&act__runtime.threads); thread; thread = thread->next_thread) {
		if ((READ_ONCE(thread->life) & (LIFE_USED | LIFE_EXITED)) == LIFE_USED)
			act__trace_name(thread);
	}
}

unsigned int act_trace_categories(void)
{
	return has_recorder() ? READ_ONCE(act_trace_active) : 0;
}

int act_trace_set_categories(unsigned int categories)
{
	static act_mutex_t lock;
	unsigned int old;

	if (categories & ~ACT_TRACE_ALL)
		return EINVAL;
	if (!has_recorder())
		return ENOTCONN;
	if (categories & ACT_TRACE_WAIT)
		categories |= ACT_TRACE_SWITCH;

	act_mutex_lock(&lock);
	old = act_trace_active;
	act__trace_write(SLOT_CATEGORIES, NULL, categories, NULL);
	/* That record may have found the trace to be another process's. */
	if (has_recorder()) {
		activate(categories);
		if (categories && !old)
			name_living_threads();
	}
	act_mutex_unlock(&lock);
	return has_recorder() ? 0 : ENOTCONN;
}

static __attribute__((constructor)) void attach(void)
{
	int saved_errno = errno;
	unsigned int categories;

	if (act__arena_open(&categories))
		activate(categories);
	errno = saved_errno;
}
