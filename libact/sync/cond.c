// SPDX-License-Identifier: MIT
/* Conditions. A waiter joins the queue before it lets go of the mutex. */
#include "private.h"
#include "sync/mutex.h"

int act__cond_wait_interruptible(act_cond_t *cond, act_mutex_t *mutex, uint64_t deadline)
{
	struct act_thread *self = current_thread(), *head;
	int err;

	if (unlikely(mutex_owner(mutex) != self))
		return EPERM;

	mask();
	if (unlikely(READ_ONCE(self->abort_waits))) {
		unmask();
		return EINTR;
	}

	head = waitq_lock(&cond->waiters);
	waitq_add(&cond->waiters, &head, self, WAIT_COND);
	waitq_unlock(&cond->waiters, head);
	mutex_release(mutex, self);

	err = waitq_park(self, deadline);
	unmask();

	mutex_lock(mutex, ACT_FOREVER);
	return err;
}

int act_cond_wait(act_cond_t *cond, act_mutex_t *mutex)
{
	return act_cond_wait_until(cond, mutex, ACT_FOREVER);
}

int act_cond_wait_until(act_cond_t *cond, act_mutex_t *mutex, uint64_t deadline)
{
	int err = act__cond_wait_interruptible(cond, mutex, deadline);

	return unlikely(err == EINTR) ? 0 : err;
}

int act_cond_signal(act_cond_t *cond)
{
	struct act_thread *head, *waiter;

	if (!load_acquire(&cond->waiters.word))
		return 0;

	current_thread();
	mask();
	head = waitq_lock(&cond->waiters);
	waiter = waitq_claim(&head);
	waitq_unlock(&cond->waiters, head);
	if (waiter)
		resume(waiter);
	unmask();
	return 0;
}

int act_cond_broadcast(act_cond_t *cond)
{
	if (!load_acquire(&cond->waiters.word))
		return 0;

	current_thread();
	mask();
	act__waitq_wake_all(&cond->waiters, waitq_lock(&cond->waiters));
	unmask();
	return 0;
}

static bool has_waiter(act_cond_t *cond)
{
	struct act_thread *head, *thread;
	bool found = false;

	mask();
	head = waitq_lock(&cond->waiters);
	for (thread = head; thread && !found; thread = thread->wait_next) {
		found = READ_ONCE(thread->wake) == WAKE_WAITING;
		if (thread->wait_next == head)
			break;
	}
	waitq_unlock(&cond->waiters, head);
	unmask();
	return found;
}

int act_cond_destroy(act_cond_t *cond)
{
	current_thread();
	while (load_acquire(&cond->waiters.word)) {
		if (has_waiter(cond))
			return EBUSY;
		/* A sleep, since the leaver may have a lower priority. */
		act_sleep(10 * NSEC_PER_USEC);
	}
	return 0;
}
