// SPDX-License-Identifier: MIT
/* Barriers. */
#include <limits.h>

#include "pthread/state.h"

/* A shared barrier has two counters here, and glibc keeps both far below this value. */
#define PRIVATE_MARK UINT64_MAX

struct barrier {
	uint64_t mark;
	act_barrier_t native;
} __attribute__((may_alias));

_Static_assert(sizeof(struct barrier) <= sizeof(pthread_barrier_t), "size");

/* NULL for one of glibc's. */
static act_barrier_t *native(pthread_barrier_t *object)
{
	struct barrier *barrier = (struct barrier *)object;

	return READ_ONCE(barrier->mark) == PRIVATE_MARK ? &barrier->native : NULL;
}

int pthread_barrier_init(pthread_barrier_t *object, const pthread_barrierattr_t *attr,
			 unsigned int count)
{
	struct barrier *barrier = (struct barrier *)object;
	int shared = PTHREAD_PROCESS_PRIVATE;

	if (attr)
		pthread_barrierattr_getpshared(attr, &shared);
	if (shared != PTHREAD_PROCESS_PRIVATE)
		return NEXT(pthread_barrier_init)(object, attr, count);
	if (!count || count >= INT_MAX)
		return EINVAL;

	barrier->mark = PRIVATE_MARK;
	return act_barrier_init(&barrier->native, count);
}
EXPORT_MOVED(pthread_barrier_init, "2.2.5");

int pthread_barrier_wait(pthread_barrier_t *object)
{
	int result;

	if (!native(object))
		return NEXT(pthread_barrier_wait)(object);

	result = act_barrier_wait(native(object));
	if (result == ACT_BARRIER_LAST)
		return PTHREAD_BARRIER_SERIAL_THREAD;
	return result;
}
EXPORT_MOVED(pthread_barrier_wait, "2.2.5");

int pthread_barrier_destroy(pthread_barrier_t *object)
{
	act_barrier_t *barrier = native(object);

	if (!barrier)
		return NEXT(pthread_barrier_destroy)(object);
	if (READ_ONCE(barrier->arrived))
		return EBUSY;

	barrier->count = 0;
	return 0;
}
EXPORT_MOVED(pthread_barrier_destroy, "2.2.5");
