// SPDX-License-Identifier: MIT
/*
 * Reader-writer locks. An act_rwlock_t ends before the "shared" and "flags" fields of
 * glibc and starts as zeros, so glibc's own init and destroy functions serve.
 */
#include "pthread/limit.h"
#include "pthread/shared.h"

_Static_assert(sizeof(act_rwlock_t) <= offsetof(pthread_rwlock_t, __data.__shared), "size");

/* As in glibc, only one kind makes readers queue. A static initialiser sets nothing else. */
static ALWAYS_INLINE act_rwlock_t *native(pthread_rwlock_t *object)
{
	act_rwlock_t *lock = (act_rwlock_t *)object;

	if (!READ_ONCE(lock->flags) &&
	    object->__data.__flags != PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP)
		WRITE_ONCE(lock->flags, ACT_RWLOCK_PREFER_READERS);
	return lock;
}

/* glibc knows the writer by its thread id. */
static NOINLINE int call_shared(int (*fn)(pthread_rwlock_t *), pthread_rwlock_t *lock)
{
	SHARED_SCOPE(NEEDS_ID);

	return scope.err ?: fn(lock);
}

#define UNTIMED(name, lock)                                                            \
	(unlikely((lock)->__data.__shared) ? call_shared(NEXT(pthread_##name), lock) : \
					     act_##name(native(lock)))

int pthread_rwlock_rdlock(pthread_rwlock_t *lock)
{
	return UNTIMED(rwlock_rdlock, lock);
}
EXPORT_UNDERSCORED(pthread_rwlock_rdlock);
EXPORT_MOVED(pthread_rwlock_rdlock, "2.2.5");

int pthread_rwlock_wrlock(pthread_rwlock_t *lock)
{
	return UNTIMED(rwlock_wrlock, lock);
}
EXPORT_UNDERSCORED(pthread_rwlock_wrlock);
EXPORT_MOVED(pthread_rwlock_wrlock, "2.2.5");

int pthread_rwlock_tryrdlock(pthread_rwlock_t *lock)
{
	return UNTIMED(rwlock_tryrdlock, lock);
}
EXPORT_UNDERSCORED(pthread_rwlock_tryrdlock);
EXPORT_MOVED(pthread_rwlock_tryrdlock, "2.2.5");

int pthread_rwlock_trywrlock(pthread_rwlock_t *lock)
{
	return UNTIMED(rwlock_trywrlock, lock);
}
EXPORT_UNDERSCORED(pthread_rwlock_trywrlock);
EXPORT_MOVED(pthread_rwlock_trywrlock, "2.2.5");

int pthread_rwlock_unlock(pthread_rwlock_t *lock)
{
	return UNTIMED(rwlock_unlock, lock);
}
EXPORT_UNDERSCORED(pthread_rwlock_unlock);
EXPORT_MOVED(pthread_rwlock_unlock, "2.2.5");

static int read_until(void *lock, uint64_t deadline)
{
	return act_rwlock_rdlock_until(lock, deadline);
}

static int write_until(void *lock, uint64_t deadline)
{
	return act_rwlock_wrlock_until(lock, deadline);
}

static int lock_timed(pthread_rwlock_t *lock, bool write, struct limit limit)
{
	if (lock->__data.__shared) {
		SHARED_SCOPE(NEEDS_ID);

		if (scope.err)
			return scope.err;
		if (write)
			return NEXT(pthread_rwlock_clockwrlock)(lock, limit.clock, limit.time);
		return NEXT(pthread_rwlock_clockrdlock)(lock, limit.clock, limit.time);
	}
	if (!limit_is_valid(&limit))
		return EINVAL;
	return wait_for_lock(write ? write_until : read_until, native(lock), &limit);
}

int pthread_rwlock_clockrdlock(pthread_rwlock_t *lock, clockid_t clock, const struct timespec *time)
{
	return lock_timed(lock, false, (struct limit){ clock, time });
}
EXPORT_MOVED(pthread_rwlock_clockrdlock, "2.30");

int pthread_rwlock_clockwrlock(pthread_rwlock_t *lock, clockid_t clock, const struct timespec *time)
{
	return lock_timed(lock, true, (struct limit){ clock, time });
}
EXPORT_MOVED(pthread_rwlock_clockwrlock, "2.30");

int pthread_rwlock_timedrdlock(pthread_rwlock_t *lock, const struct timespec *time)
{
	return lock_timed(lock, false, (struct limit){ CLOCK_REALTIME, time });
}
EXPORT_MOVED(pthread_rwlock_timedrdlock, "2.2.5");

int pthread_rwlock_timedwrlock(pthread_rwlock_t *lock, const struct timespec *time)
{
	return lock_timed(lock, true, (struct limit){ CLOCK_REALTIME, time });
}
EXPORT_MOVED(pthread_rwlock_timedwrlock, "2.2.5");
