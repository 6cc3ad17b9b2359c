// SPDX-License-Identifier: MIT
/* The cost of single thread operations. */
#include "threads.h"

static long rounds;
static volatile long latest;

/* Return how often another thread had run since this one last did. */
static void *take_turns(void *self)
{
	long switches = 0;

	for (long i = rounds; i > 0; i--) {
		latest = (long)self;
		yield();
		switches += latest != (long)self;
	}
	return (void *)switches;
}

static uint64_t yield_batch(long ops)
{
	uint64_t start = now(), time;
	thread_t partner;
	long switches;

	rounds = ops;
	partner = spawn(take_turns, (void *)1);
	switches = (long)take_turns((void *)2);
	switches += (long)join(partner);
	time = now() - start;
	/* The kernel is free to ignore a yield, and in a short batch it may ignore them all. */
	CHECK(ops < 4096 || switches >= ops / 2);
	return time;
}

static void run_yield(long size __attribute__((unused)))
{
	measure("time", yield_batch, 2);
}

static void *identity(void *arg)
{
	return arg;
}

static uint64_t create_batch(long ops)
{
	uint64_t start = now();

	for (long i = ops; i > 0; i--)
		CHECK(join(spawn(identity, (void *)i)) == (void *)i);
	return now() - start;
}

static void run_create(long size __attribute__((unused)))
{
	measure("time", create_batch, 1);
}

static sema_t ping, pong;

static void *answer(void *unused)
{
	for (long i = rounds; i > 0; i--) {
		sema_wait(&ping);
		latest = i;
		sema_post(&pong);
	}
	return unused;
}

static uint64_t semaphore_batch(long ops)
{
	uint64_t start = now();
	thread_t partner;

	rounds = ops;
	partner = spawn(answer, NULL);
	for (long i = ops; i > 0; i--) {
		sema_post(&ping);
		sema_wait(&pong);
		CHECK(latest == i);
	}
	join(partner);
	return now() - start;
}

static void run_semaphore(long size __attribute__((unused)))
{
	sema_init(&ping);
	sema_init(&pong);
	measure("time", semaphore_batch, 2);
}

static mutex_t mutex;

static uint64_t mutex_batch(long ops)
{
	uint64_t start = now();

	for (long i = ops; i > 0; i--)
		CHECK(!mutex_lock(&mutex) && !mutex_unlock(&mutex));
	return now() - start;
}

static void run_mutex(long size __attribute__((unused)))
{
	/* glibc leaves out its atomic instructions until there has been a second thread. */
	join(spawn(identity, NULL));
	mutex_init(&mutex);
	measure("time", mutex_batch, 1);
}

int main(int argc, char **argv)
{
	static const struct workload workloads[] = {
		{ "yield", run_yield }, { "create", run_create }, { "semaphore", run_semaphore },
		{ "mutex", run_mutex }, { NULL, NULL },
	};

	threads_init();
	return run_workload(argc, argv, workloads);
}
