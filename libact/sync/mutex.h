/* SPDX-License-Identifier: MIT */
/* The parts of a mutex that conditions share. */
#ifndef LIBACT_SYNC_MUTEX_H
#define LIBACT_SYNC_MUTEX_H

#include "thread/wait.h"

#define MUTEX_WAITERS 1UL

HIDDEN int act__mutex_lock_slowly(act_mutex_t *mutex, uint64_t deadline);
HIDDEN void act__mutex_release_slowly(act_mutex_t *mutex, struct act_thread *self);

static ALWAYS_INLINE struct act_thread *mutex_owner(const act_mutex_t *mutex)
{
	return (struct act_thread *)(READ_ONCE(mutex->owner) & ~MUTEX_WAITERS);
}

static ALWAYS_INLINE int mutex_lock(act_mutex_t *mutex, uint64_t deadline)
{
	struct act_thread *self = act__self;

	if (likely(self && cas(&mutex->owner, 0, (uintptr_t)self)))
		return 0;
	return act__mutex_lock_slowly(mutex, deadline);
}

/* Unlock a mutex that @self holds. Masked. */
static ALWAYS_INLINE void mutex_release(act_mutex_t *mutex, struct act_thread *self)
{
	if (unlikely(!cas(&mutex->owner, (uintptr_t)self, 0)))
		act__mutex_release_slowly(mutex, self);
}

#endif /* LIBACT_SYNC_MUTEX_H */
