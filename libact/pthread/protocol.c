// SPDX-License-Identifier: MIT
/* Robust mutexes, and those that change their holder's priority. A thread lists those it holds. */
#include "pthread/mutex.h"
#include "pthread/shared.h"

/* The highest ceiling among the caller's mutexes, and @floor. */
static void update_ceiling(int floor)
{
	const struct mutex *held;

	for (held = own.held; held; held = held->next_held) {
		if ((held->kind & KIND_PROTECT) && held->ceiling > floor)
			floor = held->ceiling;
	}
	if (floor != own.ceiling)
		set_ceiling(floor);
}

static int take_protected(struct mutex *mutex, const struct limit *limit)
{
	int ceiling = READ_ONCE(mutex->ceiling);

	if (base_priority() > ceiling)
		return EINVAL;

	update_ceiling(ceiling);
	return mutex_take(mutex, limit);
}

static int take_lending(struct mutex *mutex, const struct limit *limit)
{
	int err = mutex_take(mutex, NULL);

	if (err && limit) {
		lend_priority(mutex);
		err = mutex_take(mutex, limit);
		lend_priority(NULL);
	}
	if (!err)
		owner_changed();
	return err;
}

int protocol_lock(struct mutex *mutex, const struct limit *limit)
{
	int kind = mutex->kind, err;

	watch_for_end();
	if (kind & KIND_PROTECT)
		err = take_protected(mutex, limit);
	else if (kind & KIND_INHERIT)
		err = take_lending(mutex, limit);
	else
		err = mutex_take(mutex, limit);

	if (!err && (kind & KIND_LISTED)) {
		mutex->next_held = own.held;
		own.held = mutex;
	}
	/* The lock failed, or the ceiling may have changed during the wait. */
	if (kind & KIND_PROTECT)
		update_ceiling(0);
	if (err || mutex->consistency == CONSISTENT)
		return err;
	if (mutex->consistency == OWNER_DIED)
		return EOWNERDEAD;

	protocol_unlock(mutex);
	return ENOTRECOVERABLE;
}

void unlist_mutex(const struct mutex *mutex)
{
	struct mutex **link = &own.held;

	while (*link && *link != mutex)
		link = &(*link)->next_held;
	if (*link)
		*link = mutex->next_held;
}

void protocol_unlock(struct mutex *mutex)
{
	int kind = mutex->kind;

	if (kind & KIND_LISTED)
		unlist_mutex(mutex);
	mutex_give(mutex);
	if (kind & KIND_PROTECT)
		update_ceiling(0);
	if (kind & KIND_INHERIT)
		owner_changed();
}

void abandon_mutexes(void)
{
	struct mutex *mutex;

	/* It was cancelled while it waited. */
	if (own.awaited)
		lend_priority(NULL);

	/* The program may have put the memory of one to another use. */
	while ((mutex = own.held) && holds(mutex)) {
		own.held = mutex->next_held;
		if (mutex->kind & KIND_ROBUST) {
			WRITE_ONCE(mutex->holder, 0);
			mutex->consistency = OWNER_DIED;
			mutex_give(mutex);
		}
	}
}

int pthread_mutex_consistent(pthread_mutex_t *object)
{
	struct mutex *mutex = as_mutex(object);

	if (mutex->kind & KIND_SHARED) {
		SHARED_SCOPE(mutex_needs(object));

		return scope.err ?: NEXT(pthread_mutex_consistent)(object);
	}
	if (mutex->consistency != OWNER_DIED || !holds(mutex))
		return EINVAL;

	mutex->consistency = CONSISTENT;
	return 0;
}
EXPORT_OLD(pthread_mutex_consistent, pthread_mutex_consistent_np, "2.4");
EXPORT_MOVED(pthread_mutex_consistent, "2.12");

int pthread_mutex_getprioceiling(const pthread_mutex_t *object, int *ceiling)
{
	const struct mutex *mutex = (const struct mutex *)object;

	if (mutex->kind == KIND_DESTROYED || !(mutex->kind & KIND_PROTECT))
		return EINVAL;
	if (mutex->kind & KIND_SHARED)
		return NEXT(pthread_mutex_getprioceiling)(object, ceiling);

	*ceiling = READ_ONCE(mutex->ceiling);
	return 0;
}
EXPORT_MOVED(pthread_mutex_getprioceiling, "2.4");

static int change_ceiling(struct mutex *mutex, int ceiling, int *old)
{
	bool held = kind_is_checked(mutex->kind) && holds(mutex);

	if (ceiling < REALTIME_PRIORITY_MIN || ceiling > ACT_PRIORITY_MAX)
		return EINVAL;
	if (held && (mutex->kind & KIND_TYPE) == PTHREAD_MUTEX_ERRORCHECK)
		return EDEADLK;

	if (!held)
		mutex_take(mutex, &no_limit);
	if (old)
		*old = mutex->ceiling;
	WRITE_ONCE(mutex->ceiling, (uint8_t)ceiling);
	if (held)
		update_ceiling(0);
	else
		act_mutex_unlock(&mutex->lock);
	return 0;
}

int pthread_mutex_setprioceiling(pthread_mutex_t *object, int ceiling, int *old)
{
	struct mutex *mutex = as_mutex(object);

	if (mutex->kind == KIND_DESTROYED || !(mutex->kind & KIND_PROTECT))
		return EINVAL;
	if (mutex->kind & KIND_SHARED) {
		SHARED_SCOPE(mutex_needs(object));

		return scope.err ?: NEXT(pthread_mutex_setprioceiling)(object, ceiling, old);
	}
	return change_ceiling(mutex, ceiling, old);
}
EXPORT_MOVED(pthread_mutex_setprioceiling, "2.4");
