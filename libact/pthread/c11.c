// SPDX-License-Identifier: MIT
/* C11 threads. glibc's versions call its pthread functions directly, past any override. */
#include <threads.h>

#include "pthread/state.h"

static int result(int err)
{
	switch (err) {
	case 0:
		return thrd_success;
	case EBUSY:
		return thrd_busy;
	case ETIMEDOUT:
		return thrd_timedout;
	case ENOMEM:
		return thrd_nomem;
	default:
		return thrd_error;
	}
}

/* The int comes back in the low half of the pointer. */
int thrd_create(thrd_t *thread, thrd_start_t fn, void *arg)
{
	return result(pthread_create(thread, NULL, (void *(*)(void *))(void (*)(void))fn, arg));
}
EXPORT_MOVED(thrd_create, "2.28");

int thrd_join(thrd_t thread, int *status)
{
	void *value;
	int err = pthread_join(thread, &value);

	if (!err && status)
		*status = (int)(intptr_t)value;
	return result(err);
}
EXPORT_MOVED(thrd_join, "2.28");

int thrd_detach(thrd_t thread)
{
	return result(pthread_detach(thread));
}
EXPORT_MOVED(thrd_detach, "2.28");

void thrd_exit(int status)
{
	pthread_exit((void *)(intptr_t)status);
}
EXPORT_MOVED(thrd_exit, "2.28");

void thrd_yield(void)
{
	act_yield();
}
EXPORT(thrd_yield, "2.28");

int thrd_sleep(const struct timespec *time, struct timespec *left)
{
	int err = clock_nanosleep(CLOCK_REALTIME, 0, time, left);

	if (!err)
		return 0;
	return err == EINTR ? -1 : -2;
}
EXPORT(thrd_sleep, "2.28");

void call_once(once_flag *flag, void (*fn)(void))
{
	act_once((act_once_t *)flag, fn);
}
EXPORT_MOVED(call_once, "2.28");

int mtx_init(mtx_t *mutex, int type)
{
	static const pthread_mutex_t plain = PTHREAD_MUTEX_INITIALIZER;
	static const pthread_mutex_t recursive = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;

	*(pthread_mutex_t *)mutex = type & mtx_recursive ? recursive : plain;
	return thrd_success;
}
EXPORT_MOVED(mtx_init, "2.28");

int mtx_lock(mtx_t *mutex)
{
	return result(pthread_mutex_lock((pthread_mutex_t *)mutex));
}
EXPORT_MOVED(mtx_lock, "2.28");

int mtx_timedlock(mtx_t *restrict mutex, const struct timespec *restrict time)
{
	return result(pthread_mutex_timedlock((pthread_mutex_t *)mutex, time));
}
EXPORT_MOVED(mtx_timedlock, "2.28");

int mtx_trylock(mtx_t *mutex)
{
	return result(pthread_mutex_trylock((pthread_mutex_t *)mutex));
}
EXPORT_MOVED(mtx_trylock, "2.28");

int mtx_unlock(mtx_t *mutex)
{
	return result(pthread_mutex_unlock((pthread_mutex_t *)mutex));
}
EXPORT_MOVED(mtx_unlock, "2.28");

void mtx_destroy(mtx_t *mutex)
{
	pthread_mutex_destroy((pthread_mutex_t *)mutex);
}
EXPORT_MOVED(mtx_destroy, "2.28");

int cnd_init(cnd_t *cond)
{
	return result(pthread_cond_init((pthread_cond_t *)cond, NULL));
}
EXPORT_MOVED(cnd_init, "2.28");

int cnd_signal(cnd_t *cond)
{
	return result(pthread_cond_signal((pthread_cond_t *)cond));
}
EXPORT_MOVED(cnd_signal, "2.28");

int cnd_broadcast(cnd_t *cond)
{
	return result(pthread_cond_broadcast((pthread_cond_t *)cond));
}
EXPORT_MOVED(cnd_broadcast, "2.28");

int cnd_wait(cnd_t *cond, mtx_t *mutex)
{
	return result(pthread_cond_wait((pthread_cond_t *)cond, (pthread_mutex_t *)mutex));
}
EXPORT_MOVED(cnd_wait, "2.28");

int cnd_timedwait(cnd_t *restrict cond, mtx_t *restrict mutex, const struct timespec *restrict time)
{
	return result(
		pthread_cond_timedwait((pthread_cond_t *)cond, (pthread_mutex_t *)mutex, time));
}
EXPORT_MOVED(cnd_timedwait, "2.28");

void cnd_destroy(cnd_t *cond)
{
	pthread_cond_destroy((pthread_cond_t *)cond);
}
EXPORT_MOVED(cnd_destroy, "2.28");
