// SPDX-License-Identifier: MIT
/* Semaphores. Shared and named ones are glibc's, and do not depend on who the caller is. */
#include "pthread/cancel.h"
#include "pthread/limit.h"

struct sem {
	uint64_t shared_value;
	int shared; /* where glibc has its futex flag, which is 0 for a private one */
	act_sem_t native;
} __attribute__((may_alias));

_Static_assert(sizeof(struct sem) <= sizeof(sem_t), "size");

/* NULL for one of glibc's. */
static ALWAYS_INLINE act_sem_t *native(sem_t *object)
{
	struct sem *sem = (struct sem *)object;

	return unlikely(sem->shared) ? NULL : &sem->native;
}

int sem_init(sem_t *object, int shared, unsigned int value)
{
	struct sem *sem = (struct sem *)object;

	if (shared)
		return NEXT(sem_init)(object, shared, value);

	sem->shared = 0;
	return with_errno(act_sem_init(&sem->native, value));
}
EXPORT_MOVED(sem_init, "2.2.5");

int sem_post(sem_t *sem)
{
	return native(sem) ? with_errno(act_sem_post(native(sem))) : NEXT(sem_post)(sem);
}
EXPORT_MOVED(sem_post, "2.2.5");

int sem_trywait(sem_t *sem)
{
	if (!native(sem))
		return NEXT(sem_trywait)(sem);
	return with_errno(act_sem_trywait(native(sem)) ? EAGAIN : 0);
}
EXPORT_MOVED(sem_trywait, "2.2.5");

int sem_getvalue(sem_t *sem, int *value)
{
	if (!native(sem))
		return NEXT(sem_getvalue)(sem, value);

	*value = (int)act_sem_value(native(sem));
	return 0;
}
EXPORT_MOVED(sem_getvalue, "2.2.5");

static int wait_until(void *sem, uint64_t deadline)
{
	return act__sem_wait_interruptible(sem, deadline);
}

static int wait(act_sem_t *sem, const struct limit *limit)
{
	if (!limit_is_valid(limit))
		return with_errno(EINVAL);

	test_cancel();
	if (act_sem_value(sem) && !act_sem_trywait(sem))
		return 0;
	return with_errno(wait_cancellably(wait_until, sem, limit));
}

int sem_wait(sem_t *sem)
{
	return native(sem) ? wait(native(sem), &no_limit) : NEXT(sem_wait)(sem);
}
EXPORT_MOVED(sem_wait, "2.2.5");

int sem_clockwait(sem_t *sem, clockid_t clock, const struct timespec *time)
{
	if (!native(sem))
		return NEXT(sem_clockwait)(sem, clock, time);
	return wait(native(sem), &(struct limit){ clock, time });
}
EXPORT_MOVED(sem_clockwait, "2.30");

int sem_timedwait(sem_t *sem, const struct timespec *time)
{
	test_cancel();
	return sem_clockwait(sem, CLOCK_REALTIME, time);
}
EXPORT_MOVED(sem_timedwait, "2.2.5");
