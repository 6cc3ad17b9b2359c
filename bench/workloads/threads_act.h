/* SPDX-License-Identifier: MIT */
/* threads.h on libact's native API. */
#include <act.h>
#include <err.h>

typedef act_t thread_t;
typedef act_sem_t sema_t;
typedef act_mutex_t mutex_t;

static inline void threads_init(void)
{
	if (act_init(NULL))
		errx(1, "%s", act_init_error());
}

static inline thread_t spawn(thread_fn *fn, void *arg)
{
	thread_t thread;

	CHECK(!act_create(&thread, NULL, fn, arg));
	return thread;
}

static inline thread_t spawn_small(thread_fn *fn, void *arg)
{
	static const struct act_attr attr = { .stack_size = SMALL_STACK };
	thread_t thread;

	CHECK(!act_create(&thread, &attr, fn, arg));
	return thread;
}

static inline void *join(thread_t thread)
{
	void *result;

	CHECK(!act_join(thread, &result));
	return result;
}

static inline void yield(void)
{
	act_yield();
}

static inline void become_urgent(void)
{
	CHECK(!act_set_priority(act_self(), 1));
}

static inline void sleep_until(uint64_t deadline)
{
	CHECK(!act_sleep_until(deadline));
}

static inline void sema_init(sema_t *sema)
{
	CHECK(!act_sem_init(sema, 0));
}

static inline void sema_wait(sema_t *sema)
{
	act_sem_wait(sema);
}

static inline void sema_post(sema_t *sema)
{
	act_sem_post(sema);
}

static inline void mutex_init(mutex_t *mutex)
{
	*mutex = (mutex_t){ 0 };
}

static inline int mutex_lock(mutex_t *mutex)
{
	return act_mutex_lock(mutex);
}

static inline int mutex_unlock(mutex_t *mutex)
{
	return act_mutex_unlock(mutex);
}
