/* SPDX-License-Identifier: MIT */
/* threads.h on State Threads, which has no yield and no semaphore of its own. */
#include <st.h>

typedef st_thread_t thread_t;
typedef st_mutex_t mutex_t;
typedef st_netfd_t stream_t;

typedef struct {
	st_cond_t posted;
	long value;
} sema_t;

static inline void threads_init(void)
{
	/* epoll where it is built in. The default, select, cannot serve many connections. */
	CHECK(!st_set_eventsys(ST_EVENTSYS_ALT));
	if (st_get_eventsys() != ST_EVENTSYS_ALT)
		CHECK(!st_set_eventsys(ST_EVENTSYS_POLL));
	CHECK(!st_init());
}

static inline thread_t spawn(thread_fn *fn, void *arg)
{
	thread_t thread = st_thread_create(fn, arg, 1, 0);

	CHECK(thread);
	return thread;
}

static inline thread_t spawn_small(thread_fn *fn, void *arg)
{
	thread_t thread = st_thread_create(fn, arg, 1, SMALL_STACK);

	CHECK(thread);
	return thread;
}

static inline void *join(thread_t thread)
{
	void *result;

	CHECK(!st_thread_join(thread, &result));
	return result;
}

static inline void yield(void)
{
	st_usleep(0);
}

static inline void cooperate(void)
{
	yield();
}

static inline void become_urgent(void)
{
}

static inline void sleep_until(uint64_t deadline)
{
	/* A sleep counts from when the scheduler last read the clock, so it can end early. */
	for (uint64_t time = now(); time < deadline; time = now())
		CHECK(!st_usleep((deadline - time + 999) / 1000));
}

static inline void sema_init(sema_t *sema)
{
	*sema = (sema_t){ .posted = st_cond_new() };
	CHECK(sema->posted);
}

static inline void sema_wait(sema_t *sema)
{
	while (!sema->value)
		st_cond_wait(sema->posted);
	sema->value--;
}

static inline void sema_post(sema_t *sema)
{
	sema->value++;
	st_cond_signal(sema->posted);
}

static inline void mutex_init(mutex_t *mutex)
{
	*mutex = st_mutex_new();
	CHECK(*mutex);
}

static inline int mutex_lock(mutex_t *mutex)
{
	return st_mutex_lock(*mutex);
}

static inline int mutex_unlock(mutex_t *mutex)
{
	return st_mutex_unlock(*mutex);
}

static inline stream_t stream_open(int fd)
{
	stream_t stream = st_netfd_open(fd);

	CHECK(stream);
	return stream;
}

static inline stream_t stream_accept(stream_t listener)
{
	stream_t stream = st_accept(listener, NULL, NULL, ST_UTIME_NO_TIMEOUT);

	CHECK(stream);
	return stream;
}

static inline ssize_t stream_read(stream_t stream, void *data, size_t size)
{
	return st_read(stream, data, size, ST_UTIME_NO_TIMEOUT);
}

static inline ssize_t stream_write(stream_t stream, const void *data, size_t size)
{
	return st_write(stream, data, size, ST_UTIME_NO_TIMEOUT);
}

static inline void stream_close(stream_t stream)
{
	CHECK(!st_netfd_close(stream));
}
