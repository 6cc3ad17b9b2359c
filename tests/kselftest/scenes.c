// SPDX-License-Identifier: GPL-2.0-only
#include <fcntl.h>
#include <linux/futex.h>
#include <linux/userfaultfd.h>
#include <netinet/in.h>
#include <pthread.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

#include "scenes.h"

#define BLOCKER "/dev/sched_act_test"

int gates[NR_GATES][2];
static int sink;
static __u32 *pile_word;

void make_gates(void)
{
	for (int gate = 0; gate < NR_GATES; gate++)
		REQUIRE(!pipe(gates[gate]));
	sink = open("/dev/null", O_WRONLY);
	pile_word = map_shared(PAGE);
}

void open_gate(int gate)
{
	put_byte(gates[gate][1]);
}

struct job *held_job(int gate)
{
	static char byte;

	return job_new(job_syscall, CALL(SYS_read, gates[gate][0], &byte, 1));
}

struct job *late_job(int gate)
{
	return job_new(job_syscall, CALL(SYS_splice, gates[gate][0], NULL, sink, NULL, 1));
}

struct job *block_at(unsigned int vp, int gate)
{
	return expect_block(vp, job_post(vp, held_job(gate)));
}

int unblock_at(unsigned int vp, int gate, struct job *job)
{
	open_gate(gate);
	return expect_job(vp, SCHED_ACT_EV_UNBLOCK, job)->flags;
}

void cycle(unsigned int vp, int gate)
{
	struct job *job = block_at(vp, gate);

	unblock_at(vp, gate, job);
	REQUIRE(restart(vp, job) == 1);
}

static int bound_socket(int domain, int type)
{
	struct sockaddr_in address = { .sin_family = domain,
				       .sin_addr = { htonl(INADDR_LOOPBACK) } };
	int fd = socket(domain, type, 0), size = PAGE;

	REQUIRE(!setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &size, sizeof(size)));
	/* The family alone asks for a fresh Unix name. */
	REQUIRE(!bind(fd, (struct sockaddr *)&address,
		      domain == AF_UNIX ? sizeof(sa_family_t) : sizeof(address)));
	return fd;
}

static int connect_socket(int fd, int peer)
{
	struct sockaddr_storage address;
	socklen_t size = sizeof(address);

	REQUIRE(!getsockname(peer, (struct sockaddr *)&address, &size));
	REQUIRE(!connect(fd, (struct sockaddr *)&address, size));
	return fd;
}

int make_listener(int domain, int backlog)
{
	int fd = bound_socket(domain, SOCK_STREAM);

	REQUIRE(!listen(fd, backlog));
	return fd;
}

int connect_to(int listener)
{
	socklen_t size = sizeof(int);
	int domain;

	REQUIRE(!getsockopt(listener, SOL_SOCKET, SO_DOMAIN, &domain, &size));
	return connect_socket(bound_socket(domain, SOCK_STREAM), listener);
}

void make_sockets(int domain, int type, int fds[2])
{
	fds[0] = type == SOCK_STREAM ? make_listener(domain, 1) : bound_socket(domain, type);
	fds[1] = connect_socket(bound_socket(domain, type), fds[0]);
	if (type == SOCK_STREAM)
		fds[0] = accept(fds[0], NULL, NULL);
}

static char bulk[PAGE];

size_t fill(int fd)
{
	size_t total = 0;
	ssize_t size;

	REQUIRE(!fcntl(fd, F_SETFL, O_NONBLOCK));
	while ((size = write(fd, bulk, sizeof(bulk))) > 0)
		total += size;
	REQUIRE(errno == EAGAIN);
	REQUIRE(!fcntl(fd, F_SETFL, 0));
	return total;
}

void drain(int fd, size_t size)
{
	while (size) {
		ssize_t got = read(fd, bulk, size < sizeof(bulk) ? size : sizeof(bulk));

		REQUIRE(got > 0);
		size -= got;
	}
}

static void *call_in_thread(void *job)
{
	return (void *)job_syscall(job);
}

static long run_thread(struct job *job)
{
	pthread_t thread;
	void *result;

	REQUIRE(!pthread_create(&thread, NULL, call_in_thread, job));
	REQUIRE(!pthread_join(thread, &result));
	return (long)result;
}

long in_thread(unsigned int vp, const long *call)
{
	return rig_run(vp, run_thread, call);
}

bool has_32_bit_mode(void)
{
	return exists("/proc/sys/abi/vsyscall32");
}

int borrow_fd(int fd)
{
	long pidfd = sys(SYS_pidfd_open, rig->pid);
	long copy = sys(SYS_pidfd_getfd, pidfd, fd);

	REQUIRE(copy >= 0);
	close(pidfd);
	return copy;
}

struct trap make_trap(unsigned int vp)
{
	long stack = run_sys(vp, SYS_mmap, NULL, STACK_SIZE, PROT_READ | PROT_WRITE,
			     MAP_PRIVATE | MAP_ANONYMOUS | MAP_32BIT, -1);
	struct uffdio_register range = {
		.range = { stack + STACK_SIZE - PAGE, PAGE },
		.mode = UFFDIO_REGISTER_MODE_MISSING,
	};
	struct uffdio_api api = { .api = UFFD_API };
	struct trap trap = { borrow_fd(run_sys(vp, SYS_userfaultfd)), (char *)range.range.start };

	REQUIRE(!ioctl(trap.uffd, UFFDIO_API, &api));
	REQUIRE(!ioctl(trap.uffd, UFFDIO_REGISTER, &range));
	return trap;
}

void fill_trap(struct trap trap)
{
	static const char contents[PAGE] = { TRAP_BYTE };
	struct uffdio_copy copy = {
		.dst = (unsigned long)trap.page,
		.src = (unsigned long)contents,
		.len = PAGE,
	};

	REQUIRE(!ioctl(trap.uffd, UFFDIO_COPY, &copy));
}

long job_touch(struct job *job)
{
	return load(*(char *)job->call[1]);
}

struct job *block_pile(int count)
{
	struct job *first = &rig->jobs[rig->nr_jobs];

	for (int i = 0; i < count; i++)
		expect_block(0, start_sys(0, SYS_futex, pile_word, FUTEX_WAIT, 0));
	return first;
}

void wake_pile(int count)
{
	REQUIRE(sys(SYS_futex, pile_word, FUTEX_WAKE, count) == count);
	WAIT_FOR(counter("unblocked") == count);
}

/* Job N of a crowd waits at gate N, except the first, which waits at the trap. */
struct crowd gather(enum crowd_kind kind)
{
	struct crowd crowd = { .nr_jobs = kind == CROWD_BUSY ? 5 : 3 };

	rig_start(2);
	crowd.trap = make_trap(0);
	crowd.jobs[0] = expect_block(0, start_fn(0, job_touch, crowd.trap.page));
	for (int i = 1; i < crowd.nr_jobs; i++)
		crowd.jobs[i] = expect_block(0, job_post(0, i % 2 ? held_job(i) : late_job(i)));
	for (int i = 3; i < crowd.nr_jobs; i++)
		unblock_at(0, i, crowd.jobs[i]);
	if (kind == CROWD_IDLE)
		make_idle(1);
	WAIT_FOR(find_task("spare"));
	return crowd;
}

void disperse(const struct crowd *crowd)
{
	for (int i = 0; i < crowd->nr_jobs; i++)
		REQUIRE(!load(crowd->jobs[i]->done) || i >= 3);
	fill_trap(crowd->trap);
	open_gate(1);
	open_gate(2);
	for (int i = 0; i < crowd->nr_jobs; i++)
		REQUIRE(job_finish(0, crowd->jobs[i]) == (i ? 1 : TRAP_BYTE));
	/* A Kick is the last event of each VP, and wakes an idle one. */
	for (unsigned int vp = 0; vp < 2; vp++) {
		kick(0, vp);
		run_ctl(vp, SCHED_ACT_FLUSH);
	}
	skip_records();
	cycle(0, 0);
	cycle(1, 0);
}

void with_each_crowd(void (*scenario)(const struct crowd *crowd))
{
	for (int kind = 0; kind < NR_CROWD_KINDS; kind++) {
		struct crowd crowd = gather(kind);

		scenario(&crowd);
		rig_end();
		make_gates();
	}
}

void stop_subject(void)
{
	int status;

	REQUIRE(!kill(rig->pid, SIGSTOP));
	WAIT_FOR(waitpid(rig->pid, &status, WNOHANG | WUNTRACED) == rig->pid);
	REQUIRE(WIFSTOPPED(status));
}

void stop_and_continue(void)
{
	stop_subject();
	REQUIRE(!kill(rig->pid, SIGCONT));
}

void freeze_and_thaw(const char *cgroup)
{
	join_cgroup(cgroup, rig->pid);
	REQUIRE(!write_file(str("%s/cgroup.freeze", cgroup), "1"));
	WAIT_FOR(field(read_file(str("%s/cgroup.events", cgroup)), "frozen"));
	REQUIRE(!write_file(str("%s/cgroup.freeze", cgroup), "0"));
}

int next_stop(pid_t tid)
{
	int status;

	WAIT_FOR(waitpid(tid, &status, WNOHANG | __WALL) == tid);
	REQUIRE(WIFSTOPPED(status));
	return status;
}

void seize(pid_t tid, int options)
{
	REQUIRE(!ptrace(PTRACE_SEIZE, tid, 0, options));
	REQUIRE(!ptrace(PTRACE_INTERRUPT, tid, 0, 0));
	REQUIRE(next_stop(tid) >> 16 == PTRACE_EVENT_STOP);
}

static void unload_blocker(const char *name, const char *fd)
{
	close(atoi(fd));
	WAIT_FOR(!sys(SYS_delete_module, name, O_NONBLOCK));
}

int open_blocker(void)
{
	bool loaded = !exists(BLOCKER) && load_module("sched_act_test");
	int fd = open(BLOCKER, O_RDWR);

	if (loaded)
		defer(unload_blocker, "sched_act_test", str("%d", fd));
	return fd;
}

void tell_blocker(int fd, const char *command)
{
	REQUIRE(write(fd, command, strlen(command)) == strlen(command));
}
