// SPDX-License-Identifier: MIT
/* Barriers. */
#include "thread/wait.h"

int act_barrier_init(act_barrier_t *barrier, unsigned int count)
{
	if (!count)
		return EINVAL;

	*barrier = (act_barrier_t){ .count = count };
	return 0;
}

/* The wait was cut short. The round may have ended meanwhile, with this thread counted in. */
static bool withdraw(act_barrier_t *barrier, struct act_thread *self, unsigned int round)
{
	struct act_thread *head = waitq_lock(&barrier->waiters);
	bool open = barrier->round == round;

	barrier->arrived -= open;
	waitq_remove(&head, self);
	waitq_unlock(&barrier->waiters, head);
	return open;
}

static int arrive(act_barrier_t *barrier, uint64_t deadline)
{
	struct act_thread *self = current_thread(), *head;
	unsigned int round;
	enum wake how;
	int result = 0;

	mask();
	head = waitq_lock(&barrier->waiters);
	round = barrier->round;
	if (++barrier->arrived == barrier->count) {
		barrier->arrived = 0;
		barrier->round++;
		act__waitq_wake_all(&barrier->waiters, head);
		result = ACT_BARRIER_LAST;
	} else {
		waitq_add(&barrier->waiters, &head, self, WAIT_BARRIER);
		waitq_unlock(&barrier->waiters, head);
		how = park(self, deadline);
		if (how != WAKE_SIGNALLED && withdraw(barrier, self, round))
			result = how == WAKE_TIMEOUT ? ETIMEDOUT : EINTR;
	}
	unmask();
	return result;
}

int act_barrier_wait_until(act_barrier_t *barrier, uint64_t deadline)
{
	int result;

	if (!barrier->count)
		return EINVAL;

	do
		result = arrive(barrier, deadline);
	while (result == EINTR);
	return result;
}

int act_barrier_wait(act_barrier_t *barrier)
{
	return act_barrier_wait_until(barrier, ACT_FOREVER);
}
