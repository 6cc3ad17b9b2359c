// SPDX-License-Identifier: MIT
/* Threads that are daemons, run first, survive an overflow, are bound, or are timed. */
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "rig.h"

static act_sem_t gate;
static atomic_bool worker_done;
static __thread int own_value;

static void *work_a_little(void *arg)
{
	OK(act_sleep(2 * MSEC));
	worker_done = true;
	return arg;
}

static void expect_worker_done(void)
{
	CHECK(worker_done);
}

static void leave_a_worker_and_a_daemon(void)
{
	OK(atexit(expect_worker_done));
	join(spawn(identity, 0, .flags = ACT_DAEMON));
	spawn(wait_for_post, &gate, .flags = ACT_DAEMON);
	spawn(work_a_little, 0);
	act_exit(NULL);
}

TEST(a_daemon_does_not_keep_the_process_alive, .unstarted = true)
{
	OK(in_child(leave_a_worker_and_a_daemon));
}

TEST(new_daemons_never_make_an_ending_thread_the_last, .vps = 2, .quantum_ns = 200 * USEC)
{
	int i;

	for (i = 0; i < 2000; i++) {
		act_t ending = spawn(identity, 0, .flags = ACT_PINNED, .vp = i % 2);

		join(spawn(identity, 0, .flags = ACT_DAEMON));
		join(ending);
	}
	CHECK_EQ(stats().threads, 1);
}

static void *mark_step(void *mark)
{
	step((int)(intptr_t)mark);
	return NULL;
}

TEST(a_child_runs_first_and_its_creator_next, IN_ORDER)
{
	spawn(mark_step, 'e');
	spawn(mark_step, 'c', .flags = ACT_CHILD_FIRST);
	step('m');
	settle();
	CHECK_STEPS("cme");
}

static __attribute__((noipa)) void *recurse(void *depth)
{
	volatile char frame[200] = "";

	return depth ? (char *)recurse((char *)depth - 1) + frame[0] : NULL;
}

TEST(an_overflow_can_end_only_its_thread, .quantum_ns = 200 * USEC)
{
	char message[256] = "";
	int fds[2], i;

	OK(pipe(fds));
	CHECK_EQ(dup2(fds[1], STDERR_FILENO), STDERR_FILENO);
	for (i = 0; i < 20; i++) {
		CHECK_EQ(join(spawn(recurse, -1, .name = "deep", .flags = ACT_SURVIVE_OVERFLOW)),
			 ACT_OVERFLOWED);
		OK(join(spawn(recurse, 500)));
	}
	CHECK_GE(write(fds[1], "", 1), 1);
	CHECK_GE(read(fds[0], message, sizeof(message) - 1), 1);
	CHECK(strstr(message, "stack overflow in thread \"deep\""));
}

static void read_kernel_sigmask(void *sigmask)
{
	OK(syscall(SYS_rt_sigprocmask, SIG_BLOCK, NULL, sigmask, sizeof(uint64_t)));
}

static void *overflow_with_destructor(void *sigmask)
{
	pthread_key_t key;

	OK(pthread_key_create(&key, read_kernel_sigmask));
	OK(pthread_setspecific(key, sigmask));
	return recurse((void *)-1);
}

/* Otherwise an upcall could leave them blocked for the next thread, whose fault would be fatal. */
TEST(an_overflowed_thread_ends_with_signals_unblocked)
{
	int i;

	CHECK_EQ(dup2(open("/dev/null", O_WRONLY), STDERR_FILENO), STDERR_FILENO);
	/* Any event that is pending at the overflow sets the mask too. */
	for (i = 0; i < 20; i++) {
		uint64_t sigmask = UINT64_MAX;

		CHECK_EQ(join(spawn(overflow_with_destructor, &sigmask,
				    .flags = ACT_SURVIVE_OVERFLOW)),
			 ACT_OVERFLOWED);
		CHECK_EQ(sigmask & 1ULL << (SIGSEGV - 1), 0);
	}
}

static void *bind_and_wait(void *index)
{
	static act_mutex_t mutex;
	act_t self = act_self();
	pid_t task;
	int i;

	own_value = (int)(intptr_t)index;
	errno = EILSEQ;
	OK(act_bind());
	task = gettid();
	OK(act_bind());
	CHECK_EQ(errno, EILSEQ);
	CHECK_EQ(act_vp(), -1);
	CHECK_EQ(act_set_priority(self, 1), EINVAL);

	for (i = 0; i < 10; i++) {
		OK(act_mutex_lock(&mutex));
		OK(i % 2 ? usleep(50) : act_sleep(50 * USEC));
		OK(act_mutex_unlock(&mutex));
		CHECK_EQ(join(spawn(identity, i)), i);
		CHECK(gettid() == task && act_self() == self);
		CHECK_EQ(own_value, index);
	}
	return (void *)(intptr_t)task;
}

static void *expect_a_vp(void *arg UNUSED)
{
	CHECK_GE(act_vp(), 0);
	return NULL;
}

TEST(a_bound_thread_keeps_its_task_which_ends_with_it)
{
	act_t threads[6];
	size_t round, i;

	for (round = 0; round < 3; round++) {
		for (i = 0; i < ARRAY_SIZE(threads); i++)
			threads[i] = spawn(bind_and_wait, i);
		for (i = 0; i < ARRAY_SIZE(threads); i++) {
			pid_t task = (pid_t)join(threads[i]);

			AWAIT(syscall(SYS_tgkill, getpid(), task, 0));
		}
		run_threads(2 * ARRAY_SIZE(threads), expect_a_vp);
	}
}

TEST(main_can_bind)
{
	bind_and_wait((void *)1);
	run_threads(4, expect_a_vp);
}

static uint64_t process_time(void)
{
	struct timespec time;

	OK(clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time));
	return time.tv_sec * SEC + time.tv_nsec;
}

static void *burn_20_ms(void *arg UNUSED)
{
	uint64_t start = act_cpu_time(act_self()), last = start, now;

	for (; last < start + 20 * MSEC; last = now) {
		now = act_cpu_time(act_self());
		CHECK_GE(now, last);
		act_yield();
	}
	return (void *)(last - start);
}

TEST(cpu_time_is_not_counted_twice, .quantum_ns = MSEC)
{
	uint64_t before = process_time();
	intptr_t burnt = run_threads(6, burn_20_ms);

	CHECK_GE(burnt, 120 * MSEC);
	/* The process's clock lags by up to a kernel tick for each task that is running. */
	CHECK_LE(burnt, process_time() - before + 10 * MSEC * act_vp_count());
}

static void *wait_in_the_kernel(void *fd)
{
	char byte;

	return (void *)read((int)(intptr_t)fd, &byte, 1);
}

TEST(cpu_time_stands_still_while_a_thread_waits, IN_ORDER)
{
	act_t threads[2];
	uint64_t times[2];
	int fds[2], i;

	OK(pipe(fds));
	threads[0] = spawn(wait_for_post, &gate);
	threads[1] = spawn(wait_in_the_kernel, fds[0]);
	for (i = 0; i < 2; i++)
		OK(act_cpu_time(threads[i]));
	settle();
	for (i = 0; i < 2; i++)
		times[i] = act_cpu_time(threads[i]);

	burn_20_ms(NULL);
	for (i = 0; i < 2; i++) {
		CHECK_GE(times[i], 1);
		CHECK_EQ(act_cpu_time(threads[i]), times[i]);
	}
}
