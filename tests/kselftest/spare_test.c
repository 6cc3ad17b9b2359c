// SPDX-License-Identifier: GPL-2.0-only
/* Spares: supply, limits, exhaustion and recovery. */
#include <fcntl.h>
#include <sys/resource.h>

#include "fixture.h"

#define FAILSLAB "/sys/kernel/debug/failslab/"
#define NO_FAULTS "needs fault injection, as in the debug kernel"
#define NO_MEMCG "needs the memory controller of cgroup2"

/* A failed clone is tried again at an upcall point, such as FLUSH. */
static bool after_a_flush(unsigned int vp, const char *name, long long at_least)
{
	REQUIRE(!run_ctl(vp, SCHED_ACT_FLUSH));
	return counter(name) >= at_least;
}

static struct job *stall_at(unsigned int vp, int gate)
{
	struct job *job = job_post(vp, held_job(gate));

	WAIT_FOR(vp_is(vp, "stalled"));
	return job;
}

TEST_F(act, S1_a_spare_for_each_busy_vp)
{
	pid_t tids[MAX_TASKS];

	rig_start(MAX_VPS);
	WAIT_FOR(counter("spares") >= MAX_VPS);
	for (int round = 0; round < 3; round++) {
		struct job *jobs[MAX_VPS];

		for (unsigned int vp = 0; vp < MAX_VPS; vp++)
			jobs[vp] = job_post(vp, held_job(vp));
		for (unsigned int vp = 0; vp < MAX_VPS; vp++)
			expect_block(vp, jobs[vp]);
		WAIT_FOR(counter("spares") >= MAX_VPS);
	}
	EXPECT_EQ(0, counter("stalls"));
	WAIT_FOR(list_tasks(tids) == counter("activations"));
}

TEST_F(act, S1_memory_cgroup)
{
	const char *cgroup = make_cgroup("memory");
	const int count = 20, least_stack = 4 * PAGE;

	if (!cgroup)
		SKIP(return, NO_MEMCG);
	rig_start(1);
	join_cgroup(cgroup, rig->pid);
	block_pile(count);
	WAIT_FOR(field(read_file(str("%s/memory.stat", cgroup)), "kernel_stack") >=
		 count * least_stack);
}

/* The subject has one VP and may have two tasks, until @lift. */
static void check_limit(void (*lift)(void))
{
	pid_t tids[MAX_TASKS];
	struct job *job;

	block_at(0, 0);
	REQUIRE(counter("spares_failed") > 0);
	job = stall_at(0, 1);
	REQUIRE(list_tasks(tids) == 2);
	REQUIRE(counter("stalls") == 1);
	open_gate(1);
	REQUIRE(job_wait(job) == 1);
	expect_quiet(0);

	lift();
	WAIT_FOR(after_a_flush(0, "spares", 1));
	cycle(0, 1);
}

static void lift_max_activations(void)
{
	override(SYSCTL "max_activations", "100");
}

TEST_F(act, S1_max_activations)
{
	override(SYSCTL "max_activations", "2");
	rig_start(1);
	check_limit(lift_max_activations);
}

static const char *pids_cgroup;

static void join_pids_cgroup(void)
{
	join_cgroup(pids_cgroup, getpid());
}

static void lift_pids(void)
{
	REQUIRE(!write_file(str("%s/pids.max", pids_cgroup), "max"));
}

TEST_F(act, S1_pids_cgroup)
{
	pids_cgroup = make_cgroup("pids");
	if (!pids_cgroup)
		SKIP(return, "needs the pids controller of cgroup2");
	ASSERT_EQ(0, write_file(str("%s/pids.max", pids_cgroup), "2"));
	rig_prepare(1);
	rig->before_start = join_pids_cgroup;
	rig_start(1);
	check_limit(lift_pids);
}

static const char *memory_cgroup;

/* Start a subject that needs no more user memory, and let it have no more kernel memory. */
static bool start_without_memory(void)
{
	memory_cgroup = make_cgroup("memory");
	if (!memory_cgroup)
		return false;
	rig_start(1);
	REQUIRE(!run_sys(0, SYS_mlockall, MCL_CURRENT));
	REQUIRE(!write_file(str("%s/memory.max", memory_cgroup), "0"));
	join_cgroup(memory_cgroup, rig->pid);
	return true;
}

static void lift_memory(void)
{
	REQUIRE(!write_file(str("%s/memory.max", memory_cgroup), "max"));
}

TEST_F(act, S1_memory_limit_calls_the_oom_killer)
{
	if (!start_without_memory())
		SKIP(return, NO_MEMCG);
	job_post(0, held_job(0));
	EXPECT_EQ(W_EXITCODE(0, SIGKILL), rig_reap());
	EXPECT_LT(0, field(read_file(str("%s/memory.events", memory_cgroup)), "oom_kill"));
}

TEST_F(act, S1_memory_limit_without_a_victim)
{
	if (!start_without_memory())
		SKIP(return, NO_MEMCG);
	ASSERT_EQ(0, write_file(str("/proc/%d/oom_score_adj", rig->pid), "-1000"));
	check_limit(lift_memory);
}

static void limit_nproc(void)
{
	REQUIRE(!setrlimit(RLIMIT_NPROC, &(struct rlimit){ 2, 100 }));
	REQUIRE(!setuid(LONELY_UID));
}

static void lift_nproc(void)
{
	REQUIRE(!prlimit(rig->pid, RLIMIT_NPROC, &(struct rlimit){ 100, 100 }, NULL));
}

TEST_F(act, S1_rlimit_nproc)
{
	rig_prepare(1);
	rig->before_start = limit_nproc;
	rig_start(1);
	check_limit(lift_nproc);
}

TEST_F(act, S2_start_without_spares)
{
	struct job *job;

	override(SYSCTL "max_activations", "1");
	rig_prepare(2);
	rig_launch();
	EXPECT_TRUE(vp_is(1, "vacant"));
	job = stall_at(0, 0);
	open_gate(0);
	EXPECT_EQ(1, job_wait(job));
	EXPECT_TRUE(vp_is(0, "running"));
	expect_quiet(0);

	lift_max_activations();
	WAIT_FOR(after_a_flush(0, "activations", 4));
	expect(1, SCHED_ACT_EV_NEW);
	cycle(1, 0);
}

TEST_F(act, S2_stall_ends_at_a_wake_up)
{
	for (int late = 0; late < 2; late++) {
		struct job *first, *second;

		override(SYSCTL "max_activations", "2");
		rig_start(1);
		first = expect_block(0, job_post(0, late ? late_job(0) : held_job(0)));
		second = stall_at(0, 1);
		open_gate(0);
		EXPECT_EQ(SYS_read, expect_job(0, SCHED_ACT_EV_BLOCK, second)->syscall);
		expect_job(0, SCHED_ACT_EV_RESTARTED, first);
		EXPECT_EQ(1, job_wait(first));
		unblock_at(0, 1, second);
		EXPECT_EQ(1, restart(0, second));
		rig_end();
	}
}

TEST_F(act, S2_stall_ends_at_a_clone)
{
	struct job *job;

	override(SYSCTL "max_activations", "2");
	rig_start(2);
	job = stall_at(0, 0);
	lift_max_activations();
	WAIT_FOR(after_a_flush(1, "blocks", 1));
	expect_block(0, job);
	unblock_at(0, 0, job);
	EXPECT_EQ(1, restart(0, job));
}

TEST_F(act, S2_stall_ends_at_a_retirement)
{
	struct job *job;

	override(SYSCTL "max_activations", "2");
	rig_start(2);
	job = stall_at(0, 0);
	post_idle(1);
	expect_block(0, job);
	open_gate(0);
	EXPECT_EQ(1, job_finish(0, job));
}

static long kick_often(struct job *job)
{
	for (int i = 0; i < job->call[1]; i++)
		REQUIRE(!act_ctl(SCHED_ACT_KICK, 0));
	return 0;
}

TEST_F(act, S2_retries_are_bounded)
{
	long long start = clock_ns(CLOCK_MONOTONIC), failures;
	struct timespec jiffy;

	ASSERT_EQ(0, clock_getres(CLOCK_MONOTONIC_COARSE, &jiffy));
	override(SYSCTL "max_activations", "1");
	rig_start(1);
	job_wait(start_fn(0, kick_often, 1000));
	failures = counter("spares_failed");
	EXPECT_LT(0, failures);
	EXPECT_GE((clock_ns(CLOCK_MONOTONIC) - start) / jiffy.tv_nsec + 2, failures);
}

static bool allow_faults(void)
{
	if (!exists(FAILSLAB) || !exists("/proc/self/fail-nth"))
		return false;
	override(FAILSLAB "ignore-gfp-wait", "N");
	override(FAILSLAB "verbose", "0");
	if (exists("/sys/kernel/debug/fail_usercopy"))
		override("/sys/kernel/debug/fail_usercopy/verbose", "0");
	return true;
}

static void fail_nth(pid_t tid, int n)
{
	REQUIRE(!write_file(str("/proc/%d/fail-nth", tid), str("%d", n)));
}

/* Set up and start with the Nth allocation failing, then without. Exits with 2 if N is too big. */
static _Noreturn void start_with_fault(int n)
{
	int control = open("/proc/thread-self/fail-nth", O_RDWR);
	char left[16] = {};
	long fd;

	dprintf(control, "%d", n);
	fd = raw_start(&rig->config);
	/* If the fault is still to come, it may hit this very call. */
	if (pread(control, left, sizeof(left) - 1, 0) < 0 || atoi(left))
		_exit(fd >= 0 ? 2 : KSFT_FAIL);
	REQUIRE(fd >= 0 || fd == -ENOMEM || fd == -EFAULT);
	if (fd < 0)
		REQUIRE(raw_start(&rig->config) >= 0);
	_exit(0);
}

TEST_F(act, S2_allocations_fail_in_set_up)
{
	int status = 0, n = 0;

	if (!allow_faults())
		SKIP(return, NO_FAULTS);
	rig_prepare(1);
	while (!status) {
		pid_t pid = fork();

		n++;
		if (!pid)
			start_with_fault(n);
		status = reap(pid);
	}
	EXPECT_EQ(W_EXITCODE(2, 0), status);
	EXPECT_LT(5, n);
}

TEST_F(act, S2_allocations_fail_in_a_clone)
{
	bool failed = true;
	int n = 0;

	if (!allow_faults())
		SKIP(return, NO_FAULTS);
	rig_start(1);
	while (failed) {
		long long failures = counter("spares_failed");
		pid_t next = find_task("spare");

		ASSERT_EQ(1, counter("spares"));
		fail_nth(next, ++n);
		block_at(0, 0);
		failed = !atoi(read_file(str("/proc/%d/fail-nth", next)));
		fail_nth(next, 0);
		/* The allocators get over some faults. Any other costs the spare, and counts. */
		failures = counter("spares_failed") - failures;
		EXPECT_LE(failures, failed);
		EXPECT_TRUE(failures || counter("spares"));
		WAIT_FOR(after_a_flush(0, "spares", 1));
	}
	EXPECT_LT(3, counter("spares_failed"));
	cycle(0, 1);
}

static long fork_sleeper(struct job *job)
{
	long pid = sys(SYS_fork);

	if (!pid) {
		get_byte(gates[1][0]);
		sys(SYS_exit, 7);
	}
	return pid;
}

TEST_F(act, S3_surplus_is_reaped)
{
	const int count = 10;
	pid_t tids[MAX_TASKS], parent;
	struct job *jobs, *last;
	long child;

	rig_start(1);
	jobs = block_pile(count);
	parent = holder(0);
	child = run_fn(0, fork_sleeper);
	last = &jobs[count - 1];
	wake_pile(count);
	for (struct job *job = jobs; job <= last; job++)
		REQUIRE(!job_finish(0, job));

	WAIT_FOR(counter("spares") <= 2 && list_tasks(tids) <= 3);
	EXPECT_EQ(counter("spares_made") - 2, counter("spares_reaped"));
	EXPECT_TRUE(task_is(rig->pid, "spare"));
	EXPECT_TRUE(task_is(parent, "spare"));
	open_gate(1);
	EXPECT_EQ(child, run_sys(0, SYS_wait4, child));
	cycle(0, 0);
}

/* Retire @tid, the holder of VP 0, and then enough others that it is the reaper's first choice. */
static void check_not_reaped(pid_t tid)
{
	const int count = 6;
	struct job *jobs = block_pile(count);

	REQUIRE(jobs->tid == tid);
	wake_pile(count);
	for (int i = 0; i < count; i++)
		REQUIRE(!job_finish(0, &jobs[i]));
	WAIT_FOR(counter("spares") <= 2);
	REQUIRE(counter("spares_reaped") >= count - 2);
	/* Besides the two spares there are the leader and the holder. */
	WAIT_FOR(status_field(rig->pid, "Threads") == 4);
	REQUIRE(task_is(tid, "spare"));
}

TEST_F(act, S3_thread_that_started_is_kept)
{
	rig_prepare(1);
	rig->on_thread = true;
	rig_start(1);
	ASSERT_NE(rig->pid, holder(0));
	check_not_reaped(holder(0));
}

TEST_F(act, S3_spare_with_a_pending_signal_is_kept)
{
	static const __u64 set = 1 << (SIGUSR1 - 1);

	rig_start(1);
	block_at(0, 0);
	ASSERT_EQ(0, run_sys(0, SYS_rt_sigprocmask, SIG_BLOCK, &set, NULL, sizeof(set)));
	ASSERT_EQ(0, tgkill(rig->pid, holder(0), SIGUSR1));
	check_not_reaped(holder(0));
}

TEST_F(act, S3_spare_with_io_uring_state_is_kept)
{
	rig_start(1);
	block_at(0, 0);
	if (run_sys(0, SYS_io_uring_setup, 1, rig->buffer) < 0)
		SKIP(return, NO_IO_URING);
	check_not_reaped(holder(0));
}

TEST_HARNESS_MAIN
