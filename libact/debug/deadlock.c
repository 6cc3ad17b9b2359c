// SPDX-License-Identifier: MIT
/* The deadlock checks. Neither reports a state that could still resolve itself. */
#include <act/debug.h>
#include <unistd.h>

#include "debug/debug.h"
#include "glibc/tcb.h"
#include "sync/mutex.h"

int act__deadlock_action;

/* Covers each thread's @awaited_mutex. While that is set, the thread releases nothing. */
static act_spinlock_t graph_lock;
/* The thread that was last seen able to go on, and so is looked at first. */
static struct act_thread *witness;
static uint64_t reported_period;

int act_check_deadlocks(enum act_deadlock_action action)
{
	if ((unsigned int)action > ACT_DEADLOCK_ABORT)
		return EINVAL;

	WRITE_ONCE(act__deadlock_action, (int)action);
	return 0;
}

void act__deadlock_reset(void)
{
	graph_lock = 0;
	witness = NULL;
	reported_period = 0;
}

static void conclude(void)
{
	if (READ_ONCE(act__deadlock_action) == ACT_DEADLOCK_ABORT)
		act__die("aborting because of the deadlock");
}

static struct act_thread *awaited_thread(struct act_thread *thread)
{
	return thread && thread->awaited_mutex ? mutex_owner(thread->awaited_mutex) : NULL;
}

/* The chain may run into a cycle that was reported before, so one end moves at half speed. */
static bool on_cycle(struct act_thread *self)
{
	struct act_thread *fast = awaited_thread(self), *slow = self;
	unsigned int steps;

	for (steps = 0; fast && fast != self; steps++) {
		fast = awaited_thread(fast);
		if (steps % 2)
			slow = awaited_thread(slow);
		if (fast == slow && fast != self)
			return false;
	}
	return fast;
}

void act__begin_mutex_wait(struct act_thread *self, act_mutex_t *mutex)
{
	struct act_thread *thread = self;
	bool found;

	act_spin_lock(&graph_lock);
	self->awaited_mutex = mutex;
	found = on_cycle(self);
	if (found) {
		act__write_text(STDERR_FILENO, "libact: deadlock: a cycle of mutexes\n");
		do {
			act__describe_mutex_wait(STDERR_FILENO, thread, thread->awaited_mutex);
			thread = awaited_thread(thread);
		} while (thread != self);
	}
	act_spin_unlock(&graph_lock);

	if (found)
		conclude();
}

void act__end_mutex_wait(struct act_thread *self)
{
	act_spin_lock(&graph_lock);
	self->awaited_mutex = NULL;
	act_spin_unlock(&graph_lock);
}

static bool can_go_on(struct act_thread *thread)
{
	return (READ_ONCE(thread->life) & (LIFE_USED | LIFE_EXITED)) == LIFE_USED &&
	       (thread->foreign || READ_ONCE(thread->wake) != WAKE_WAITING ||
		READ_ONCE(thread->timer.heap));
}

void act__check_all_waiting(void)
{
	uint64_t period = act__all_idle_period();
	struct act_thread *thread = READ_ONCE(witness);

	if (!period || (thread && can_go_on(thread)) || act__glibc_has_other_threads())
		return;

	for (thread = load_acquire(&act__runtime.threads); thread; thread = thread->next_thread) {
		if (can_go_on(thread)) {
			WRITE_ONCE(witness, thread);
			return;
		}
	}

	/* No VP has stirred meanwhile, so what the scan saw held all at once. */
	if (act__all_idle_period() != period || xchg(&reported_period, period) == period)
		return;

	act__write_text(STDERR_FILENO, "libact: deadlock: every thread waits with no deadline\n");
	for (thread = load_acquire(&act__runtime.threads); thread; thread = thread->next_thread) {
		if (READ_ONCE(thread->life) & LIFE_USED)
			act__describe_thread(STDERR_FILENO, thread);
	}
	conclude();
}
