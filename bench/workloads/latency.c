// SPDX-License-Identifier: MIT
/*
 * How soon a thread reacts while SIZE others compute.
 *
 *	latency [--urgent] [--unprivileged] WORKLOAD SIZE
 */
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>

#include "client.h"
#include "threads.h"

/* Between two looks at the flag, and two yields where threads must cooperate. */
#define CHUNK_STEPS 20000

static bool urgent, stopping;
static sema_t started;

static void *keep_busy(void *unused)
{
	sema_post(&started);
	while (!__atomic_load_n(&stopping, __ATOMIC_RELAXED)) {
		compute(CHUNK_STEPS);
		cooperate();
	}
	return unused;
}

static void behind_busy_threads(long count, void (*react)(void))
{
	thread_t *threads = calloc(count + 1, sizeof(thread_t));

	CHECK(threads);
	sema_init(&started);
	for (long i = 0; i < count; i++)
		threads[i] = spawn(keep_busy, NULL);
	/* Only now, or they would inherit it. */
	if (urgent)
		become_urgent();
	for (long i = 0; i < count; i++)
		sema_wait(&started);

	react();

	__atomic_store_n(&stopping, true, __ATOMIC_RELAXED);
	for (long i = 0; i < count; i++)
		join(threads[i]);
	free(threads);
}

static void (*sleeper)(uint64_t deadline);

static uint64_t oversleep(uint64_t deadline)
{
	uint64_t time;

	sleeper(deadline);
	time = now();
	CHECK(time >= deadline);
	return time - deadline;
}

static void measure_wake_ups(void)
{
	measure_delays(oversleep);
}

static void run_kernel_sleep(long busy)
{
	sleeper = kernel_sleep_until;
	behind_busy_threads(busy, measure_wake_ups);
}

static void run_sleep(long busy)
{
	sleeper = sleep_until;
	behind_busy_threads(busy, measure_wake_ups);
}

static void echo(void)
{
	stream_t connection = stream_accept(stream_open(LISTENER_FD));

	stream_copy(connection, connection);
}

/* Start it through the client. */
static void run_echo(long busy)
{
	behind_busy_threads(busy, echo);
}

int main(int argc, char **argv)
{
	static const struct workload workloads[] = {
		{ "kernel-sleep", run_kernel_sleep },
		{ "sleep", run_sleep },
		{ "echo", run_echo },
		{ NULL, NULL },
	};

	for (; argc > 1; argc--, argv++) {
		if (!strcmp(argv[1], "--urgent"))
			urgent = true;
		else if (!strcmp(argv[1], "--unprivileged"))
			drop_privileges();
		else
			break;
		argv[1] = argv[0];
	}
	CHECK(!prctl(PR_SET_TIMERSLACK, 1));
	threads_init();
	return run_workload(argc, argv, workloads);
}
