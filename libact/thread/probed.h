/* SPDX-License-Identifier: MIT */
/*
 * The fast paths of thread.h, with probes. Those have none, and are shut while probes are on: the
 * VP's lane reads as closed, and TRAIT_PROBED matches no thread. These get past both, for callers
 * that have tested a probe anyway. All are called masked.
 */
#ifndef LIBACT_THREAD_PROBED_H
#define LIBACT_THREAD_PROBED_H

#include "thread/thread.h"

static ALWAYS_INLINE struct act_lane *lock_probed_lane(void)
{
	return try_lane(vp_base_load(struct act_lane *, offsetof(struct vp, probed_lane)));
}

/* With PROBE_CREATE on: make a new thread ready. */
static ALWAYS_INLINE void probed_launch(struct act_thread *thread)
{
	struct act_lane *lane;

	act__trace_create(thread);
	lane = fits_lane(thread) ? lock_probed_lane() : NULL;
	if (likely(lane))
		append_to_lane(lane, thread);
	else
		act__make_ready(thread, ACT_CREATED);
}

static ALWAYS_INLINE struct act_thread *probed_exchange(struct act_thread *thread)
{
	struct act_lane *lane = fits_lane(thread) ? lock_probed_lane() : NULL;

	if (unlikely(!lane))
		return act__exchange(thread, ACT_WOKEN);

	if (likely(act__probes & 1 << PROBE_READY))
		act__trace_ready(thread, ACT_WOKEN);
	return rotate_lane(lane, thread);
}

static ALWAYS_INLINE void probed_switch_to(struct act_thread *self, struct act_thread *next)
{
	struct vp *vp = this_vp();

	if (likely(next && load_acquire(&next->context.sp) &&
		   next->traits + TRAIT_PROBED == vp->traits)) {
		vp->current = next;
		vp->page.cookie = (uintptr_t)next;
		act__trace_switch(next);
		act__context_switch(&self->context, &next->context);
	} else {
		act__switch(self, next);
	}
}

static ALWAYS_INLINE void probed_switch_away(struct act_thread *self)
{
	struct act_thread *next = take_from_lane(lock_probed_lane());

	if (likely(next))
		probed_switch_to(self, next);
	else
		act__switch_away(self);
}

#endif /* LIBACT_THREAD_PROBED_H */
