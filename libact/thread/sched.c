// SPDX-License-Identifier: MIT
/*
 * Switching between threads.
 *
 * The fast path goes straight from one thread's stack to the next. When there is
 * no next thread, or it is still in the kernel or on another VP, the VP moves to
 * its own stack and runs act__vp_main(). That loop keeps no state: the kernel may
 * abandon it in act_restart() or at idle, and start it afresh with New.
 */
#include "debug/debug.h"
#include "signal/signal.h"
#include "thread/wait.h"

/* About as long as a kick would take. */
#define SEARCH_ROUNDS 64

uint8_t act__probes;

void act__notify(int whom)
{
	struct vp *vp;

	if (whom == ACT_NOTIFY_NONE)
		return;
	if (whom == ACT_NOTIFY_ANY) {
		act__wake_any_vp();
		return;
	}

	vp = load_acquire(&act__vps.holder[whom & ~ACT_NOTIFY_PREEMPT]);
	if (!(whom & ACT_NOTIFY_PREEMPT))
		act__wake_vp(vp);
	else if (vp == this_vp())
		vp_defer(vp, WORK_PREEMPT);
	else
		act__vps.backend->kick(vp);
}

NOINLINE void act__make_ready(struct act_thread *thread, enum act_reason why)
{
	int whom;

	probe(PROBE_READY, thread, why);
	if (unlikely(thread->foreign)) {
		act__foreign_resume(thread);
		return;
	}

	whom = act__runtime.policy.enqueue(&thread->node, this_vp_index(), why);
	/* See vp/idle.c. */
	full_barrier();
	if (whom != ACT_NOTIFY_ANY || READ_ONCE(act__vps.wake_wanted))
		act__notify(whom);
}

NOINLINE struct act_thread *act__exchange(struct act_thread *thread, enum act_reason why)
{
	act__make_ready(thread, why);
	return policy_pick(this_vp_index());
}

/* Lanes go past the probes and the hook. */
void act__choose_lanes(void)
{
	struct act_lane *(*lane)(unsigned int vp) = act__runtime.policy.lane;
	struct vp *vp;

	if (act__runtime.on_yield)
		lane = NULL;

	for (vp = load_acquire(&act__vps.all); vp; vp = vp->next_vp) {
		bool holds = vp == load_acquire(&act__vps.holder[vp->index]);
		struct act_lane *own = lane && holds ? lane(vp->index) : &act__closed_lane;

		WRITE_ONCE(vp->lane, probing(PROBE_READY) ? &act__closed_lane : own);
		WRITE_ONCE(vp->probed_lane, own);
	}
}

void act__set_yield_hook(void (*hook)(void))
{
	WRITE_ONCE(act__runtime.on_yield, hook);
	act__choose_lanes();
}

void act__set_probes(uint8_t probes)
{
	unsigned int i;

	(void)xchg(&act__probes, probes);
	if (!vps_started())
		return;

	/* A VP that takes a notice applies its thread's traits afresh. */
	act__choose_lanes();
	for (i = 0; i < act__vps.count; i++)
		act__vps.backend->kick(load_acquire(&act__vps.holder[i]));
}

void act__set_sigmask(struct act_thread *thread, uint64_t sigmask)
{
	thread->sigmask = sigmask;
	if (sigmask == act__runtime.sigmask)
		__atomic_fetch_and(&thread->traits, ~TRAIT_SIGMASK, __ATOMIC_RELAXED);
	else
		__atomic_fetch_or(&thread->traits, TRAIT_SIGMASK, __ATOMIC_RELAXED);
}

static void publish_level(struct vp *vp, uint64_t traits)
{
	bool lazy = act__runtime.policy.flags & ACT_POLICY_BY_PRIORITY;
	uint32_t level = traits & TRAIT_LEVEL, floor = level;

	/* A thread that loses here may still outrank the one on another VP. */
	if (act__vps.count > 1 && floor > -ACT_PRIORITY_MIN)
		floor = -ACT_PRIORITY_MIN;

	vp->page.level = level;
	(void)xchg(&vp->page.threshold, lazy ? floor + 1 : 0);
}

/* Take from the kernel task what belongs to @prev, before it gets @sigmask. */
static void take_leave(struct vp *vp, struct act_thread *prev, uint64_t sigmask)
{
	uint64_t traits = READ_ONCE(prev->traits);
	uint64_t exposed = prev->sigmask & ~sigmask & CALLER_SIGNALS;

	if ((traits & TRAIT_LODGED) || exposed)
		act__signals_retrieve(prev, exposed);
	if (traits & TRAIT_TIMED)
		act__clock_stop(prev);
	vp->traits = TRAITS_UNKNOWN;
}

NOINLINE void act__apply_traits(struct vp *vp, struct act_thread *next)
{
	struct act_thread *prev = vp->current;
	uint64_t traits;

	probe(PROBE_SWITCH, next, 0);
	if (prev && prev != next && ((prev->traits | next->traits) & TRAIT_CHORES))
		take_leave(vp, prev, next->sigmask);

	traits = READ_ONCE(next->traits);
	if (vp->page.level != (traits & TRAIT_LEVEL) || !vp->page.threshold)
		publish_level(vp, traits);
	if (next->sigmask != vp->sigmask) {
		vp->sigmask = next->sigmask;
		kernel_sigmask(SIG_SETMASK, next->sigmask);
	}
	if (traits & TRAIT_TIMED)
		act__clock_start(next);
	if (traits & TRAIT_ATTENTION)
		vp_defer(vp, 0);
	if (probing(PROBE_SWITCH))
		traits |= TRAIT_PROBED;
	vp->traits = traits & TRAIT_CHORES ? TRAITS_UNKNOWN : traits;
}

static NOINLINE void leave_for_loop(struct vp *vp, struct act_thread *self, struct act_thread *next)
{
	if (unlikely(READ_ONCE(vp->traits) == TRAITS_UNKNOWN || READ_ONCE(act__runtime.nr_unusual)))
		take_leave(vp, self, READ_ONCE(act__runtime.nr_unusual) ? 0 : self->sigmask);
	act__context_leave(&self->context, vp->stack_top, vp->tcb, act__vp_main, next);
}

NOINLINE void act__switch(struct act_thread *self, struct act_thread *next)
{
	struct vp *vp = this_vp();

	if (likely(next && load_acquire(&next->context.sp))) {
		set_current(vp, next);
		act__context_switch(&self->context, &next->context);
	} else if (next == self) {
		set_current(vp, self);
	} else {
		leave_for_loop(vp, self, next);
	}
}

NOINLINE void act__switch_away(struct act_thread *self)
{
	act__switch(self, policy_pick(this_vp_index()));
}

/* Masked. */
static NOINLINE void yield_slowly(struct act_thread *self)
{
	void (*hook)(void) = READ_ONCE(act__runtime.on_yield);

	if (hook) {
		unmask();
		hook();
		mask();
	}

	/* A thread that the kernel has unblocked may be waiting in the event queue. */
	if (this_vp()->page.pending) {
		act__drain(this_vp());
		vp_defer(this_vp(), 0);
	}
	switch_to(self, exchange(self, ACT_YIELDED));
	unmask();
}

static NOINLINE void yield_off_lane(void)
{
	struct act_thread *self = current_thread();

	if (self->foreign) {
		raw_syscall(SYS_sched_yield);
	} else {
		mask();
		yield_slowly(self);
	}
}

void act_yield(void)
{
	struct act_thread *self = act__self;
	struct act_lane *lane;

	if (unlikely(!self || !fits_lane(self))) {
		yield_off_lane();
		return;
	}

	mask();
	lane = likely(!vp_base_test32(offsetof(struct vp, page.pending))) ? lock_lane() : NULL;
	if (unlikely(!lane)) {
		yield_slowly(self);
		return;
	}

	switch_to(self, rotate_lane(lane, self));
	unmask();
}

/* Returns only if @next has gone back to sleep in the kernel. */
static void run(struct vp *vp, struct act_thread *next)
{
	unsigned int spins = 0;

	if (unlikely(READ_ONCE(vp->idleness) != VP_BUSY))
		act__idle_end(vp);

	while (!load_acquire(&next->context.sp)) {
		if (!READ_ONCE(next->block_id))
			act__relax(&spins);
		else if (!act__restart(vp, next))
			return;
	}

	if (act__vps.backend->leave_loop)
		act__vps.backend->leave_loop(vp);
	set_current(vp, next);
	act__context_resume(&next->context);
}

static ALWAYS_INLINE void serve_in_loop(struct vp *vp)
{
	if (READ_ONCE(vp->page.pending))
		act__drain(vp);
	if ((vp->work & WORK_ALARM) && act__runtime.ring)
		act__runtime.ring(vp->index);
	if (unlikely(vp->work & WORK_STASH))
		act__signals_unstash(vp);

	/* The rest was about a thread that has left. */
	vp->work = 0;
}

static struct act_thread *look_for_work(struct vp *vp)
{
	serve_in_loop(vp);
	return pick_next(vp);
}

static struct act_thread *search(struct vp *vp)
{
	struct act_thread *next = NULL;
	unsigned int round;

	if (act__vps.count == 1 || !act__idle_search(vp))
		return NULL;

	for (round = 0; round < SEARCH_ROUNDS && !next; round++) {
		cpu_relax();
		next = look_for_work(vp);
	}
	return next;
}

static struct act_thread *idle(struct vp *vp)
{
	bool searched = act__idle_announce(vp);
	struct act_thread *next = look_for_work(vp);

	if (next) {
		act__idle_end(vp);
		if (searched)
			act__wake_any_vp();
	} else if (READ_ONCE(vp->idleness) == VP_IDLE && !act__stacks_trim()) {
		act__signals_idle(vp);
		if (unlikely(act__deadlock_action))
			act__check_all_waiting();
		probe(PROBE_IDLE, NULL, 0);
		/* Whoever ends VP_IDLE from now on also kicks. */
		act__vps.backend->idle(vp);
	}
	return next;
}

void act__vp_main(void *picked)
{
	struct act_thread *next = picked;
	struct vp *vp = this_vp();

	vp->current = NULL;
	vp->traits = TRAITS_UNKNOWN;
	probe(PROBE_SWITCH, NULL, 0);
	if (act__vps.backend->enter_loop) {
		/* An evicted carrier sleeps in there, so it must not own a thread. */
		if (next)
			make_ready(next, ACT_PREEMPTED);
		next = NULL;
		while (!act__vps.backend->enter_loop(vp))
			serve_in_loop(vp);
	}

	for (;; next = NULL) {
		next = next ?: look_for_work(vp) ?: search(vp) ?: idle(vp);
		if (next)
			run(vp, next);
	}
}

void act_policy_notify(int whom)
{
	full_barrier();
	act__notify(whom);
}

void act_policy_call(void (*fn)(void *arg, unsigned int vp), void *arg)
{
	current_thread();
	mask();
	fn(arg, this_vp_index());
	unmask();
}
