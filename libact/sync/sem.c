// SPDX-License-Identifier: MIT
/* Semaphores. The queue's lock covers the value, and a post goes straight to a waiter. */
#include "private.h"
#include "thread/wait.h"

int act_sem_init(act_sem_t *sem, unsigned int value)
{
	if (value > ACT_SEM_MAX)
		return EINVAL;

	*sem = (act_sem_t){ .value = value };
	return 0;
}

enum patience {
	NO_WAIT,
	WAIT,
	WAIT_UNLESS_ABORTED
};

static ALWAYS_INLINE int take(act_sem_t *sem, enum patience patience, uint64_t deadline)
{
	struct act_thread *self = current_thread(), *head;
	int err = 0;

	mask();
	head = waitq_approach(&sem->waiters, self);
	if (sem->value) {
		WRITE_ONCE(sem->value, sem->value - 1);
		waitq_retreat(&sem->waiters, head, self);
	} else if (patience == WAIT || (patience != NO_WAIT && !READ_ONCE(self->abort_waits))) {
		err = waitq_wait(&sem->waiters, head, self, WAIT_SEM, deadline);
	} else {
		waitq_retreat(&sem->waiters, head, self);
		err = patience == NO_WAIT ? EBUSY : EINTR;
	}
	unmask();
	return err;
}

NOINLINE int act_sem_wait_until(act_sem_t *sem, uint64_t deadline)
{
	int err;

	do
		err = take(sem, WAIT, deadline);
	while (unlikely(err == EINTR));
	return err;
}

static NOINLINE int unmask_and_wait(act_sem_t *sem)
{
	unmask();
	return act_sem_wait_until(sem, ACT_FOREVER);
}

static NOINLINE int wait_again(struct act_thread *self)
{
	act_sem_t *sem = (act_sem_t *)self->waitq;

	act__waitq_leave(self);
	return unmask_and_wait(sem);
}

/* The fast paths, for a semaphore with at most one waiter, save no registers for the slow ones. */
int act_sem_wait(act_sem_t *sem)
{
	struct act_thread *self = act__self, *head = NULL;

	if (unlikely(!self || self->foreign || act__probes))
		return act_sem_wait_until(sem, ACT_FOREVER);

	mask();
	/* As in waitq_approach(). */
	self->waitq = &sem->waiters;
	if (unlikely(!cas(&sem->waiters.word, 0, WAITQ_LOCKED))) {
		self->waitq = NULL;
		return unmask_and_wait(sem);
	}

	if (sem->value) {
		WRITE_ONCE(sem->value, sem->value - 1);
		waitq_retreat(&sem->waiters, NULL, self);
	} else {
		waitq_link(&head, self, WAIT_SEM, false);
		waitq_unlock(&sem->waiters, head);
		switch_away(self);
		if (unlikely(self->wake != WAKE_SIGNALLED))
			return wait_again(self);
	}
	unmask();
	return 0;
}

int act_sem_trywait(act_sem_t *sem)
{
	return take(sem, NO_WAIT, 0);
}

int act__sem_wait_interruptible(act_sem_t *sem, uint64_t deadline)
{
	struct act_thread *self = current_thread();
	unsigned int *handlers = deadline == ACT_FOREVER ? &self->signals.handled_without_restart :
							   &self->signals.handled;
	unsigned int before = READ_ONCE(*handlers);
	int err;

	do
		err = take(sem, WAIT_UNLESS_ABORTED, deadline);
	while (unlikely(err == EINTR) && !READ_ONCE(self->abort_waits) &&
	       READ_ONCE(*handlers) == before);
	return err;
}

static int post(act_sem_t *sem, struct act_thread *head)
{
	struct act_thread *waiter = waitq_claim(&head);
	int err = 0;

	if (!waiter && unlikely(sem->value == ACT_SEM_MAX))
		err = EOVERFLOW;
	else if (!waiter)
		WRITE_ONCE(sem->value, sem->value + 1);
	waitq_unlock(&sem->waiters, head);

	if (waiter)
		resume(waiter);
	return err;
}

int act_policy_post(act_sem_t *sem)
{
	return post(sem, waitq_lock(&sem->waiters));
}

/* @locked says whether the caller has masked and has the queue's lock. */
static NOINLINE int post_slowly(act_sem_t *sem, bool locked)
{
	int err;

	current_thread();
	mask();
	err = locked ? post(sem, waitq_head(&sem->waiters)) : act_policy_post(sem);
	unmask();
	return err;
}

int act_sem_post(act_sem_t *sem)
{
	struct act_thread *waiter;

	if (unlikely(!act__self))
		return post_slowly(sem, false);

	mask();
	if (unlikely(test_and_set_low_bit(&sem->waiters.word)))
		return post_slowly(sem, false);

	waiter = waitq_head(&sem->waiters);
	if (!waiter && likely(sem->value < ACT_SEM_MAX)) {
		WRITE_ONCE(sem->value, sem->value + 1);
		waitq_unlock(&sem->waiters, NULL);
	} else if (likely(waiter && waiter->wait_next == waiter && claim(waiter, WAKE_SIGNALLED))) {
		waiter->waitq = NULL;
		waitq_unlock(&sem->waiters, NULL);
		resume(waiter);
	} else {
		return post_slowly(sem, true);
	}
	unmask();
	return 0;
}

unsigned int act_sem_value(const act_sem_t *sem)
{
	return READ_ONCE(sem->value);
}
