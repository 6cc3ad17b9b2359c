// SPDX-License-Identifier: MIT
/* Reader-writer locks. The queue's lock covers everything, and waiters wake up as holders. */
#include "thread/wait.h"

int act_rwlock_init(act_rwlock_t *lock, unsigned int flags)
{
	if (flags & ~ACT_RWLOCK_PREFER_READERS)
		return EINVAL;

	*lock = (act_rwlock_t){ .flags = flags };
	return 0;
}

static bool is_free_for(const act_rwlock_t *lock, enum wait_kind kind)
{
	return !lock->writer && (kind == WAIT_READ || !lock->readers);
}

static void give(act_rwlock_t *lock, struct act_thread *thread, enum wait_kind kind)
{
	if (kind == WAIT_READ)
		lock->readers++;
	else
		lock->writer = thread;
}

/* Admit waiters from the front for as long as they fit, then unlock the queue. */
static void admit(act_rwlock_t *lock, struct act_thread *head)
{
	struct act_thread *admitted = NULL, **tail = &admitted;
	struct act_thread *last = head ? head->wait_prev : NULL;
	struct act_thread *thread, *next;

	for (thread = head; thread && !lock->writer; thread = next) {
		next = thread == last ? NULL : thread->wait_next;

		if (!is_free_for(lock, thread->wait_kind)) {
			if (READ_ONCE(thread->wake) == WAKE_WAITING &&
			    !(lock->flags & ACT_RWLOCK_PREFER_READERS))
				break;
		} else if (claim(thread, WAKE_SIGNALLED)) {
			give(lock, thread, thread->wait_kind);
			waitq_remove(&head, thread);
			*tail = thread;
			tail = &thread->wait_next;
		}
	}
	*tail = NULL;
	waitq_unlock(&lock->waiters, head);

	for (thread = admitted; thread; thread = next) {
		next = thread->wait_next;
		resume(thread);
	}
}

static bool may_pass(const act_rwlock_t *lock, struct act_thread *head, struct act_thread *self)
{
	return !head || !lock->readers || (lock->flags & ACT_RWLOCK_PREFER_READERS) ||
	       self->node.priority > head->node.priority;
}

static int attempt(act_rwlock_t *lock, enum wait_kind kind, bool wait, uint64_t deadline)
{
	struct act_thread *self = current_thread(), *head;
	int err = 0;

	mask();
	head = waitq_approach(&lock->waiters, self);
	if (is_free_for(lock, kind) && may_pass(lock, head, self)) {
		give(lock, self, kind);
		waitq_retreat(&lock->waiters, head, self);
	} else if (!wait || lock->writer == self) {
		waitq_retreat(&lock->waiters, head, self);
		err = wait ? EDEADLK : EBUSY;
	} else {
		err = waitq_wait(&lock->waiters, head, self, kind, deadline);
		/* Readers may have been waiting only for this writer. */
		if (err) {
			admit(lock, waitq_approach(&lock->waiters, self));
			store_release(&self->waitq, NULL);
		}
	}
	unmask();
	return err;
}

static int acquire(act_rwlock_t *lock, enum wait_kind kind, bool wait, uint64_t deadline)
{
	int err;

	do
		err = attempt(lock, kind, wait, deadline);
	while (unlikely(err == EINTR));
	return err;
}

int act_rwlock_rdlock(act_rwlock_t *lock)
{
	return acquire(lock, WAIT_READ, true, ACT_FOREVER);
}

int act_rwlock_rdlock_until(act_rwlock_t *lock, uint64_t deadline)
{
	return acquire(lock, WAIT_READ, true, deadline);
}

int act_rwlock_tryrdlock(act_rwlock_t *lock)
{
	return acquire(lock, WAIT_READ, false, 0);
}

int act_rwlock_wrlock(act_rwlock_t *lock)
{
	return acquire(lock, WAIT_WRITE, true, ACT_FOREVER);
}

int act_rwlock_wrlock_until(act_rwlock_t *lock, uint64_t deadline)
{
	return acquire(lock, WAIT_WRITE, true, deadline);
}

int act_rwlock_trywrlock(act_rwlock_t *lock)
{
	return acquire(lock, WAIT_WRITE, false, 0);
}

int act_rwlock_unlock(act_rwlock_t *lock)
{
	struct act_thread *self = current_thread(), *head;
	int err = 0;

	mask();
	head = waitq_lock(&lock->waiters);
	if (lock->writer == self)
		lock->writer = NULL;
	else if (lock->readers)
		lock->readers--;
	else
		err = EPERM;

	if (head && !lock->readers)
		admit(lock, head);
	else
		waitq_unlock(&lock->waiters, head);
	unmask();
	return err;
}
