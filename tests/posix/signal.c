// SPDX-License-Identifier: MIT
/* Sending signals to threads: masks, pending sets, and where and how handlers run. */
#include <poll.h>
#include <sys/syscall.h>

#include "harness.h"

static int ready, released, done;
static int fds[2];
static siginfo_t last_info;

THREAD(nothing)
{
	return NULL;
}

THREAD(linger)
{
	BUMP(ready);
	AWAIT(LOAD(released));
	return NULL;
}

static void record_info(int signal, siginfo_t *info, void *context)
{
	CHECK(context);
	last_info = *info;
	count_signal(signal);
}

static void handle_with_info(int signal, void (*handler)(int, siginfo_t *, void *))
{
	struct sigaction action = { .sa_sigaction = handler, .sa_flags = SA_SIGINFO };

	sigfillset(&action.sa_mask);
	OK(sigaction(signal, &action, NULL));
}

TEST(errors)
{
	pthread_t thread = spawn(linger, NULL);

	OK(pthread_kill(thread, 0));
	EQ(pthread_kill(thread, -1), EINVAL);
	EQ(pthread_kill(thread, NSIG), EINVAL);
	EQ(pthread_sigqueue(thread, NSIG, (union sigval){ 0 }), EINVAL);
	EQ(pthread_sigmask(1000, only(SIGUSR1), NULL), EINVAL);
	FAILS(sigprocmask(1000, only(SIGUSR1), NULL), EINVAL);
	OK(pthread_sigmask(1000, NULL, &(sigset_t){ 0 }));
	CHECK(!is_blocked(SIGUSR1));
}

THREAD(signal_self)
{
	int before = handled;

	OK(pthread_kill(pthread_self(), SIGUSR1));
	EQ(LOAD(handled), before + 1);
	OK(raise(SIGUSR1));
	EQ(LOAD(handled), before + 2);
	CHECK(pthread_equal(LOAD(handled_by), pthread_self()));
	return NULL;
}

TEST(to_self_before_the_call_returns)
{
	handle(SIGUSR1, count_signal, 0);
	signal_self(NULL);
	in_thread(signal_self, NULL);
	signal_self(NULL);
}

THREAD(compute)
{
	BUMP(ready);
	while (!LOAD(released)) {
		if (arg)
			sched_yield();
	}
	return NULL;
}

/* With more threads than processors, some are running, some preempted and some have yielded. */
TEST(to_running_and_ready_threads)
{
	pthread_t threads[4];
	int i;

	handle(SIGUSR1, count_signal, 0);
	for (i = 0; i < 4; i++)
		threads[i] = spawn(compute, PTR(i % 2));
	AWAIT(LOAD(ready) == 4);
	for (i = 0; i < 8; i++)
		deliver(threads[i % 4]);
}

TEST(to_a_thread_that_has_not_run)
{
	handle(SIGUSR1, count_signal, 0);
	deliver(spawn(linger, NULL));
}

TEST(to_a_thread_that_has_ended)
{
	pthread_t thread;

	handle(SIGUSR1, count_signal, 0);
	released = 1;
	thread = spawn(linger, NULL);
	AWAIT(LOAD(ready));
	settle();
	OK(pthread_kill(thread, SIGUSR1));
	join(thread);
	CHECK(!LOAD(handled) || pthread_equal(handled_by, thread));
}

THREAD(hit_main)
{
	settle();
	deliver((pthread_t)arg);
	return PTR(6);
}

TEST(to_a_thread_in_join)
{
	handle(SIGUSR1, count_signal, 0);
	EQ(in_thread(hit_main, PTR(pthread_self())), 6);
}

TEST(information)
{
	pthread_t thread = spawn(linger, NULL);

	handle_with_info(SIGUSR1, record_info);
	deliver(thread);
	EQ(last_info.si_signo, SIGUSR1);
	CHECK(last_info.si_code == SI_TKILL || last_info.si_code == SI_USER);
	EQ(last_info.si_pid, getpid());
	EQ(last_info.si_uid, getuid());

	OK(pthread_sigqueue(thread, SIGUSR1, (union sigval){ .sival_ptr = &thread }));
	AWAIT(LOAD(handled) == 2);
	CHECK(pthread_equal(handled_by, thread));
	EQ(last_info.si_code, SI_QUEUE);
	EQ(last_info.si_value.sival_ptr, &thread);
}

static char byte;

#define INTERRUPTED(name, flags, check)                              \
	THREAD(wait_in_##name)                                       \
	{                                                            \
		check;                                               \
		STORE(done, 1);                                      \
		return NULL;                                         \
	}                                                            \
	TEST(interrupts_##name)                                      \
	{                                                            \
		OK(pipe(fds));                                       \
		handle(SIGUSR1, count_signal, flags);                \
		interrupt_until(spawn(wait_in_##name, NULL), &done); \
	}

static void sleep_with_remainder(void)
{
	struct timespec left = { 0 };

	FAILS(nanosleep(&(struct timespec){ 3600, 0 }, &left), EINTR);
	CHECK(left.tv_sec > 3000 && left.tv_sec <= 3600);
}

/* SA_RESTART does not apply to these, except for read(). */
INTERRUPTED(read, 0, FAILS(read(fds[0], &byte, 1), EINTR))
INTERRUPTED(poll, SA_RESTART, FAILS(poll(NULL, 0, -1), EINTR))
INTERRUPTED(pause, SA_RESTART, FAILS(pause(), EINTR))
INTERRUPTED(nanosleep, SA_RESTART, sleep_with_remainder())
INTERRUPTED(sleep, SA_RESTART, CHECK(sleep(3600) > 3000))
INTERRUPTED(clock_nanosleep, SA_RESTART,
	    EQ(clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, after(CLOCK_MONOTONIC, AGES), NULL),
	       EINTR))

THREAD(read_byte)
{
	BUMP(ready);
	return PTR(read(fds[0], &byte, 1));
}

TEST(restarts_read)
{
	pthread_t thread;
	int i;

	OK(pipe(fds));
	handle(SIGUSR1, count_signal, SA_RESTART);
	thread = spawn(read_byte, NULL);
	for (i = 0; i < 3; i++) {
		settle();
		deliver(thread);
	}
	EQ(write(fds[1], "x", 1), 1);
	EQ(join(thread), 1);
}

THREAD(sleep_through)
{
	BUMP(ready);
	while (!LOAD(released))
		OK(usleep(20000));
	return NULL;
}

TEST(ignored_or_blocked_interrupts_nothing)
{
	pthread_t threads[2];
	int i;

	OK(pipe(fds));
	handle(SIGUSR1, SIG_IGN, 0);
	handle(SIGUSR2, count_signal, 0);
	mask_signal(SIG_BLOCK, SIGUSR2);
	threads[0] = spawn(read_byte, NULL);
	threads[1] = spawn(sleep_through, NULL);
	AWAIT(LOAD(ready) == 2);
	settle();
	for (i = 0; i < 2; i++) {
		OK(pthread_kill(threads[i], SIGUSR1));
		OK(pthread_kill(threads[i], SIGUSR2));
		OK(pthread_kill(threads[i], SIGWINCH));
	}
	settle();
	STORE(released, 1);
	EQ(write(fds[1], "x", 1), 1);
	EQ(join(threads[0]), 1);
	join(threads[1]);
	EQ(handled, 0);
}

THREAD(change_own_mask)
{
	int own = SIGRTMIN + NUM(arg), i;

	CHECK(is_blocked(SIGUSR1) && !is_blocked(SIGUSR2));
	OK(sigprocmask(SIG_SETMASK, only(own), NULL));
	for (i = 0; i < 12; i++) {
		unsigned long in_kernel;

		if (i % 3 == 0)
			OK(poll(NULL, 0, 1));
		else if (i % 3 == 1)
			nap(MS / 10);
		else
			sched_yield();
		CHECK(is_blocked(own) && !is_blocked(SIGUSR1));
		OK(syscall(SYS_rt_sigprocmask, SIG_BLOCK, NULL, &in_kernel, sizeof(in_kernel)));
		EQ(in_kernel, 1UL << (own - 1));
	}
	return NULL;
}

TEST(masks_are_inherited_and_private)
{
	mask_signal(SIG_BLOCK, SIGUSR1);
	in_threads(4, change_own_mask);
	CHECK(is_blocked(SIGUSR1) && !is_blocked(SIGRTMIN));
	mask_signal(SIG_BLOCK, SIGKILL);
	mask_signal(SIG_BLOCK, SIGSTOP);
	CHECK(!is_blocked(SIGKILL) && !is_blocked(SIGSTOP));
}

THREAD(expect_nothing_pending)
{
	CHECK(!is_pending(SIGUSR1));
	mask_signal(SIG_UNBLOCK, SIGUSR1);
	return NULL;
}

THREAD(unblock_later)
{
	AWAIT(LOAD(released));
	CHECK(is_pending(SIGUSR1));
	in_thread(expect_nothing_pending, NULL);
	CHECK(is_pending(SIGUSR1));
	EQ(LOAD(handled), 0);
	mask_signal(SIG_UNBLOCK, SIGUSR1);
	EQ(LOAD(handled), 1);
	CHECK(pthread_equal(handled_by, pthread_self()) && !is_pending(SIGUSR1));
	return NULL;
}

TEST(pending_for_one_thread_only)
{
	pthread_t thread;

	handle(SIGUSR1, count_signal, 0);
	mask_signal(SIG_BLOCK, SIGUSR1);
	thread = spawn(unblock_later, NULL);
	OK(pthread_kill(thread, SIGUSR1));
	OK(pthread_kill(thread, SIGUSR1));
	expect_nothing_pending(NULL);
	STORE(released, 1);
	join(thread);
}

THREAD(raise_while_blocked)
{
	OK(raise(SIGUSR1));
	return arg ? unblock_later(NULL) : NULL;
}

TEST(raised_while_blocked)
{
	handle(SIGUSR1, count_signal, 0);
	mask_signal(SIG_BLOCK, SIGUSR1);
	released = 1;
	/* The first thread takes its signal to the grave. */
	in_thread(raise_while_blocked, NULL);
	in_thread(expect_nothing_pending, NULL);
	in_thread(raise_while_blocked, "and unblock");
	expect_nothing_pending(NULL);
	EQ(handled, 1);
}

TEST(pending_from_before_the_first_thread)
{
	handle(SIGUSR1, count_signal, 0);
	mask_signal(SIG_BLOCK, SIGUSR1);
	released = 1;
	raise_while_blocked("and unblock");
}

TEST(ignoring_discards_a_pending_signal)
{
	in_thread(nothing, NULL);
	handle(SIGUSR1, count_signal, 0);
	mask_signal(SIG_BLOCK, SIGUSR1);
	OK(raise(SIGUSR1));
	handle(SIGUSR1, SIG_IGN, 0);
	handle(SIGUSR1, count_signal, 0);
	expect_nothing_pending(NULL);
	EQ(handled, 0);
}

THREAD(signal_the_process)
{
	mask_signal(SIG_BLOCK, SIGUSR1);
	settle();
	OK(kill(getpid(), SIGUSR1));
	while (!LOAD(handled)) {
		if (arg)
			nap(MS);
	}
	return NULL;
}

TEST(process_signal_finds_a_thread_in_join)
{
	handle(SIGUSR1, count_signal, 0);
	in_thread(signal_the_process, "and sleep");
	CHECK(pthread_equal(handled_by, pthread_self()));
	handled = 0;
	in_thread(signal_the_process, NULL);
	CHECK(pthread_equal(handled_by, pthread_self()));
}

THREAD(accept_in_read)
{
	mask_signal(SIG_UNBLOCK, SIGUSR1);
	return read_byte(NULL);
}

TEST(process_signal_finds_a_thread_in_read)
{
	pthread_t thread;

	OK(pipe(fds));
	handle(SIGUSR1, count_signal, SA_RESTART);
	mask_signal(SIG_BLOCK, SIGUSR1);
	spawn(linger, NULL);
	thread = spawn(accept_in_read, NULL);
	AWAIT(LOAD(ready) == 2);
	signal_the_process("and sleep");
	CHECK(pthread_equal(handled_by, thread));
}

THREAD(take_process_signal)
{
	CHECK(is_pending(SIGUSR1));
	mask_signal(SIG_UNBLOCK, SIGUSR1);
	EQ(LOAD(handled), 1);
	CHECK(pthread_equal(handled_by, pthread_self()));
	return NULL;
}

TEST(process_signal_stays_pending_while_all_block_it)
{
	handle(SIGUSR1, count_signal, 0);
	mask_signal(SIG_BLOCK, SIGUSR1);
	spawn(linger, NULL);
	OK(kill(getpid(), SIGUSR1));
	settle();
	CHECK(is_pending(SIGUSR1));
	in_thread(take_process_signal, NULL);
	CHECK(!is_pending(SIGUSR1));
}

THREAD(sleep_through_alarm)
{
	mask_signal(SIG_UNBLOCK, SIGALRM);
	ualarm(2000, 100000);
	return PTR(sleep(3600));
}

TEST(process_signal_interrupts_a_sleep)
{
	handle(SIGALRM, count_signal, 0);
	mask_signal(SIG_BLOCK, SIGALRM);
	CHECK(in_thread(sleep_through_alarm, NULL) > 3000);
}

static void terminate_by_thread(void)
{
	OK(pthread_kill(spawn(linger, NULL), SIGTERM));
	pause();
}

static void kill_by_thread(void)
{
	OK(pthread_kill(spawn(linger, NULL), SIGKILL));
	pause();
}

THREAD(call_abort)
{
	mask_signal(SIG_BLOCK, SIGABRT);
	abort();
}

static void abort_in_thread(void)
{
	in_thread(call_abort, NULL);
}

TEST(default_action_ends_the_process)
{
	EQ(reap(fork_to(terminate_by_thread)), -SIGTERM);
	EQ(reap(fork_to(kill_by_thread)), -SIGKILL);
	EQ(reap(fork_to(abort_in_thread)), -SIGABRT);
}

THREAD(write_to_closed_pipe)
{
	mask_signal(arg ? SIG_BLOCK : SIG_UNBLOCK, SIGPIPE);
	FAILS(write(fds[1], "x", 1), EPIPE);
	nap(MS);
	EQ(is_pending(SIGPIPE), arg != NULL);
	mask_signal(SIG_UNBLOCK, SIGPIPE);
	CHECK(pthread_equal(LOAD(handled_by), pthread_self()));
	return NULL;
}

static void check_sigpipe(void *blocked)
{
	OK(pipe(fds));
	OK(close(fds[0]));
	handle(SIGPIPE, count_signal, 0);
	spawn(linger, NULL);
	in_thread(write_to_closed_pipe, blocked);
	EQ(handled, 1);
}

TEST(sigpipe_goes_to_the_writer)
{
	check_sigpipe(NULL);
}

TEST(blocked_sigpipe_stays_with_the_writer)
{
	check_sigpipe("blocked");
}

static void sleep_in_handler(int signal)
{
	CHECK(is_blocked(signal));
	STORE(done, 1);
	AWAIT(LOAD(released));
	OK(poll(NULL, 0, 1));
	CHECK(is_blocked(signal));
	mask_signal(SIG_BLOCK, SIGUSR2);
	count_signal(signal);
}

THREAD(outlast_handler)
{
	AWAIT(LOAD(handled));
	sched_yield();
	CHECK(!is_blocked(SIGUSR1) && !is_blocked(SIGUSR2));
	return NULL;
}

TEST(mask_of_a_handler_is_its_threads_and_ends_with_it)
{
	pthread_t thread = spawn(outlast_handler, NULL);

	handle(SIGUSR1, sleep_in_handler, 0);
	OK(pthread_kill(thread, SIGUSR1));
	AWAIT(LOAD(done));
	CHECK(!is_blocked(SIGUSR1));
	STORE(released, 1);
	join(thread);
	outlast_handler(NULL);
}

TEST(sigaction_reports_and_resets)
{
	struct sigaction old;

	handle(SIGUSR1, count_signal, SA_RESETHAND | SA_RESTART);
	OK(sigaction(SIGUSR1, NULL, &old));
	EQ(old.sa_handler, count_signal);
	EQ(old.sa_flags & (SA_RESETHAND | SA_RESTART | SA_SIGINFO | SA_ONSTACK),
	   SA_RESETHAND | SA_RESTART);
	deliver(spawn(linger, NULL));
	EQ(signal(SIGUSR1, count_signal), SIG_DFL);
	EQ(signal(SIGUSR1, SIG_IGN), count_signal);
	FAILS(sigaction(SIGKILL, &old, NULL), EINVAL);
}

static void note_value(int signal UNUSED, siginfo_t *info, void *context UNUSED)
{
	note((char)info->si_value.sival_int);
}

THREAD(unblock_all)
{
	sigset_t none;

	AWAIT(LOAD(released));
	sigemptyset(&none);
	OK(pthread_sigmask(SIG_SETMASK, &none, NULL));
	return NULL;
}

TEST(real_time_signals_queue_in_order)
{
	const char *value;
	pthread_t thread;
	int i;

	for (i = 0; i < 3; i++) {
		handle_with_info(SIGRTMIN + i, note_value);
		mask_signal(SIG_BLOCK, SIGRTMIN + i);
	}
	thread = spawn(unblock_all, NULL);
	/* Three letters for each signal. */
	for (value = "gdahebifc"; *value; value++)
		OK(pthread_sigqueue(thread, SIGRTMIN + (*value - 'a') / 3,
				    (union sigval){ .sival_int = *value }));
	STORE(released, 1);
	join(thread);
	STREQ(notes, "abcdefghi");
}

static __thread int own_hits;

static void count_own_hit(int signal UNUSED)
{
	BUMP(own_hits);
}

THREAD(work_until_hit)
{
	static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

	while (!LOAD(released) || LOAD(own_hits) < 50) {
		OK(pthread_mutex_lock(&mutex));
		if (NUM(arg) % 2)
			poll(NULL, 0, 1);
		OK(pthread_mutex_unlock(&mutex));
		usleep(100);
	}
	return PTR(own_hits);
}

TEST(none_is_lost_or_misdirected)
{
	pthread_t threads[4];
	int i;

	handle(SIGRTMIN, count_own_hit, 0);
	for (i = 0; i < 4; i++)
		threads[i] = spawn(work_until_hit, PTR(i));
	for (i = 0; i < 200; i++) {
		OK(pthread_kill(threads[i % 4], SIGRTMIN));
		if (i % 7 == 0)
			nap(MS / 10);
	}
	STORE(released, 1);
	for (i = 0; i < 4; i++)
		EQ(join(threads[i]), 50);
	EQ(own_hits, 0);
}
