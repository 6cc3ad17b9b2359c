// SPDX-License-Identifier: GPL-2.0-only
/* Other processes lose neither a lock nor CPU time to one that uses activations. */
#include <fcntl.h>

#include "fixture.h"

/* The result of @call in another process, which must not wait for the subject. */
static long elsewhere(const long *call)
{
	long *result = map_shared(PAGE);
	pid_t pid = fork_helper();

	if (!pid) {
		*result = raw_syscall(call);
		_exit(0);
	}
	REQUIRE(!reap(pid));
	return *result;
}

/* Have the subject fault in a read or write on @fd, under its locks, and never restart it. */
static void abandon_in(long nr, int fd)
{
	struct trap trap;
	struct job *job;

	rig_start(1);
	trap = make_trap(0);
	job = expect_block(0, start_sys(0, nr, fd, trap.page, 1));
	fill_trap(trap);
	REQUIRE(!expect_job(0, SCHED_ACT_EV_UNBLOCK, job)->flags);
}

TEST_F(act, R5_inode_lock)
{
	int fd = memfd_create("file", 0);

	abandon_in(SYS_write, fd);
	EXPECT_EQ(0, elsewhere(CALL(SYS_ftruncate, fd, 0)));
}

TEST_F(act, R5_file_position)
{
	int fd = open("/proc/version", O_RDONLY);

	abandon_in(SYS_read, fd);
	EXPECT_EQ(1, elsewhere(CALL(SYS_lseek, fd, 0, SEEK_CUR)));
}

TEST_F(act, R5_pipe_mutex)
{
	open_gate(0);
	abandon_in(SYS_read, gates[0][0]);
	EXPECT_EQ(1, elsewhere(CALL(SYS_write, gates[0][1], "x", 1)));
}

TEST_F(act, R5_socket_lock)
{
	int fds[2];

	make_sockets(AF_INET, SOCK_STREAM, fds);
	abandon_in(SYS_write, fds[1]);
	EXPECT_EQ(1, elsewhere(CALL(SYS_write, fds[1], "x", 1)));
}

TEST_F(act, R5_mmap_lock)
{
	abandon_in(SYS_write, gates[0][1]);
	EXPECT_LT(0, run_sys(0, SYS_mmap, NULL, PAGE, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1));
}

/* splice() waits at the socket's held site, but with the pipe locked. */
TEST_F(act, R5_splice)
{
	struct job *job;
	size_t size;
	int fds[2];

	make_sockets(AF_UNIX, SOCK_STREAM, fds);
	size = fill(fds[1]);
	open_gate(0);
	rig_start(1);
	job = expect_block(0, start_sys(0, SYS_splice, gates[0][0], NULL, fds[1], NULL, 1));
	drain(fds[0], size);
	EXPECT_EQ(0, expect_job(0, SCHED_ACT_EV_UNBLOCK, job)->flags);
	EXPECT_EQ(1, elsewhere(CALL(SYS_write, gates[0][1], "x", 1)));
}

TEST_F(act, R5_accept_queue)
{
	int listener = make_listener(AF_INET, 1);
	struct job *job;

	rig_start(1);
	job = expect_block(0, start_sys(0, SYS_accept, listener));
	connect_to(listener);
	expect_job(0, SCHED_ACT_EV_UNBLOCK, job);
	EXPECT_LE(0, elsewhere(CALL(SYS_accept, listener)));
}

/* The held reader stays in the queue, ahead of a waiter that comes later. */
TEST_F(act, R5_later_waiter)
{
	static char byte;
	pid_t rival;

	rig_start(1);
	ASSERT_EQ(SCHED_ACT_EVF_HELD, unblock_at(0, 0, block_at(0, 0)));
	get_byte(gates[0][0]);
	rival = fork_helper();
	if (!rival)
		_exit(read(gates[0][0], &byte, 1) != 1);
	WAIT_FOR(run_state(rival) == 'S');
	open_gate(0);
	EXPECT_EQ(0, reap(rival));
}

TEST_F(act, R5_kernel_mutex)
{
	int blocker = open_blocker();
	struct job *owner, *waiter;

	if (blocker < 0)
		SKIP(return, NO_BLOCKER);
	rig_start(1);
	owner = expect_block(0, start_blocker(0, blocker, "mutex"));
	waiter = expect_block(0, start_blocker(0, blocker, "lock"));
	tell_blocker(blocker, "wake");
	WAIT_FOR(load(owner->unblock_id) && load(waiter->unblock_id));
	EXPECT_EQ(4, elsewhere(CALL(SYS_write, blocker, "lock", 4)));
}

/* Wait at one gate and open the other, for ever: each wait is a hand-over. */
static long play_ping_pong(struct job *job)
{
	int side = job->call[1];
	char byte;

	while (sys(SYS_read, gates[side][0], &byte, 1) == 1)
		sys(SYS_write, gates[!side][1], &byte, 1);
	return -1;
}

static long long cpu_time(pid_t pid)
{
	clockid_t clock;

	REQUIRE(!clock_getcpuclockid(pid, &clock));
	return clock_ns(clock);
}

/* On one CPU. The game begins when gate 0 opens. */
static void set_up_ping_pong(void)
{
	pin(0, last_cpu());
	rig_start(1);
	expect_block(0, start_fn(0, play_ping_pong, 0));
	expect_block(0, start_fn(0, play_ping_pong, 1));
	make_idle(0);
}

#define SHARE_WINDOWS 15

TEST_F(act, R5_fair_share)
{
	int window, more = 0, less = 0;
	long long hog_time, own_time;
	pid_t hog;

	set_up_ping_pong();
	hog = fork_helper();
	if (!hog)
		job_spin(&(struct job){});
	open_gate(0);

	/* A pause of the whole machine is charged to whoever runs, so go by most windows. */
	for (window = 0; window < SHARE_WINDOWS; window++) {
		own_time = -cpu_time(rig->pid);
		hog_time = -cpu_time(hog);
		WAIT_FOR(hog_time + cpu_time(hog) > SEC / 10);
		own_time += cpu_time(rig->pid);
		hog_time += cpu_time(hog);
		more += own_time >= hog_time * 5 / 4;
		less += own_time <= hog_time * 3 / 4;
	}
	TH_LOG("more than its share in %d windows of %d, less in %d, over %lld hand-overs", more,
	       SHARE_WINDOWS, less, counter("blocks"));
	EXPECT_LT(100, counter("blocks"));
	EXPECT_LE(more, SHARE_WINDOWS / 2);
	EXPECT_LE(less, SHARE_WINDOWS / 2);
}

static long long cpu_stat(const char *cgroup, const char *name)
{
	return field(read_file(str("%s/cpu.stat", cgroup)), name);
}

/* A direct switch makes no pick, which is where a group would be throttled. */
TEST_F(act, R5_cpu_limit)
{
	const char *cgroup = make_cgroup("cpu");

	if (!cgroup || write_file(str("%s/cpu.max", cgroup), "10000 50000"))
		SKIP(return, "needs the cpu controller of cgroup2, with bandwidth control");
	set_up_ping_pong();
	join_cgroup(cgroup, rig->pid);
	open_gate(0);
	WAIT_FOR(cpu_stat(cgroup, "nr_throttled") >= 10 && counter("blocks") > 100);
}

TEST_HARNESS_MAIN
