// SPDX-License-Identifier: GPL-2.0-only
/* The two ways back from a block: held at the sleep site, and late. */
#include <fcntl.h>
#include <linux/futex.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/select.h>
#include <sys/timerfd.h>
#include <sys/uio.h>

#include "fixture.h"

/* Start the subject, and have it block in @call. */
static struct job *block_in(const long *call)
{
	struct job *job;

	rig_start(1);
	job = job_post(0, job_new(job_syscall, call));
	REQUIRE(expect_job(0, SCHED_ACT_EV_BLOCK, job)->syscall == call[0]);
	expect(0, SCHED_ACT_EV_NEW);
	return job;
}

/* For wake-ups that come at a time of their own, perhaps between Block and New. */
static void await_held(struct job *job)
{
	WAIT_FOR(load(job->unblock_id) && run_state(job->tid) == 'S');
	run_ctl(0, SCHED_ACT_FLUSH);
	skip_records();
	REQUIRE(counter("held") == 1 && counter("late") == 0);
}

static void expect_held(struct job *job)
{
	REQUIRE(expect_job(0, SCHED_ACT_EV_UNBLOCK, job)->flags == SCHED_ACT_EVF_HELD);
	expect_quiet(0);
	await_held(job);
}

static void expect_late(struct job *job)
{
	REQUIRE(!expect_job(0, SCHED_ACT_EV_UNBLOCK, job)->flags);
	expect_quiet(0);
	REQUIRE(counter("held") == 0 && counter("late") == 1);
}

/* A sleep can be over before it has begun, so lengthen it until one blocks. */
static long sleep_until_blocked(struct job *job)
{
	long err = 0;

	for (long long ns = 20 * MSEC; !err && !job->block_id; ns *= 2) {
		struct timespec time = { ns / SEC, ns % SEC };

		if (job->call[1])
			err = sys(SYS_clock_nanosleep, CLOCK_MONOTONIC, 0, &time);
		else
			err = sys(SYS_nanosleep, &time);
	}
	return err;
}

TEST_F(act, H1_nanosleep)
{
	for (int with_clock = 0; with_clock < 2; with_clock++) {
		struct job *job;

		rig_start(1);
		job = start_fn(0, sleep_until_blocked, with_clock);
		await_held(job);
		EXPECT_EQ(0, restart(0, job));
		rig_end();
	}
}

static void check_futex(__u32 *word, const long *call)
{
	struct job *job = block_in(call);

	REQUIRE(sys(SYS_futex, word, FUTEX_WAKE, 1) == 1);
	expect_held(job);
	REQUIRE(restart(0, job) == 0);
	rig_end();
}

TEST_F(act, H1_futex)
{
	__u32 *word = map_shared(PAGE);
	struct futex_waitv waiter = { .uaddr = (unsigned long)word, .flags = FUTEX_32 };

	check_futex(word, CALL(SYS_futex, word, FUTEX_WAIT, 0));
	check_futex(word, CALL(SYS_futex, word, FUTEX_WAIT_BITSET, 0, NULL, NULL, -1));
	check_futex(word, CALL(SYS_futex_waitv, &waiter, 1));
}

TEST_F(act, H1_poll)
{
	struct pollfd *request = map_shared(PAGE);
	struct job *job;

	*request = (struct pollfd){ .fd = gates[0][0], .events = POLLIN };
	job = block_in(CALL(SYS_poll, request, 1, -1));
	open_gate(0);
	expect_held(job);
	EXPECT_EQ(0, request->revents);
	EXPECT_EQ(1, restart(0, job));
	EXPECT_EQ(POLLIN, request->revents);
}

TEST_F(act, H1_select)
{
	fd_set *set = map_shared(PAGE);
	struct job *job;

	FD_SET(gates[0][0], set);
	FD_SET(gates[1][0], set);
	job = block_in(CALL(SYS_select, gates[1][0] + 1, set));
	open_gate(0);
	expect_held(job);
	EXPECT_TRUE(FD_ISSET(gates[1][0], set));
	EXPECT_EQ(1, restart(0, job));
	EXPECT_FALSE(FD_ISSET(gates[1][0], set));
}

static int watch_gate(int gate)
{
	struct epoll_event event = { .events = EPOLLIN | EPOLLET };
	int epoll = epoll_create1(0);

	REQUIRE(!epoll_ctl(epoll, EPOLL_CTL_ADD, gates[gate][0], &event));
	return epoll;
}

TEST_F(act, H1_epoll_wait)
{
	struct epoll_event *event = map_shared(PAGE);
	int epoll = watch_gate(0);
	struct job *job = block_in(CALL(SYS_epoll_wait, epoll, event, 1, -1));

	open_gate(0);
	expect_held(job);
	EXPECT_TRUE(readable(epoll));
	EXPECT_EQ(1, restart(0, job));
	EXPECT_EQ(EPOLLIN, event->events);
	EXPECT_FALSE(readable(epoll));
}

static char data[8] = { 1 };
static struct iovec vector = { data, sizeof(data) };
static struct msghdr message = { .msg_iov = &vector, .msg_iovlen = 1 };

static void check_read_call(const int fds[2], const long *call)
{
	struct job *job = block_in(call);

	REQUIRE(write(fds[1], data, sizeof(data)) == sizeof(data));
	expect_held(job);
	REQUIRE(readable(fds[0]));
	REQUIRE(restart(0, job) == sizeof(data));
	REQUIRE(!readable(fds[0]));
	rig_end();
}

static void check_reads(const int fds[2])
{
	check_read_call(fds, CALL(SYS_read, fds[0], data, sizeof(data)));
	check_read_call(fds, CALL(SYS_readv, fds[0], &vector, 1));
}

static void check_socket_reads(int domain, int type)
{
	int fds[2];

	make_sockets(domain, type, fds);
	check_read_call(fds, CALL(SYS_read, fds[0], data, sizeof(data)));
	check_read_call(fds, CALL(SYS_recvfrom, fds[0], data, sizeof(data)));
	check_read_call(fds, CALL(SYS_recvmsg, fds[0], &message));
}

static void check_write_call(const int fds[2], const long *call)
{
	size_t size = fill(fds[1]);
	struct job *job = block_in(call);

	drain(fds[0], size);
	expect_held(job);
	REQUIRE(!readable(fds[0]));
	REQUIRE(restart(0, job) == sizeof(data));
	drain(fds[0], sizeof(data));
	rig_end();
}

static void check_socket_writes(int domain, int type)
{
	int fds[2];

	make_sockets(domain, type, fds);
	check_write_call(fds, CALL(SYS_write, fds[1], data, sizeof(data)));
	check_write_call(fds, CALL(SYS_sendto, fds[1], data, sizeof(data)));
	check_write_call(fds, CALL(SYS_sendmsg, fds[1], &message));
}

TEST_F(act, H1_pipe_read)
{
	check_reads(gates[0]);
}

TEST_F(act, H1_pipe_write)
{
	check_write_call(gates[0], CALL(SYS_write, gates[0][1], data, sizeof(data)));
	check_write_call(gates[0], CALL(SYS_writev, gates[0][1], &vector, 1));
}

TEST_F(act, H1_eventfd_read)
{
	int fd = eventfd(0, 0);

	check_reads((int[]){ fd, fd });
}

TEST_F(act, H1_eventfd_write)
{
	int fd = eventfd(0, 0);
	eventfd_t value;
	struct job *job;

	ASSERT_EQ(0, eventfd_write(fd, -2));
	job = block_in(CALL(SYS_write, fd, data, sizeof(data)));
	ASSERT_EQ(0, eventfd_read(fd, &value));
	expect_held(job);
	EXPECT_FALSE(readable(fd));
	EXPECT_EQ(sizeof(data), restart(0, job));
	EXPECT_TRUE(readable(fd));
}

TEST_F(act, H1_timerfd_read)
{
	int fd = timerfd_create(CLOCK_MONOTONIC, 0);
	struct job *job = block_in(CALL(SYS_read, fd, data, sizeof(data)));

	ASSERT_EQ(0, timerfd_settime(fd, 0, &(struct itimerspec){ .it_value.tv_nsec = 1 }, NULL));
	expect_held(job);
	EXPECT_TRUE(readable(fd));
	EXPECT_EQ(sizeof(data), restart(0, job));
	EXPECT_FALSE(readable(fd));
}

TEST_F(act, H1_unix_stream_read)
{
	check_socket_reads(AF_UNIX, SOCK_STREAM);
}

TEST_F(act, H1_unix_datagram_read)
{
	check_socket_reads(AF_UNIX, SOCK_DGRAM);
}

TEST_F(act, H1_tcp_read)
{
	check_socket_reads(AF_INET, SOCK_STREAM);
}

TEST_F(act, H1_udp_read)
{
	check_socket_reads(AF_INET, SOCK_DGRAM);
}

TEST_F(act, H1_unix_stream_write)
{
	check_socket_writes(AF_UNIX, SOCK_STREAM);
}

/* Once for the sender's buffer, once for the receiver's queue. */
TEST_F(act, H1_unix_datagram_write)
{
	int fds[2], size = 1 << 20;

	check_socket_writes(AF_UNIX, SOCK_DGRAM);
	override("/proc/sys/net/unix/max_dgram_qlen", "2");
	make_sockets(AF_UNIX, SOCK_DGRAM, fds);
	ASSERT_EQ(0, setsockopt(fds[1], SOL_SOCKET, SO_SNDBUF, &size, sizeof(size)));
	check_write_call(fds, CALL(SYS_write, fds[1], data, sizeof(data)));
}

/* Acknowledgements make room at times of their own, so write more than any of them could. */
TEST_F(act, H1_tcp_write)
{
	const size_t size = 1 << 20;
	char *bulk = map_shared(size);
	size_t received = 0;
	struct job *job;
	int fds[2];

	make_sockets(AF_INET, SOCK_STREAM, fds);
	rig_start(1);
	job = start_sys(0, SYS_write, fds[1], bulk, size);
	WAIT_FOR(load(job->block_id));
	while (!load(job->unblock_id)) {
		WAIT_FOR(readable(fds[0]) || load(job->unblock_id));
		if (readable(fds[0]))
			received += read(fds[0], bulk, size);
	}
	await_held(job);
	if (!fork_helper()) {
		drain(fds[0], size - received);
		_exit(0);
	}
	ASSERT_EQ(0, setsockopt(fds[1], SOL_SOCKET, SO_SNDBUFFORCE, &size, sizeof(int)));
	EXPECT_EQ(size, job_finish(0, job));
}

TEST_F(act, H1_accept)
{
	static const int domains[] = { AF_UNIX, AF_INET };

	for (int i = 0; i < ARRAY_SIZE(domains); i++) {
		int listener = make_listener(domains[i], 1);
		struct job *job = block_in(CALL(SYS_accept, listener));

		connect_to(listener);
		expect_held(job);
		EXPECT_TRUE(readable(listener));
		EXPECT_LE(0, restart(0, job));
		EXPECT_FALSE(readable(listener));
		rig_end();
	}
}

/* A full listener drops the SYN, and takes the next one. */
TEST_F(act, H1_tcp_connect)
{
	int listener = make_listener(AF_INET, 0), fd = socket(AF_INET, SOCK_STREAM, 0);
	struct sockaddr_in address;
	socklen_t size = sizeof(address);
	struct job *job;

	ASSERT_EQ(0, getsockname(listener, (struct sockaddr *)&address, &size));
	connect_to(listener);
	WAIT_FOR(readable(listener));
	job = block_in(CALL(SYS_connect, fd, &address, size));
	ASSERT_LE(0, accept(listener, NULL, NULL));
	expect_held(job);
	EXPECT_EQ(0, restart(0, job));
}

TEST_F(act, H1_waking_costs_no_switch)
{
	struct job *job;
	long long before;

	/* On one CPU, the job is off it by the time that New is seen. */
	pin(0, last_cpu());
	rig_start(1);
	job = block_at(0, 0);
	before = status_field(job->tid, "voluntary_ctxt_switches");
	open_gate(0);
	expect_held(job);
	EXPECT_EQ(before, status_field(job->tid, "voluntary_ctxt_switches"));
}

TEST_F(act, H2_page_fault)
{
	struct trap trap;
	struct job *job;

	rig_start(1);
	trap = make_trap(0);
	job = start_fn(0, job_touch, trap.page);
	EXPECT_EQ(-1, expect_job(0, SCHED_ACT_EV_BLOCK, job)->syscall);
	expect(0, SCHED_ACT_EV_NEW);
	fill_trap(trap);
	expect_late(job);
	EXPECT_EQ(TRAP_BYTE, restart(0, job));
}

TEST_F(act, H2_splice_from_a_pipe)
{
	struct job *job = block_in(CALL(SYS_splice, gates[0][0], NULL, gates[1][1], NULL, 1));

	open_gate(0);
	expect_late(job);
	EXPECT_FALSE(readable(gates[0][0]));
	EXPECT_EQ(1, restart(0, job));
}

/* The call has the last reference to its pipe, which is therefore closed by task work. */
TEST_F(act, H2_files_are_closed_before_the_restart)
{
	struct job *job = block_in(CALL(SYS_splice, gates[0][0], NULL, gates[1][1], NULL, 1));
	struct pollfd reader = { .fd = gates[1][0] };

	close(gates[1][1]);
	ASSERT_EQ(0, run_sys(0, SYS_close, gates[1][1]));
	ASSERT_EQ(0, poll(&reader, 1, 0));
	open_gate(0);
	expect_late(job);
	poll(&reader, 1, 0);
	EXPECT_EQ(POLLHUP, reader.revents);
	EXPECT_EQ(1, restart(0, job));
}

TEST_F(act, H2_splice_from_a_socket)
{
	static const int domains[] = { AF_UNIX, AF_INET };

	for (int i = 0; i < ARRAY_SIZE(domains); i++) {
		struct job *job;
		int fds[2];

		make_sockets(domains[i], SOCK_STREAM, fds);
		job = block_in(CALL(SYS_splice, fds[0], NULL, gates[0][1], NULL, 1));
		put_byte(fds[1]);
		expect_late(job);
		get_byte(gates[0][0]);
		EXPECT_EQ(1, restart(0, job));
		rig_end();
	}
}

/* The writer faults with the socket locked, so the reader first waits for the lock. */
TEST_F(act, H2_socket_lock)
{
	struct job *reader;
	struct trap trap;
	int fds[2];

	make_sockets(AF_INET, SOCK_STREAM, fds);
	rig_start(1);
	trap = make_trap(0);
	expect_block(0, start_sys(0, SYS_write, fds[1], trap.page, 1));
	reader = expect_block(0, start_sys(0, SYS_read, fds[1], data, 1));
	fill_trap(trap);
	put_byte(fds[0]);
	WAIT_FOR(counter("late") == 2);
	EXPECT_FALSE(readable(fds[1]));
	EXPECT_EQ(1, job_finish(0, reader));
}

TEST_F(act, H2_upper_layer_protocol)
{
	struct job *job;
	int fds[2];

	make_sockets(AF_INET, SOCK_STREAM, fds);
	if (setsockopt(fds[0], SOL_TCP, TCP_ULP, "tls", 3))
		SKIP(return, "needs kernel TLS, as in the debug kernel");
	job = block_in(CALL(SYS_read, fds[0], data, 1));
	put_byte(fds[1]);
	expect_late(job);
	EXPECT_FALSE(readable(fds[0]));
	EXPECT_EQ(1, restart(0, job));
}

TEST_F(act, H2_pi_futex)
{
	__u32 *word = map_shared(PAGE);
	struct job *job;

	ASSERT_EQ(0, sys(SYS_futex, word, FUTEX_LOCK_PI));
	job = block_in(CALL(SYS_futex, word, FUTEX_LOCK_PI));
	ASSERT_EQ(0, sys(SYS_futex, word, FUTEX_UNLOCK_PI));
	expect_late(job);
	EXPECT_EQ(job->tid, *word & FUTEX_TID_MASK);
	EXPECT_EQ(0, restart(0, job));
}

static __u32 waits_begun(int blocker)
{
	__u32 count;

	REQUIRE(read(blocker, &count, sizeof(count)) == sizeof(count));
	return count;
}

static struct job *block_in_module(int blocker, const char *command)
{
	return block_in(CALL(SYS_write, blocker, command, strlen(command)));
}

TEST_F(act, H2_uninterruptible)
{
	int blocker = open_blocker();
	struct job *job;

	if (blocker < 0)
		SKIP(return, NO_BLOCKER);
	job = block_in_module(blocker, "uninterruptible");
	EXPECT_EQ('D', run_state(job->tid));
	tell_blocker(blocker, "wake-irq");
	expect_late(job);
	EXPECT_LT(0, restart(0, job));
}

TEST_F(act, H2_several_sleeps_are_one_block)
{
	int blocker = open_blocker();
	struct job *job;

	if (blocker < 0)
		SKIP(return, NO_BLOCKER);
	job = block_in_module(blocker, "repeat");
	for (int wait = 1; wait <= 3; wait++) {
		WAIT_FOR(waits_begun(blocker) == wait && run_state(job->tid) == 'S');
		expect_quiet(0);
		tell_blocker(blocker, "wake");
	}
	expect_late(job);
	EXPECT_LT(0, restart(0, job));
	EXPECT_EQ(1, counter("blocks"));
}

TEST_F(act, H2_woken_before_it_sleeps)
{
	int blocker = open_blocker();

	if (blocker < 0)
		SKIP(return, NO_BLOCKER);
	rig_start(1);
	EXPECT_LT(0, job_wait(start_blocker(0, blocker, "early")));
	expect_quiet(0);

	/* Depending on when the interrupt comes, each of these is no block or a whole one. */
	override(MODULE "parameters/inject_us", "50");
	override(MODULE "parameters/inject", "3");
	for (int i = 0; i < 50; i++)
		REQUIRE(job_finish(0, start_blocker(0, blocker, "brief")) > 0);
	EXPECT_EQ(counter("blocks"), counter("unblocks"));
	EXPECT_EQ(counter("blocks"), counter("restarted"));
}

static void line_up(pid_t rival)
{
	open_gate(1);
	get_byte(gates[2][0]);
	WAIT_FOR(run_state(rival) == 'S');
}

/*
 * An activation and another process wait in @call, in either order, because queues differ in
 * whom they wake first. Two wake-ups serve both, with no restart.
 */
static void check_shared_queue(const long *call, void (*wake)(int fd), int fd)
{
	for (int rival_first = 0; rival_first < 2; rival_first++) {
		pid_t rival = fork_helper();
		struct job *job;

		if (!rival) {
			get_byte(gates[1][0]);
			put_byte(gates[2][1]);
			_exit(raw_syscall(call) < 0);
		}
		if (rival_first)
			line_up(rival);
		job = block_in(call);
		if (!rival_first)
			line_up(rival);
		wake(fd);
		WAIT_FOR(load(job->unblock_id) || run_state(rival) == 'Z');
		if (load(job->unblock_id))
			expect_late(job);
		wake(fd);
		REQUIRE(!reap(rival));
		REQUIRE(job_finish(0, job) >= 0);
		rig_end();
	}
}

static void connect_once(int listener)
{
	connect_to(listener);
}

TEST_F(act, H3_pipe)
{
	check_shared_queue(CALL(SYS_read, gates[0][0], data, 1), put_byte, gates[0][1]);
}

TEST_F(act, H3_accept)
{
	int listener = make_listener(AF_INET, 2);

	check_shared_queue(CALL(SYS_accept, listener), connect_once, listener);
	listener = make_listener(AF_UNIX, 2);
	check_shared_queue(CALL(SYS_accept, listener), connect_once, listener);
}

TEST_F(act, H3_datagram)
{
	int fds[2];

	make_sockets(AF_INET, SOCK_DGRAM, fds);
	check_shared_queue(CALL(SYS_read, fds[0], data, 1), put_byte, fds[1]);
}

TEST_F(act, H3_epoll_wait)
{
	struct epoll_event event;

	check_shared_queue(CALL(SYS_epoll_wait, watch_gate(0), &event, 1, -1), put_byte,
			   gates[0][1]);
}

TEST_F(act, H4_signal)
{
	struct job *job;

	rig_catch(SIGUSR1, 0);
	job = block_in(CALL(SYS_read, gates[0][0], data, 1));
	open_gate(0);
	expect_held(job);
	ASSERT_EQ(0, tgkill(rig->pid, job->tid, SIGUSR1));
	WAIT_FOR(!readable(gates[0][0]));
	EXPECT_EQ(0, rig->caught.count);
	EXPECT_EQ(1, job_finish(0, job));
	EXPECT_EQ(1, rig->caught.count);
}

TEST_F(act, H4_stop_and_freeze)
{
	for (int freeze = 0; freeze < 2; freeze++) {
		const char *cgroup = make_cgroup(NULL);
		struct job *job;

		if (!cgroup)
			SKIP(return, "cgroup2 is not mounted");
		job = block_in(CALL(SYS_read, gates[0][0], data, 1));
		open_gate(0);
		expect_held(job);
		if (freeze)
			freeze_and_thaw(cgroup);
		else
			stop_and_continue();
		EXPECT_FALSE(readable(gates[0][0]));
		expect_quiet(0);
		EXPECT_EQ(1, restart(0, job));
		rig_end();
	}
}

TEST_HARNESS_MAIN
