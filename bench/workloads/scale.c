// SPDX-License-Identifier: MIT
/*
 * A ring of SIZE live threads that pass a token on. "threads" waits on semaphores, and
 * "blocked" in the kernel, in a read from an eventfd.
 */
#include <stdlib.h>
#include <sys/eventfd.h>

#include "threads.h"

/* Small rings go round often enough for this many hand-offs. */
#define MIN_HOPS 20000

struct member {
	thread_t thread;
	union {
		sema_t sema;
		stream_t stream;
	};
};

/* The last member is the main thread. */
static struct member *ring;
static long size, laps, hops;
static bool in_kernel;

static inline void wait_for_token(struct member *member)
{
	uint64_t value;

	if (in_kernel)
		CHECK(stream_read(member->stream, &value, sizeof(value)) == sizeof(value));
	else
		sema_wait(&member->sema);
}

static inline void give_token(struct member *member)
{
	uint64_t value = 1;

	if (in_kernel)
		CHECK(stream_write(member->stream, &value, sizeof(value)) == sizeof(value));
	else
		sema_post(&member->sema);
}

/* Besides the timed laps, one starts the threads, one warms up, and one ends them. */
static void *pass_tokens(void *arg)
{
	struct member *self = arg;

	for (long lap = 0; lap < laps + 3; lap++) {
		wait_for_token(self);
		hops++;
		give_token(self + 1);
	}
	return self;
}

static void go_round(long times)
{
	hops = 0;
	for (long i = 0; i < times; i++) {
		give_token(&ring[0]);
		wait_for_token(&ring[size]);
	}
	CHECK(hops == times * size);
}

static void make_ring(void)
{
	ring = calloc(size + 1, sizeof(*ring));
	CHECK(ring);
	for (long i = 0; i <= size; i++) {
		if (in_kernel) {
			int fd = eventfd(0, 0);

			CHECK(fd >= 0);
			ring[i].stream = stream_open(fd);
		} else {
			sema_init(&ring[i].sema);
		}
	}
}

static void report_each(const char *metric, uint64_t start, long count)
{
	report(metric, (double)(now() - start) / (double)count);
}

static void run_threads(long threads)
{
	uint64_t start;
	long memory;

	CHECK(threads > 0);
	size = threads;
	laps = (MIN_HOPS + size - 1) / size;
	make_ring();

	memory = memory_in_use();
	start = now();
	for (long i = 0; i < size; i++)
		ring[i].thread = spawn_small(pass_tokens, &ring[i]);
	go_round(1);
	report_each("create", start, size);

	go_round(1);
	start = now();
	go_round(laps);
	report_each("hand-off", start, laps * size);
	report("memory", (double)(memory_in_use() - memory) / (double)size);

	start = now();
	go_round(1);
	for (long i = 0; i < size; i++)
		CHECK(join(ring[i].thread) == &ring[i]);
	report_each("join", start, size);
}

static void run_blocked(long threads)
{
	in_kernel = true;
	run_threads(threads);
}

int main(int argc, char **argv)
{
	static const struct workload workloads[] = {
		{ "threads", run_threads },
		{ "blocked", run_blocked },
		{ NULL, NULL },
	};

	threads_init();
	return run_workload(argc, argv, workloads);
}
