// SPDX-License-Identifier: MIT
/* The slow paths of wait queues. */
#include "thread/probed.h"
#include "thread/wait.h"

void act__waitq_contended(struct act_waitq *queue)
{
	unsigned int spins = 0;

	while ((READ_ONCE(queue->word) & WAITQ_LOCKED) || test_and_set_low_bit(&queue->word))
		act__relax(&spins);
}

/* Returns the new head. A priority that changes during a wait does not move the thread. */
struct act_thread *act__waitq_insert(struct act_thread *head, struct act_thread *thread, bool first)
{
	int priority = thread->node.priority + first;
	bool leads = priority > head->node.priority;
	struct act_thread *prev = head->wait_prev;

	while (!leads && prev != head && prev->node.priority < priority)
		prev = prev->wait_prev;

	thread->wait_prev = prev;
	thread->wait_next = prev->wait_next;
	prev->wait_next->wait_prev = thread;
	prev->wait_next = thread;
	return leads ? thread : head;
}

void act__waitq_wake_all(struct act_waitq *queue, struct act_thread *head)
{
	struct act_thread *claimed = NULL, **tail = &claimed, *thread;

	while ((thread = waitq_claim(&head))) {
		*tail = thread;
		tail = &thread->wait_next;
	}
	*tail = NULL;
	waitq_unlock(queue, head);

	while ((thread = claimed)) {
		claimed = thread->wait_next;
		resume(thread);
	}
}

NOINLINE HOT enum wake act__park_probed(struct act_thread *self, uint64_t deadline)
{
	act__trace_wait(self);
	if (unlikely(self->foreign))
		return act__foreign_wait(self, deadline);
	if (unlikely(deadline != ACT_FOREVER))
		return act__park_until(self, deadline);

	probed_switch_away(self);
	return self->wake;
}

void act__waitq_leave(struct act_thread *self)
{
	struct act_waitq *queue = self->waitq;
	struct act_thread *head = waitq_lock(queue);

	waitq_unlink(&head, self);
	waitq_retreat(queue, head, self);
}
