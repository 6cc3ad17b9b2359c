// SPDX-License-Identifier: MIT
/* A process that uses no activations, on the kernel paths that have a hook for them. */
#include <linux/futex.h>
#include <pthread.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "harness.h"

enum side {
	MAIN,
	PARTNER
};

static int turn = MAIN;
static long rounds, answers;

static void pass_turn(enum side side)
{
	__atomic_store_n(&turn, side, __ATOMIC_RELEASE);
	CHECK(syscall(SYS_futex, &turn, FUTEX_WAKE_PRIVATE, 1) >= 0);
}

static void await_turn(enum side side)
{
	while (__atomic_load_n(&turn, __ATOMIC_ACQUIRE) != (int)side)
		syscall(SYS_futex, &turn, FUTEX_WAIT_PRIVATE, !side, NULL);
}

static void *answer(void *unused)
{
	for (answers = 0; answers < rounds; answers++) {
		await_turn(PARTNER);
		pass_turn(MAIN);
	}
	return unused;
}

static uint64_t futex_batch(long ops)
{
	uint64_t start = now();
	pthread_t partner;

	rounds = ops;
	CHECK(!pthread_create(&partner, NULL, answer, NULL));
	for (long i = 0; i < ops; i++) {
		pass_turn(PARTNER);
		await_turn(MAIN);
	}
	CHECK(!pthread_join(partner, NULL) && answers == ops && turn == MAIN);
	return now() - start;
}

static void run_futex(long size __attribute__((unused)))
{
	measure("time", futex_batch, 1);
}

static uint64_t fork_batch(long ops)
{
	uint64_t start = now();

	for (long i = 0; i < ops; i++) {
		pid_t child = fork();
		int status;

		if (!child)
			_exit(42);
		CHECK(child > 0 && waitpid(child, &status, 0) == child);
		CHECK(WIFEXITED(status) && WEXITSTATUS(status) == 42);
	}
	return now() - start;
}

static void run_fork(long size __attribute__((unused)))
{
	measure("time", fork_batch, 1);
}

int main(int argc, char **argv)
{
	static const struct workload workloads[] = {
		{ "futex", run_futex },
		{ "fork", run_fork },
		{ NULL, NULL },
	};

	return run_workload(argc, argv, workloads);
}
