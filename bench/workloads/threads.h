/* SPDX-License-Identifier: MIT */
/*
 * One spelling for libact, POSIX threads and State Threads, chosen at compile time. Each
 * wrapper is inline and makes the call that the library's own users would make.
 *
 *	threads_init()		comes first
 *	spawn(), join()		with the library's default attributes
 *	spawn_small()		with a stack of SMALL_STACK, for crowds
 *	become_urgent()		take priority over the other threads, where there are priorities
 *	cooperate()		yield, if the library does not preempt
 *	sleep_until()		the library's own sleep
 *	sema_*, mutex_*		need their init call; a semaphore starts at 0
 *	stream_*		blocking I/O on a descriptor
 */
#ifndef BENCH_THREADS_H
#define BENCH_THREADS_H

#include <stddef.h>

#include "client.h"
#include "harness.h"

#define SMALL_STACK 65536

typedef void *thread_fn(void *);

#if defined(ON_STATE_THREADS)
#include "threads_st.h"
#else
#if defined(ON_LIBACT)
#include "threads_act.h"
#else
#include "threads_posix.h"
#endif

#include <sys/socket.h>
#include <unistd.h>

typedef long stream_t;

static inline void cooperate(void)
{
}

static inline stream_t stream_open(int fd)
{
	return fd;
}

static inline stream_t stream_accept(stream_t listener)
{
	int fd = accept((int)listener, NULL, NULL);

	CHECK(fd >= 0);
	return fd;
}

static inline ssize_t stream_read(stream_t stream, void *data, size_t size)
{
	return read((int)stream, data, size);
}

static inline ssize_t stream_write(stream_t stream, const void *data, size_t size)
{
	return write((int)stream, data, size);
}

static inline void stream_close(stream_t stream)
{
	CHECK(!close((int)stream));
}
#endif

/* Until the end of @in. */
static inline void stream_copy(stream_t in, stream_t out)
{
	char data[MESSAGE_SIZE];
	ssize_t size;

	while ((size = stream_read(in, data, sizeof(data))) > 0)
		CHECK(stream_write(out, data, size) == size);
	CHECK(!size);
}

#endif /* BENCH_THREADS_H */
