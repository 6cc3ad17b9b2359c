// SPDX-License-Identifier: MIT
/*
 * The events of a VP, whether an upcall announces them or unmask() finds them.
 *
 * A thread that blocked has no saved context; it lives in its activation. Unblock
 * gives it to the policy like any other ready thread, and picking it means
 * act_restart(). But the kernel may restart it first, on any VP. It then simply
 * stays where it is in the policy's queue, saves its context, and lets that VP
 * pick, which often yields the same thread. So priorities and the quantum hold
 * however the kernel passes VPs around. Under block_lock:
 *
 *	block_id	its current block, or 0 once it is back in user mode
 *	unblocked_id	the latest block for which an Unblock was seen
 *	scheduled	the policy, or a VP that picked it, has it
 *
 * libact is compiled without vector registers, so an upcall saves them only when it
 * switches threads or calls foreign code.
 */
#include "signal/signal.h"
#include "thread/thread.h"

/* The stack that an upcall may need besides its vector registers, the policy's share included. */
#define UPCALL_STACK 2048

static const char *const event_names[] = {
	[SCHED_ACT_EV_NEW] = "New",	    [SCHED_ACT_EV_BLOCK] = "Block",
	[SCHED_ACT_EV_UNBLOCK] = "Unblock", [SCHED_ACT_EV_RESTARTED] = "Restarted",
	[SCHED_ACT_EV_TIMER] = "Timer",	    [SCHED_ACT_EV_KICK] = "Kick",
};

static void call_observer(void *upcall)
{
	void (*observer)(const struct act_upcall *upcall) = READ_ONCE(act__runtime.observer);

	if (observer)
		observer(upcall);
}

static COLD void observe(struct vp *vp, const struct sched_act_event *event)
{
	struct act_upcall upcall = {
		.vp = vp->index,
		.thread = (act_t)event->cookie,
		.tid = (int)SCHED_ACT_ID_TID(event->id),
		.syscall = event->syscall,
	};

	if (!event->type || event->type >= ARRAY_SIZE(event_names))
		return;

	upcall.event = event_names[event->type];
	if (event->type == SCHED_ACT_EV_TIMER || event->type == SCHED_ACT_EV_KICK)
		upcall.thread = vp->current;
	act__call_saving_vectors(call_observer, &upcall);
}

static ALWAYS_INLINE void on_block(struct vp *vp, struct act_thread *thread,
				   const struct sched_act_event *event)
{
	act_spin_lock(&thread->block_lock);
	thread->block_syscall = event->syscall;
	WRITE_ONCE(thread->block_id, event->id);
	/* This VP restarted it, and it went straight back to sleep. */
	if (unlikely(vp->restarting == thread)) {
		vp->restarting = NULL;
		thread->scheduled = false;
	}
	act_spin_unlock(&thread->block_lock);
}

static ALWAYS_INLINE void on_unblock(struct act_thread *thread, uint64_t id)
{
	bool ready = false;

	act_spin_lock(&thread->block_lock);
	if (likely(thread->block_id == id)) {
		ready = !thread->scheduled;
		thread->scheduled = true;
		WRITE_ONCE(thread->unblocked_id, id);
	}
	act_spin_unlock(&thread->block_lock);

	if (ready)
		make_ready(thread, ACT_UNBLOCKED);
}

static ALWAYS_INLINE void on_restarted(struct vp *vp, struct act_thread *self)
{
	bool scheduled;

	act_spin_lock(&self->block_lock);
	scheduled = self->scheduled;
	self->scheduled = false;
	WRITE_ONCE(self->block_id, 0);
	act_spin_unlock(&self->block_lock);

	vp->current = self;
	if (unlikely(READ_ONCE(self->traits) & TRAIT_CHORES))
		vp->traits = TRAITS_UNKNOWN;
	follow_vp(vp);

	if (vp->restarting == self)
		vp->restarting = NULL;
	else
		vp->work = (vp->work & (WORK_ALARM | WORK_STASH)) |
			   (scheduled ? WORK_RETURNED_QUEUED : WORK_RETURNED);
}

static ALWAYS_INLINE void on_kick(struct vp *vp)
{
	vp->work |= WORK_PREEMPT;
	/* As a notice, it is acted on after the Block that may follow it. */
	if (unlikely(READ_ONCE(act__runtime.unattended) || act__probes))
		__atomic_fetch_or(&vp->notices, WORK_PREEMPT, __ATOMIC_RELAXED);
}

static ALWAYS_INLINE void handle(struct vp *vp, const struct sched_act_event *event)
{
	struct act_thread *thread = (struct act_thread *)event->cookie;

	if (event->type == SCHED_ACT_EV_BLOCK)
		on_block(vp, thread, event);
	else if (event->type == SCHED_ACT_EV_UNBLOCK)
		on_unblock(thread, event->id);
	else if (event->type == SCHED_ACT_EV_RESTARTED)
		on_restarted(vp, thread);
	else if (event->type == SCHED_ACT_EV_TIMER)
		vp->work |= event->flags & SCHED_ACT_EVF_ALARM ? WORK_ALARM : WORK_QUANTUM;
	else if (event->type == SCHED_ACT_EV_KICK)
		on_kick(vp);
}

static NOINLINE void take_notices(struct vp *vp)
{
	vp->work |= xchg(&vp->notices, 0);
	if (act__probes)
		vp->traits = TRAITS_UNKNOWN;
	if (READ_ONCE(act__runtime.unattended))
		act__prod_listed();
}

static ALWAYS_INLINE void consume(struct vp *vp, bool watched)
{
	struct sched_act_page *page = &vp->page;
	uint32_t tail = page->tail, head = load_acquire(&page->head);

	for (; tail != head; tail++) {
		const struct sched_act_event *event = &page->events[tail % SCHED_ACT_NR_EVENTS];

		if (watched && act__runtime.observer)
			observe(vp, event);
		if (watched)
			probe(PROBE_UPCALL, (struct act_thread *)event->cookie, (uintptr_t)event);
		handle(vp, event);
	}
	store_release(&page->tail, tail);
}

static NOINLINE void consume_slowly(struct vp *vp)
{
	consume(vp, true);
	while (load_acquire(&vp->page.backlog)) {
		act_ctl(SCHED_ACT_FLUSH, 0, 0);
		consume(vp, true);
	}
}

/* Consume the events so far, leaving in vp->work what they ask of the VP. Never switches. */
static ALWAYS_INLINE void drain(struct vp *vp)
{
	(void)xchg(&vp->page.pending, 0);
	if (unlikely(act__runtime.observer || act__probes || load_acquire(&vp->page.backlog)))
		consume_slowly(vp);
	else
		consume(vp, false);

	if (unlikely(READ_ONCE(vp->notices)))
		take_notices(vp);
}

void act__drain(struct vp *vp)
{
	drain(vp);
}

/*
 * Pass the VP to @thread, which the caller picked and which is in the kernel. If that
 * fails, return true to have the caller look again, or false if the kernel owns it.
 */
bool act__restart(struct vp *vp, struct act_thread *thread)
{
	uint64_t id = READ_ONCE(thread->unblocked_id);
	bool again;
	long err;

	vp->restarting = thread;
	err = act_restart(id);
	vp->restarting = NULL;
	if (err != -ESRCH) {
		act__drain(vp);
		vp_defer(vp, 0);
		return true;
	}

	/* Another VP got it from the kernel, whose next event will find it unscheduled. */
	act_spin_lock(&thread->block_lock);
	again = !thread->block_id || thread->unblocked_id != id;
	if (!again)
		thread->scheduled = false;
	act_spin_unlock(&thread->block_lock);
	return again;
}

static bool must_give_way(struct vp *vp, struct act_thread *self, enum act_reason why)
{
	int pinned = READ_ONCE(self->node.vp);

	return act__runtime.policy.preempts(&self->node, vp->index, why) ||
	       (pinned != ACT_ANY_VP && pinned != (int)vp->index);
}

/* Act on vp->work. Returns the thread to run, which may be @self or NULL. */
static ALWAYS_INLINE struct act_thread *decide(struct vp *vp, struct act_thread *self)
{
	unsigned int work = vp->work;
	enum act_reason why = work & WORK_QUANTUM ? ACT_EXPIRED : ACT_PREEMPTED;

	vp->work = 0;
	if (unlikely(READ_ONCE(vp->idleness) != VP_BUSY))
		act__idle_end(vp);

	if (work & WORK_RETURNED)
		return exchange(self, ACT_UNBLOCKED);
	if (work & WORK_RETURNED_QUEUED)
		return pick_next(vp);

	if (unlikely(work & WORK_EVICTED)) {
		make_ready(self, ACT_PREEMPTED);
		act__notify((int)vp->index);
		return NULL;
	}

	/* While a lane is open, nothing that is queued outranks a thread that fits it. */
	if (!(work & WORK_QUANTUM) && fits_lane(self) && !READ_ONCE(READ_ONCE(vp->lane)->state))
		return self;
	if (!(work & (WORK_PREEMPT | WORK_QUANTUM)) || !must_give_way(vp, self, why))
		return self;

	WRITE_ONCE(vp->preemptions, vp->preemptions + 1);
	return exchange(self, why);
}

static void switch_away_to(void *next)
{
	switch_to(act__self, next);
}

/* The work that may call glibc, or make threads ready. */
static void do_chores(void *arg)
{
	struct vp *vp = arg;

	if ((vp->work & WORK_ALARM) && act__runtime.ring)
		act__runtime.ring(vp->index);
	if (vp->work & WORK_STASH)
		act__signals_unstash(vp);
}

static void on_quantum(struct vp *vp, struct act_thread *self)
{
	if (!(READ_ONCE(self->traits) & TRAIT_TIMED))
		self->cpu_ns += act__runtime.quantum_ns;
	if (READ_ONCE(act__runtime.nr_unusual))
		act__signals_poll(vp);
}

static ALWAYS_INLINE void call(bool vectors_live, void (*fn)(void *), void *arg)
{
	if (vectors_live)
		act__call_saving_vectors(fn, arg);
	else
		fn(arg);
}

/* Masked, on the running thread's stack. */
static ALWAYS_INLINE void serve(bool vectors_live)
{
	struct act_thread *self = act__self, *next = self;
	struct vp *vp = this_vp();

	drain(vp);
	if (unlikely(vp->work & (WORK_ALARM | WORK_STASH)))
		call(vectors_live, do_chores, vp);
	if (vp->work & WORK_QUANTUM)
		on_quantum(vp, self);
	if (vp->work)
		next = decide(vp, self);

	if (next == self)
		set_current(vp, self);
	else
		call(vectors_live, switch_away_to, next);

	if (unlikely(READ_ONCE(self->traits) & TRAIT_ATTENTION))
		call(vectors_live, act__attend, self);
}

/* A foreign thread has no events, but signals and interruptions. */
static COLD void serve_foreign(struct act_thread *self)
{
	struct vp *vp = this_vp();

	(void)xchg(&vp->page.pending, 0);
	if (xchg(&vp->notices, 0) & WORK_STASH)
		act__signals_unstash(vp);
	if (READ_ONCE(self->traits) & TRAIT_ATTENTION)
		act__attend(self);
}

static void serve_freely(void *unused)
{
	(void)unused;
	serve(false);
}

NOINLINE void act__serve_events(void)
{
	do {
		mask();
		if (unlikely(act__self->foreign))
			serve_foreign(act__self);
		else
			serve_freely(NULL);
	} while (clear_mask());
}

/*
 * Unmask where the kernel has the signal mask @actual, and the code that goes on is about to
 * give it @coming without telling libact: sigreturn, or the end of a section in glibc. Until
 * then, the thread must get @actual back whenever it is resumed.
 */
void act__unmask_with_sigmask(struct act_thread *self, uint64_t actual, uint64_t coming)
{
	for (;;) {
		assume_sigmask(self, coming);
		/* A Restarted that was put off must be consumed before the thread can block. */
		if (!READ_ONCE(this_vp()->page.pending) && !clear_mask())
			return;

		mask();
		assume_sigmask(self, actual);
		serve_freely(NULL);
	}
}

static void upcall_with_other_sigmask(void *thread)
{
	struct act_thread *self = thread;
	uint64_t actual = this_vp()->page.sigmask, believed = self->sigmask;

	assume_sigmask(self, actual);
	serve_freely(NULL);
	act__unmask_with_sigmask(self, actual, believed);
}

/* An overflow in the middle of the scheduler is fatal, so have it now if there will be one. */
static ALWAYS_INLINE void claim_stack(struct act_thread *self)
{
	char here;

	if (on_stack(self->stack, act__xsave_size + UPCALL_STACK, &here))
		act__upcall_probe(self->stack - 1);
}

__attribute__((used)) void act__upcall(void)
{
	struct act_thread *self = act__self;
	struct vp *vp = this_vp();
	uint64_t sigmask = vp->page.sigmask;

	if (unlikely(self->node.flags & ACT_SURVIVE_OVERFLOW))
		claim_stack(self);

	if (unlikely(sigmask != self->sigmask || sigmask != vp->sigmask)) {
		/* On the VP's alternate stack is a wrapper that has yet to mask; let it go on. */
		if (on_vp_sigstack(vp, __builtin_frame_address(0)))
			vp->upcall_put_off = true;
		else
			act__call_saving_vectors(upcall_with_other_sigmask, self);
		return;
	}

	for (;;) {
		if (unlikely(!(act__runtime.policy.flags & ACT_POLICY_GENERAL_REGS)))
			act__call_saving_vectors(serve_freely, NULL);
		else
			serve(true);

		if (likely(!clear_mask()))
			return;
		mask();
	}
}

void act_observe_upcalls(void (*fn)(const struct act_upcall *upcall))
{
	WRITE_ONCE(act__runtime.observer, fn);
}
