// SPDX-License-Identifier: GPL-2.0-only
/*
 * Usage: stress [SECONDS [SEED]]
 *
 * In each round an orderly and an unruly worker run side by side, under signals, stops, changes
 * of scheduling attributes and affinity, and changing injection points. The orderly one must keep
 * making progress, and then either finishes with the right totals or is killed. At the end, nothing
 * may still use the engine.
 */
#include <linux/sched.h>
#include <sched.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include "stress.h"

#define DEFAULT_SECONDS 4
#define STEPS_PER_ROUND 30
#define SCHEDSTATS "/proc/sys/kernel/sched_schedstats"

static __u64 random_state;
static struct tally *tally, totals;

void seed_random(__u64 seed)
{
	random_state = seed;
}

/* SplitMix64. */
__u64 random_bits(void)
{
	__u64 bits = add(random_state, 0x9e3779b97f4a7c15);

	bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
	bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
	return bits ^ bits >> 31;
}

static pid_t workers[2];

static void check_workers(void)
{
	require_alive(workers[0]);
	require_alive(workers[1]);
}

static void report_failure(void)
{
	for (int i = 0; i < ARRAY_SIZE(workers); i++)
		print_process(workers[i]);
	ksft_test_result_fail("stress\n");
	fflush(stdout);
}

static pid_t any_task(pid_t pid)
{
	pid_t tids[MAX_TASKS];
	int count = list_tasks_of(pid, tids);

	return count ? tids[below(count)] : pid;
}

/* struct sched_attr, whose header clashes with the C library's. */
struct schedule {
	__u32 size, policy;
	__u64 flags;
	__s32 nice;
	__u32 priority;
	__u64 slice, deadline, period;
	__u32 util_min, util_max;
};

/* Change one thing that the scheduler knows about @tid. It may be gone, or the feature missing. */
static void reschedule(pid_t tid)
{
	struct schedule attr = { .size = sizeof(attr), .policy = SCHED_OTHER };

	switch (below(4)) {
	case 0:
		attr.nice = below(4);
		break;
	case 1:
		attr.policy = SCHED_BATCH;
		break;
	case 2:
		attr.slice = (1 + below(4)) * MSEC;
		break;
	default:
		attr.flags = SCHED_FLAG_UTIL_CLAMP;
		attr.util_min = below(512);
		attr.util_max = 512 + below(512);
	}
	sys(SYS_sched_setattr, tid, &attr);
}

static void disturb(pid_t pid)
{
	int status;

	switch (below(8)) {
	case 0:
		kill(pid, SIGSTOP);
		WAIT_FOR(waitpid(pid, &status, WNOHANG | WUNTRACED) == pid);
		REQUIRE(WIFSTOPPED(status));
		kill(pid, SIGCONT);
		break;
	case 1:
		kill(pid, SIGSTOP);
		kill(pid, SIGCONT);
		break;
	case 2:
		tgkill(pid, any_task(pid), SIGUSR1);
		break;
	case 3:
		/* Activations that differ in these cannot switch directly. */
		if (below(2))
			reschedule(any_task(pid));
		else
			pin(any_task(pid), last_cpu());
		break;
	case 4:
		REQUIRE(!write_file(MODULE "parameters/inject",
				    str("%u", below(2) * below(1 << NR_INJECTION_POINTS))));
		REQUIRE(!write_file(MODULE "parameters/inject_us", str("%u", 1 + below(200))));
		break;
	default:
		kill(pid, SIGUSR1);
	}
}

static void start_workers(void)
{
	*tally = (struct tally){};
	for (int i = 0; i < ARRAY_SIZE(workers); i++) {
		__u64 seed = random_bits();

		workers[i] = fork_helper();
		if (workers[i])
			continue;
		seed_random(seed);
		if (!i)
			be_orderly(tally);
		munmap(tally, sizeof(*tally));
		be_unruly();
	}
	on_poll = check_workers;
	WAIT_FOR(load(tally->started));
}

static void kill_worker(pid_t pid)
{
	int sig = below(2) ? SIGKILL : SIGTERM;

	kill(pid, sig);
	REQUIRE(reap(pid) == sig);
}

static void run_round(void)
{
	override(MODULE "parameters/inject", "0");
	override(MODULE "parameters/inject_us", "1");
	if (exists(SCHEDSTATS))
		override(SCHEDSTATS, below(2) ? "1" : "0");
	/* With so few activations, VPs stall. */
	if (!below(4))
		override(SYSCTL "max_activations", str("%u", MAX_VPS + 1 + below(8)));
	start_workers();
	for (int step = 0; step < STEPS_PER_ROUND; step++) {
		__u64 threads = load(tally->threads);

		disturb(workers[below(2)]);
		WAIT_FOR(load(tally->threads) != threads);
	}
	check_workers();
	on_poll = NULL;
	kill_worker(workers[1]);
	if (below(3)) {
		store(tally->finish, true);
		REQUIRE(!reap(workers[0]));
	} else {
		kill_worker(workers[0]);
	}
	undo_all();
	totals.threads += tally->threads;
	totals.blocks += tally->blocks;
	totals.restarts += tally->restarts;
	totals.signals += tally->signals;
}

int main(int argc, char **argv)
{
	long long now = clock_ns(CLOCK_MONOTONIC);
	long long end = now + (argc > 1 ? atoll(argv[1]) : DEFAULT_SECONDS) * SEC;
	__u64 seed = argc > 2 ? strtoull(argv[2], NULL, 0) : clock_ns(CLOCK_REALTIME);
	int users = atoi(read_file(MODULE "refcnt")), rounds = 0;

	ksft_print_header();
	if (!exists(SCHED_ACT_ABI_FILE) || geteuid())
		ksft_exit_skip("needs root, and a kernel with scheduler activations\n");
	ksft_set_plan(1);
	ksft_print_msg("seed %llu\n", seed);
	seed_random(seed);
	tally = map_shared(sizeof(*tally));
	on_failure = report_failure;
	/* Until a worker has its handler. */
	signal(SIGUSR1, SIG_IGN);
	do {
		run_round();
		rounds++;
	} while (clock_ns(CLOCK_MONOTONIC) < end);
	WAIT_FOR(atoi(read_file(MODULE "refcnt")) <= users);

	ksft_print_msg("%d rounds: %llu threads, %llu blocks, %llu restarts, %llu signals\n",
		       rounds, totals.threads, totals.blocks, totals.restarts, totals.signals);
	ksft_test_result(totals.blocks && totals.restarts, "stress\n");
	ksft_finished();
}
