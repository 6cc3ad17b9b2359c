// SPDX-License-Identifier: MIT
/*
 * Mutexes: the four types, on an act_mutex_t. A malloc may use the plain ones before any
 * constructor has run, so their paths need nothing set up and allocate nothing.
 */
#include <limits.h>
#include <string.h>

#include "pthread/mutex.h"
#include "pthread/shared.h"

/* Holds a normal mutex while the thread that locked it waits to lock it again. */
static struct act_thread nobody;

static unsigned int last_serial;

act_t mutex_owner_thread(const struct mutex *mutex)
{
	act_t owner = mutex_owner(&mutex->lock);

	return owner == &nobody ? NULL : owner;
}

/* Programs use normal mutexes as semaphores, which a native mutex would refuse. */
static bool reassign(struct mutex *mutex, act_t from, act_t to)
{
	uintptr_t word, waiters;

	do {
		word = READ_ONCE(mutex->lock.owner);
		waiters = word & MUTEX_WAITERS;
		if (word == waiters || (from && word - waiters != (uintptr_t)from))
			return false;
	} while (!cas(&mutex->lock.owner, word, waiters | (uintptr_t)to));
	return true;
}

static int lock_until(void *arg, uint64_t deadline)
{
	struct mutex *mutex = arg;
	int err;

	while ((err = act_mutex_lock_until(&mutex->lock, deadline)) == EDEADLK)
		reassign(mutex, act_self(), &nobody);
	return err;
}

/* Get the lock itself, whoever has it now. */
int mutex_take(struct mutex *mutex, const struct limit *limit)
{
	if (limit && !limit->time)
		return lock_until(mutex, ACT_FOREVER);
	if (!act_mutex_trylock(&mutex->lock))
		return 0;
	if (!limit)
		return EBUSY;
	return limit_is_valid(limit) ? wait_for_lock(lock_until, mutex, limit) : EINVAL;
}

static int lock_again(struct mutex *mutex, const struct limit *limit)
{
	if ((mutex->kind & KIND_TYPE) == PTHREAD_MUTEX_ERRORCHECK)
		return limit ? EDEADLK : EBUSY;
	if (mutex->depth == UINT_MAX)
		return EAGAIN;

	mutex->depth++;
	return 0;
}

static ALWAYS_INLINE void note_holder(struct mutex *mutex)
{
	while (unlikely(!own.serial))
		own.serial = __atomic_add_fetch(&last_serial, 1, __ATOMIC_RELAXED);
	WRITE_ONCE(mutex->holder, own.serial);
	mutex->depth = 1;
}

static NOINLINE int acquire_shared(pthread_mutex_t *mutex, const struct limit *limit)
{
	SHARED_SCOPE(mutex_needs(mutex));

	if (scope.err)
		return scope.err;
	if (!limit)
		return NEXT(pthread_mutex_trylock)(mutex);
	if (!limit->time)
		return NEXT(pthread_mutex_lock)(mutex);
	return NEXT(pthread_mutex_clocklock)(mutex, limit->clock, limit->time);
}

static NOINLINE int release_shared(pthread_mutex_t *mutex)
{
	SHARED_SCOPE(mutex_needs(mutex));

	return scope.err ?: NEXT(pthread_mutex_unlock)(mutex);
}

static NOINLINE int acquire_slowly(pthread_mutex_t *object, const struct limit *limit)
{
	struct mutex *mutex = as_mutex(object);
	int kind = mutex->kind, err;

	if (kind & KIND_SHARED)
		return acquire_shared(object, limit);
	if (kind_is_checked(kind) && holds(mutex))
		return lock_again(mutex, limit);

	err = kind & KIND_PROTOCOLS ? protocol_lock(mutex, limit) : mutex_take(mutex, limit);
	if (!err || err == EOWNERDEAD)
		note_holder(mutex);
	return err;
}

static ALWAYS_INLINE bool take_if_free(struct mutex *mutex)
{
	act_t self = act__self;

	return likely(self && cas(&mutex->lock.owner, 0, (uintptr_t)self));
}

NOINLINE int mutex_acquire(pthread_mutex_t *object, const struct limit *limit)
{
	struct mutex *mutex = as_mutex(object);

	if (unlikely((mutex->kind & ~KIND_TYPE) || !own.serial || !take_if_free(mutex)))
		return acquire_slowly(object, limit);

	note_holder(mutex);
	return 0;
}

/* Release the lock itself, whoever has it. */
NOINLINE void mutex_give(struct mutex *mutex)
{
	while (act_mutex_unlock(&mutex->lock) && reassign(mutex, NULL, act_self()))
		;
}

static ALWAYS_INLINE int unlock_plain(struct mutex *mutex)
{
	if (unlikely(!act__self || !cas(&mutex->lock.owner, (uintptr_t)act__self, 0)))
		mutex_give(mutex);
	return 0;
}

NOINLINE int mutex_relinquish(pthread_mutex_t *object)
{
	struct mutex *mutex = as_mutex(object);
	int kind = mutex->kind;

	if (kind & KIND_SHARED)
		return release_shared(object);
	if (!kind_is_checked(kind) && !(kind & KIND_PROTOCOLS))
		return unlock_plain(mutex);

	if (!holds(mutex))
		return EPERM;
	if (--mutex->depth)
		return mutex->consistency == CONSISTENT ? 0 : ENOTRECOVERABLE;

	WRITE_ONCE(mutex->holder, 0);
	if (!(kind & KIND_PROTOCOLS))
		return unlock_plain(mutex);

	if (mutex->consistency == OWNER_DIED)
		mutex->consistency = NOT_RECOVERABLE;
	protocol_unlock(mutex);
	return 0;
}

int pthread_mutex_lock(pthread_mutex_t *object)
{
	struct mutex *mutex = as_mutex(object);

	if (likely(!mutex->kind && take_if_free(mutex)))
		return 0;
	return mutex_acquire(object, &no_limit);
}
EXPORT_UNDERSCORED(pthread_mutex_lock);
EXPORT(pthread_mutex_lock, "2.2.5");

int pthread_mutex_trylock(pthread_mutex_t *object)
{
	struct mutex *mutex = as_mutex(object);

	return likely(!mutex->kind) ? act_mutex_trylock(&mutex->lock) : mutex_acquire(object, NULL);
}
EXPORT_UNDERSCORED(pthread_mutex_trylock);
EXPORT_MOVED(pthread_mutex_trylock, "2.2.5");

int pthread_mutex_clocklock(pthread_mutex_t *mutex, clockid_t clock, const struct timespec *time)
{
	return clock_can_wait(clock) ? mutex_acquire(mutex, &(struct limit){ clock, time }) :
				       EINVAL;
}
EXPORT_MOVED(pthread_mutex_clocklock, "2.30");

int pthread_mutex_timedlock(pthread_mutex_t *mutex, const struct timespec *time)
{
	return mutex_acquire(mutex, &(struct limit){ CLOCK_REALTIME, time });
}
EXPORT_MOVED(pthread_mutex_timedlock, "2.2.5");

int pthread_mutex_unlock(pthread_mutex_t *object)
{
	struct mutex *mutex = as_mutex(object);

	return likely(!mutex->kind) ? unlock_plain(mutex) : mutex_relinquish(object);
}
EXPORT_UNDERSCORED(pthread_mutex_unlock);
EXPORT(pthread_mutex_unlock, "2.2.5");

int pthread_mutex_init(pthread_mutex_t *object, const pthread_mutexattr_t *attr)
{
	int shared, type, protocol, robust, ceiling = 0, kind = PTHREAD_MUTEX_NORMAL;

	if (attr) {
		pthread_mutexattr_getpshared(attr, &shared);
		if (shared == PTHREAD_PROCESS_SHARED)
			return NEXT(pthread_mutex_init)(object, attr);

		pthread_mutexattr_gettype(attr, &type);
		pthread_mutexattr_getprotocol(attr, &protocol);
		pthread_mutexattr_getrobust(attr, &robust);
		kind = (type & KIND_TYPE) | (robust == PTHREAD_MUTEX_ROBUST ? KIND_ROBUST : 0);
		if (protocol == PTHREAD_PRIO_INHERIT)
			kind |= KIND_INHERIT;
		if (protocol == PTHREAD_PRIO_PROTECT) {
			kind |= KIND_PROTECT;
			pthread_mutexattr_getprioceiling(attr, &ceiling);
		}
	}

	/* A forked child may do this to a mutex that it holds. */
	if (unlikely(own.held))
		unlist_mutex(as_mutex(object));

	memset(object, 0, sizeof(*object));
	/* An act_mutex_t always spins for a holder that is running. */
	as_mutex(object)->kind = kind == PTHREAD_MUTEX_ADAPTIVE_NP ? PTHREAD_MUTEX_NORMAL : kind;
	as_mutex(object)->ceiling = (uint8_t)ceiling;
	return 0;
}
EXPORT_UNDERSCORED(pthread_mutex_init);
EXPORT(pthread_mutex_init, "2.2.5");

int pthread_mutex_destroy(pthread_mutex_t *object)
{
	struct mutex *mutex = as_mutex(object);

	if (mutex->kind & KIND_SHARED)
		return NEXT(pthread_mutex_destroy)(object);

	if (READ_ONCE(mutex->cond_waiters))
		return EBUSY;
	if (mutex_owner(&mutex->lock)) {
		if (!(mutex->kind & KIND_ROBUST) || !holds(mutex))
			return EBUSY;
		/* One way to give up on a mutex whose owner died. */
		protocol_unlock(mutex);
	}
	mutex->kind = KIND_DESTROYED;
	return 0;
}
EXPORT_UNDERSCORED(pthread_mutex_destroy);
EXPORT(pthread_mutex_destroy, "2.2.5");
