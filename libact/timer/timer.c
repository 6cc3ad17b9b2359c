// SPDX-License-Identifier: MIT
/*
 * Deadlines. Each VP has a pairing heap of waiting threads, and one alarm in its back
 * end for the earliest. Cancelling leaves the alarm set: ringing once for nothing is
 * cheaper than a system call for every wait that ends in time.
 */
#include "private.h"
#include "thread/wait.h"

static struct timer_heap {
	act_spinlock_t lock;
	struct timer *root;
	uint64_t alarm; /* 0 if none is set */
} CACHE_ALIGNED heaps[MAX_VPS];

/* Both are roots. A first child's @prev is its parent. */
static struct timer *meld(struct timer *a, struct timer *b)
{
	struct timer *parent, *child;

	if (!a || !b)
		return a ?: b;

	parent = b->deadline < a->deadline ? b : a;
	child = parent == a ? b : a;
	child->prev = parent;
	child->sibling = parent->child;
	if (child->sibling)
		child->sibling->prev = child;
	parent->child = child;
	return parent;
}

static struct timer *meld_siblings(struct timer *first)
{
	struct timer *pairs = NULL, *root = NULL, *pair;

	while (first) {
		struct timer *second = first->sibling;
		struct timer *rest = second ? second->sibling : NULL;

		pair = meld(first, second);
		pair->sibling = pairs;
		pairs = pair;
		first = rest;
	}

	while ((pair = pairs)) {
		pairs = pair->sibling;
		root = meld(root, pair);
	}
	return root;
}

static void remove_timer(struct timer_heap *heap, struct timer *timer)
{
	struct timer *children = meld_siblings(timer->child);

	timer->heap = NULL;
	if (timer == heap->root) {
		heap->root = children;
		return;
	}

	if (timer->prev->child == timer)
		timer->prev->child = timer->sibling;
	else
		timer->prev->sibling = timer->sibling;
	if (timer->sibling)
		timer->sibling->prev = timer->prev;
	heap->root = meld(heap->root, children);
}

static void update_alarm(struct timer_heap *heap)
{
	if (heap->root && (!heap->alarm || heap->root->deadline < heap->alarm)) {
		heap->alarm = heap->root->deadline;
		act__vps.backend->alarm((unsigned int)(heap - heaps), heap->alarm);
	}
}

static void ring(unsigned int index)
{
	struct timer_heap *heap = &heaps[index];
	uint64_t now = act_now();
	struct timer *timer;

	act_spin_lock(&heap->lock);
	while ((timer = heap->root) && timer->deadline <= now) {
		struct act_thread *thread =
			(void *)((char *)timer - offsetof(struct act_thread, timer));

		remove_timer(heap, timer);
		if (claim(thread, WAKE_TIMEOUT))
			make_ready(thread, ACT_WOKEN);
	}
	heap->alarm = 0;
	update_alarm(heap);
	act_spin_unlock(&heap->lock);
}

/* On the first timed wait of the process, or of a forked child. */
static COLD void start_timers(void)
{
	static unsigned int starting_epoch;
	unsigned int epoch = act__runtime.epoch + 1, spins = 0, i;

	if (xchg(&starting_epoch, epoch) != epoch) {
		for (i = 0; i < act__vps.count; i++)
			heaps[i] = (struct timer_heap){ 0 };
		store_release(&act__runtime.ring, ring);
	}
	while (!load_acquire(&act__runtime.ring))
		act__relax(&spins);
}

enum wake act__park_until(struct act_thread *self, uint64_t deadline)
{
	struct timer_heap *heap = &heaps[this_vp_index()];
	struct timer *timer = &self->timer;

	if (deadline <= act_now() && claim(self, WAKE_TIMEOUT))
		return WAKE_TIMEOUT;
	if (unlikely(!load_acquire(&act__runtime.ring)))
		start_timers();

	*timer = (struct timer){ .deadline = deadline ?: 1, .heap = heap };
	act_spin_lock(&heap->lock);
	heap->root = meld(heap->root, timer);
	update_alarm(heap);
	act_spin_unlock(&heap->lock);

	switch_away(self);

	/* Under the lock, so that ring() cannot claim the thread's next wait. */
	if (self->wake != WAKE_TIMEOUT) {
		act_spin_lock(&heap->lock);
		if (timer->heap)
			remove_timer(heap, timer);
		act_spin_unlock(&heap->lock);
	}
	return self->wake;
}

/* Returns true if the time has come. */
static bool doze(struct act_thread *self, uint64_t deadline, bool abortable)
{
	enum wake how = WAKE_INTERRUPT;

	mask();
	if (!abortable || !READ_ONCE(self->abort_waits)) {
		self->wait_kind = WAIT_SLEEP;
		store_release(&self->wake, WAKE_WAITING);
		how = park(self, deadline);
	}
	unmask();
	return how == WAKE_TIMEOUT;
}

int act_sleep_until(uint64_t deadline)
{
	while (!doze(current_thread(), deadline, false))
		;
	return 0;
}

int act__sleep_interruptible(uint64_t deadline)
{
	struct act_thread *self = current_thread();
	unsigned int before = READ_ONCE(self->signals.handled);

	while (!doze(self, deadline, true)) {
		if (READ_ONCE(self->abort_waits) || READ_ONCE(self->signals.handled) != before)
			return EINTR;
	}
	return 0;
}

int act_sleep(uint64_t ns)
{
	uint64_t now = act_now();

	return act_sleep_until(ns < ACT_FOREVER - now ? now + ns : ACT_FOREVER);
}
