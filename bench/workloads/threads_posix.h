/* SPDX-License-Identifier: MIT */
/* threads.h on POSIX threads. */
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>

typedef pthread_t thread_t;
typedef sem_t sema_t;
typedef pthread_mutex_t mutex_t;

static inline void threads_init(void)
{
}

static inline thread_t spawn(thread_fn *fn, void *arg)
{
	thread_t thread;

	CHECK(!pthread_create(&thread, NULL, fn, arg));
	return thread;
}

static inline thread_t spawn_small(thread_fn *fn, void *arg)
{
	pthread_attr_t attr;
	thread_t thread;

	CHECK(!pthread_attr_init(&attr) && !pthread_attr_setstacksize(&attr, SMALL_STACK));
	CHECK(!pthread_create(&thread, &attr, fn, arg));
	pthread_attr_destroy(&attr);
	return thread;
}

static inline void *join(thread_t thread)
{
	void *result;

	CHECK(!pthread_join(thread, &result));
	return result;
}

static inline void yield(void)
{
	sched_yield();
}

static inline void become_urgent(void)
{
	struct sched_param param = { .sched_priority = 1 };

	CHECK(!pthread_setschedparam(pthread_self(), SCHED_FIFO, &param));
}

static inline void sleep_until(uint64_t deadline)
{
	struct timespec time = to_timespec(deadline);

	CHECK(!clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL));
}

static inline void sema_init(sema_t *sema)
{
	CHECK(!sem_init(sema, 0, 0));
}

static inline void sema_wait(sema_t *sema)
{
	sem_wait(sema);
}

static inline void sema_post(sema_t *sema)
{
	sem_post(sema);
}

static inline void mutex_init(mutex_t *mutex)
{
	CHECK(!pthread_mutex_init(mutex, NULL));
}

static inline int mutex_lock(mutex_t *mutex)
{
	return pthread_mutex_lock(mutex);
}

static inline int mutex_unlock(mutex_t *mutex)
{
	return pthread_mutex_unlock(mutex);
}
