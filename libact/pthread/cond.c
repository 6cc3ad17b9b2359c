// SPDX-License-Identifier: MIT
/*
 * Conditions. A private one waits on its mutex's own act_mutex_t, and a shared one with a
 * shared mutex is glibc's.
 *
 * In the other cases, the wait cannot release the mutex. The waiter takes a "guard" of the
 * condition's own sort, releases the mutex, and waits with the guard. Signalling takes the
 * guard too, so no signal falls in between. The guard is not in the condition, which may
 * be destroyed as soon as it has been signalled.
 */
#include <string.h>

#include "pthread/cancel.h"
#include "pthread/mutex.h"
#include "pthread/shared.h"

/* Bits of glibc's flag word, which has the same meaning for both sorts. */
#define COND_SHARED 0x1
#define COND_MONOTONIC 0x2

#define NR_GUARDS 61

struct cond {
	act_cond_t native;
	bool guarded; /* some wait has used the guard */
} __attribute__((may_alias));

_Static_assert(sizeof(struct cond) <= offsetof(pthread_cond_t, __data.__wrefs), "size");

static act_mutex_t guards[NR_GUARDS];

/* Only the process of a private mutex can signal in step with it, so one guard serves. */
static pthread_mutex_t shared_guard;
static bool shared_guard_used;

struct wait {
	act_cond_t *cond;
	act_mutex_t *lock;
};

void reset_cond_guards(void)
{
	unsigned int i;

	for (i = 0; i < NR_GUARDS; i++) {
		if (guards[i].owner)
			guards[i] = (act_mutex_t){ 0 };
	}
	memset(&shared_guard, 0, sizeof(shared_guard));
}

static act_mutex_t *guard_of(const struct cond *cond)
{
	return &guards[(uintptr_t)cond % NR_GUARDS];
}

static unsigned int flags_of(const pthread_cond_t *cond)
{
	return READ_ONCE(cond->__data.__wrefs);
}

static int wait_until(void *arg, uint64_t deadline)
{
	const struct wait *wait = arg;

	return act__cond_wait_interruptible(wait->cond, wait->lock, deadline);
}

/* Signals may have gone by since a wait that ended for another reason, so it cannot go on. */
static ALWAYS_INLINE int wait_native(struct cond *cond, act_mutex_t *lock,
				     const struct limit *limit)
{
	if (likely(!limit->time))
		return act__cond_wait_interruptible(&cond->native, lock, ACT_FOREVER);
	return wait_once(wait_until, &(struct wait){ &cond->native, lock }, limit);
}

static int wait_checked(struct cond *cond, struct mutex *mutex, const struct limit *limit)
{
	unsigned int depth = mutex->depth;
	int err;

	if (!holds(mutex))
		return EPERM;

	WRITE_ONCE(mutex->holder, 0);
	err = wait_native(cond, &mutex->lock, limit);
	WRITE_ONCE(mutex->holder, own.serial);
	mutex->depth = depth;
	return err;
}

static NOINLINE int wait_guarded(struct cond *cond, pthread_mutex_t *mutex,
				 const struct limit *limit)
{
	act_mutex_t *guard = guard_of(cond);
	int err, result;

	act_mutex_lock(guard);
	WRITE_ONCE(cond->guarded, true);
	err = mutex_relinquish(mutex);
	result = err ?: wait_native(cond, guard, limit);
	act_mutex_unlock(guard);
	return err ?: mutex_acquire(mutex, &no_limit) ?: result;
}

static int wait_in_glibc(pthread_cond_t *cond, pthread_mutex_t *mutex, const struct limit *limit)
{
	if (!limit->time)
		return NEXT(pthread_cond_wait)(cond, mutex);
	return NEXT(pthread_cond_clockwait)(cond, mutex, limit->clock, limit->time);
}

struct relock {
	pthread_mutex_t *mutex;
	int err;
};

static void swap_guard_for_mutex(void *arg)
{
	struct relock *relock = arg;

	NEXT(pthread_mutex_unlock)(&shared_guard);
	if (!relock->err)
		relock->err = mutex_acquire(relock->mutex, &no_limit);
}

static NOINLINE int wait_shared(pthread_cond_t *cond, pthread_mutex_t *mutex,
				const struct limit *limit)
{
	struct relock relock = { .mutex = mutex };
	int result;

	if (as_mutex(mutex)->kind & KIND_SHARED) {
		SHARED_SCOPE(mutex_needs(mutex));

		return scope.err ?: wait_in_glibc(cond, mutex, limit);
	}

	WRITE_ONCE(shared_guard_used, true);
	NEXT(pthread_mutex_lock)(&shared_guard);
	pthread_cleanup_push(swap_guard_for_mutex, &relock);
	relock.err = mutex_relinquish(mutex);
	result = relock.err ?: wait_in_glibc(cond, &shared_guard, limit);
	pthread_cleanup_pop(true);
	return relock.err ?: result;
}

static ALWAYS_INLINE void count_waiter(struct mutex *mutex, int kind, int change)
{
	if (likely(!(kind & KIND_SHARED)))
		__atomic_fetch_add(&mutex->cond_waiters, (uint16_t)change, __ATOMIC_RELAXED);
}

static ALWAYS_INLINE int wait(pthread_cond_t *object, pthread_mutex_t *mutex,
			      const struct limit *limit)
{
	struct cond *cond = (struct cond *)object;
	int kind = as_mutex(mutex)->kind, err;
	struct cancellation_point point;

	if (unlikely(flags_of(object) & COND_SHARED))
		return wait_shared(object, mutex, limit);

	point = enter_cancellation_point();
	count_waiter(as_mutex(mutex), kind, 1);
	if (likely(!kind) || kind == PTHREAD_MUTEX_ADAPTIVE_NP) {
		err = wait_native(cond, &as_mutex(mutex)->lock, limit);
		/* Anyone may unlock a normal mutex, and so anyone may wait with it. */
		if (unlikely(err == EPERM))
			err = wait_guarded(cond, mutex, limit);
	} else if (kind == PTHREAD_MUTEX_RECURSIVE || kind == PTHREAD_MUTEX_ERRORCHECK) {
		err = wait_checked(cond, as_mutex(mutex), limit);
	} else {
		err = wait_guarded(cond, mutex, limit);
	}
	count_waiter(as_mutex(mutex), kind, -1);

	/* A thread that took a signal must not be cancelled here, or that signal is lost. */
	if (unlikely(err == EINTR || err == ECANCELED)) {
		wait_was_aborted();
		test_cancel();
		err = 0;
	}
	leave_cancellation_point(point);
	return err;
}

int pthread_cond_wait(pthread_cond_t *cond, pthread_mutex_t *mutex)
{
	return wait(cond, mutex, &(struct limit){ 0 });
}
EXPORT_BOTH(pthread_cond_wait, "2.2.5", "2.3.2");

int pthread_cond_clockwait(pthread_cond_t *cond, pthread_mutex_t *mutex, clockid_t clock,
			   const struct timespec *time)
{
	struct limit limit = { clock, time };

	return limit_is_valid(&limit) ? wait(cond, mutex, &limit) : EINVAL;
}
EXPORT_MOVED(pthread_cond_clockwait, "2.30");

int pthread_cond_timedwait(pthread_cond_t *cond, pthread_mutex_t *mutex,
			   const struct timespec *time)
{
	clockid_t clock = flags_of(cond) & COND_MONOTONIC ? CLOCK_MONOTONIC : CLOCK_REALTIME;

	return pthread_cond_clockwait(cond, mutex, clock, time);
}
EXPORT_BOTH(pthread_cond_timedwait, "2.2.5", "2.3.2");

/* Once the guard has been free, every waiter that released its mutex is in the queue. */
static NOINLINE int wake_slowly(pthread_cond_t *object, bool all)
{
	struct cond *cond = (struct cond *)object;

	if (flags_of(object) & COND_SHARED) {
		if (READ_ONCE(shared_guard_used)) {
			NEXT(pthread_mutex_lock)(&shared_guard);
			NEXT(pthread_mutex_unlock)(&shared_guard);
		}
		return all ? NEXT(pthread_cond_broadcast)(object) :
			     NEXT(pthread_cond_signal)(object);
	}

	act_mutex_lock(guard_of(cond));
	act_mutex_unlock(guard_of(cond));
	return all ? act_cond_broadcast(&cond->native) : act_cond_signal(&cond->native);
}

static ALWAYS_INLINE bool is_plain(pthread_cond_t *cond)
{
	return likely(!(flags_of(cond) & COND_SHARED) &&
		      !READ_ONCE(((struct cond *)cond)->guarded));
}

int pthread_cond_signal(pthread_cond_t *cond)
{
	return is_plain(cond) ? act_cond_signal((act_cond_t *)cond) : wake_slowly(cond, false);
}
EXPORT_BOTH(pthread_cond_signal, "2.2.5", "2.3.2");

int pthread_cond_broadcast(pthread_cond_t *cond)
{
	return is_plain(cond) ? act_cond_broadcast((act_cond_t *)cond) : wake_slowly(cond, true);
}
EXPORT_BOTH(pthread_cond_broadcast, "2.2.5", "2.3.2");

/* glibc's writes zeros and the flags. This is here for callers of its oldest version. */
int pthread_cond_init(pthread_cond_t *cond, const pthread_condattr_t *attr)
{
	if (attr)
		return NEXT(pthread_cond_init)(cond, attr);

	memset(cond, 0, sizeof(*cond));
	return 0;
}
EXPORT_BOTH(pthread_cond_init, "2.2.5", "2.3.2");

int pthread_cond_destroy(pthread_cond_t *cond)
{
	if (flags_of(cond) & COND_SHARED)
		return NEXT(pthread_cond_destroy)(cond);
	return act_cond_destroy((act_cond_t *)cond);
}
EXPORT_BOTH(pthread_cond_destroy, "2.2.5", "2.3.2");
