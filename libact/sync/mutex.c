// SPDX-License-Identifier: MIT
/*
 * Mutexes. The owner word has the holder, and a bit that sends it through the slow path
 * on unlock. A woken waiter competes with newcomers, and if it loses goes back to the front.
 */
#include "debug/debug.h"
#include "sync/mutex.h"

#define SPIN_LIMIT 64

static bool try_take(act_mutex_t *mutex, struct act_thread *self, uintptr_t word)
{
	return !(word & ~MUTEX_WAITERS) && cas(&mutex->owner, word, word | (uintptr_t)self);
}

/* Waiting is worth it only while the holder is running. */
static bool spin(act_mutex_t *mutex, struct act_thread *self)
{
	unsigned int i;

	for (i = 0; i < SPIN_LIMIT; i++) {
		uintptr_t word = READ_ONCE(mutex->owner);
		struct act_thread *owner = (struct act_thread *)(word & ~MUTEX_WAITERS);

		if (try_take(mutex, self, word))
			return true;
		if (act__vps.count < 2 ||
		    (owner && (READ_ONCE(owner->context.sp) || READ_ONCE(owner->block_id))))
			break;
		cpu_relax();
	}
	return false;
}

static int wait_for_unlock(act_mutex_t *mutex, struct act_thread *self, bool first,
			   uint64_t deadline)
{
	struct act_thread *head;
	uintptr_t word;
	int err = 0;

	mask();
	if (unlikely(act__deadlock_action) && deadline == ACT_FOREVER)
		act__begin_mutex_wait(self, mutex);

	head = waitq_approach(&mutex->waiters, self);
	word = READ_ONCE(mutex->owner);

	if ((word & ~MUTEX_WAITERS) && cas(&mutex->owner, word, word | MUTEX_WAITERS)) {
		self->mutex_holder = (struct act_thread *)(word & ~MUTEX_WAITERS);
		waitq_link(&head, self, WAIT_MUTEX, first);
		waitq_unlock(&mutex->waiters, head);
		err = waitq_park(self, deadline);
	} else {
		waitq_retreat(&mutex->waiters, head, self);
	}
	if (unlikely(self->awaited_mutex))
		act__end_mutex_wait(self);
	unmask();
	return err;
}

int act__mutex_lock_slowly(act_mutex_t *mutex, uint64_t deadline)
{
	struct act_thread *self = current_thread();
	bool again = false;
	int err = 0;

	if (mutex_owner(mutex) == self)
		return EDEADLK;

	while (err != ETIMEDOUT && !spin(mutex, self)) {
		err = wait_for_unlock(mutex, self, again, deadline);
		again = true;
	}
	return err == ETIMEDOUT ? err : 0;
}

/*
 * The owner word is cleared under the queue's lock only if that wakes a waiter, who keeps
 * the mutex alive. Otherwise the next holder could destroy it under that lock.
 */
void act__mutex_release_slowly(act_mutex_t *mutex, struct act_thread *self)
{
	struct act_thread *head, *waiter;
	uintptr_t word;

	do {
		head = waitq_lock(&mutex->waiters);
		waiter = waitq_claim(&head);
		word = (uintptr_t)self;
		if (waiter) {
			/* The next holder may fork before the queue is unlocked; see fork.c. */
			waiter->waitq = &mutex->waiters;
			word = head ? MUTEX_WAITERS : 0;
		}
		store_release(&mutex->owner, word);
		waitq_unlock(&mutex->waiters, head);
	} while (!waiter && !cas(&mutex->owner, (uintptr_t)self, 0));

	if (waiter) {
		store_release(&waiter->waitq, NULL);
		resume(waiter);
	}
}

static NOINLINE int unlock_slowly(act_mutex_t *mutex)
{
	struct act_thread *self = current_thread();

	if (mutex_owner(mutex) != self)
		return EPERM;

	mask();
	act__mutex_release_slowly(mutex, self);
	unmask();
	return 0;
}

int act_mutex_lock(act_mutex_t *mutex)
{
	return mutex_lock(mutex, ACT_FOREVER);
}

int act_mutex_lock_until(act_mutex_t *mutex, uint64_t deadline)
{
	return mutex_lock(mutex, deadline);
}

int act_mutex_trylock(act_mutex_t *mutex)
{
	struct act_thread *self = current_thread();
	uintptr_t word;

	do {
		word = READ_ONCE(mutex->owner);
		if (word & ~MUTEX_WAITERS)
			return EBUSY;
	} while (!try_take(mutex, self, word));
	return 0;
}

int act_mutex_unlock(act_mutex_t *mutex)
{
	struct act_thread *self = act__self;

	if (likely(self && cas(&mutex->owner, (uintptr_t)self, 0)))
		return 0;
	return unlock_slowly(mutex);
}
