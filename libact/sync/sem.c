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
	head = waitq_lock(&sem->waiters);
	if (sem->value) {
		WRITE_ONCE(sem->value, sem->value - 1);
		waitq_unlock(&sem->waiters, head);
	} else if (patience == WAIT || (patience != NO_WAIT && !READ_ONCE(self->abort_waits))) {
		err = waitq_wait(&sem->waiters, head, self, WAIT_SEM, deadline);
	} else {
		waitq_unlock(&sem->waiters, head);
		err = patience == NO_WAIT ? EBUSY : EINTR;
	}
	unmask();
	return err;
}

int act_sem_wait_until(act_sem_t *sem, uint64_t deadline)
{
	int err;

	do
		err = take(sem, WAIT, deadline);
	while (unlikely(err == EINTR));
	return err;
}

int act_sem_wait(act_sem_t *sem)
{
	return likely(!take(sem, WAIT, ACT_FOREVER)) ? 0 : act_sem_wait_until(sem, ACT_FOREVER);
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

static ALWAYS_INLINE int post(act_sem_t *sem)
{
	struct act_thread *head, *waiter;
	int err = 0;

	head = waitq_lock(&sem->waiters);
	waiter = waitq_claim(&head);
	if (!waiter && unlikely(sem->value == ACT_SEM_MAX))
		err = EOVERFLOW;
	else if (!waiter)
		WRITE_ONCE(sem->value, sem->value + 1);
	waitq_unlock(&sem->waiters, head);

	if (waiter)
		resume(waiter);
	return err;
}

int act_sem_post(act_sem_t *sem)
{
	int err;

	current_thread();
	mask();
	err = post(sem);
	unmask();
	return err;
}

int act_policy_post(act_sem_t *sem)
{
	return post(sem);
}

unsigned int act_sem_value(const act_sem_t *sem)
{
	return READ_ONCE(sem->value);
}
