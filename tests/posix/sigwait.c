// SPDX-License-Identifier: MIT
/* Waiting for signals. */
#include <poll.h>
#include <sys/select.h>
#include <sys/signalfd.h>

#include "harness.h"

static int taken, sent, done;

THREAD(wait_for_one)
{
	int signal;

	OK(sigwait(only(NUM(arg)), &signal));
	CHECK(is_blocked(signal) && !is_pending(signal));
	BUMP(taken);
	return PTR(signal);
}

TEST(only_the_target_wakes)
{
	pthread_t first, second;

	handle(SIGUSR1, count_signal, 0);
	mask_signal(SIG_BLOCK, SIGUSR1);
	first = spawn(wait_for_one, PTR(SIGUSR1));
	second = spawn(wait_for_one, PTR(SIGUSR1));
	settle();
	OK(pthread_kill(second, SIGUSR1));
	EQ(join(second), SIGUSR1);
	settle();
	EQ(LOAD(taken), 1);
	OK(kill(getpid(), SIGUSR1));
	EQ(join(first), SIGUSR1);
	EQ(handled, 0);
}

TEST(already_pending)
{
	pthread_t thread;

	mask_signal(SIG_BLOCK, SIGTERM);
	OK(kill(getpid(), SIGTERM));
	EQ(in_thread(wait_for_one, PTR(SIGTERM)), SIGTERM);
	thread = spawn(wait_for_one, PTR(SIGTERM));
	OK(pthread_kill(thread, SIGTERM));
	EQ(join(thread), SIGTERM);
	OK(raise(SIGTERM));
	EQ(wait_for_one(PTR(SIGTERM)), SIGTERM);
}

TEST(sigwait_goes_on_after_a_handler)
{
	pthread_t thread;

	handle(SIGUSR1, count_signal, 0);
	mask_signal(SIG_BLOCK, SIGUSR2);
	thread = spawn(wait_for_one, PTR(SIGUSR2));
	settle();
	OK(pthread_kill(thread, SIGUSR1));
	AWAIT(LOAD(handled));
	OK(pthread_kill(thread, SIGUSR2));
	EQ(join(thread), SIGUSR2);
}

THREAD(time_out)
{
	const struct timespec *earliest = after(CLOCK_MONOTONIC, BRIEF);

	FAILS(sigtimedwait(only(SIGUSR2), NULL, &(struct timespec){ 0, BRIEF }), EAGAIN);
	CHECK(passed(CLOCK_MONOTONIC, earliest));
	FAILS(sigtimedwait(only(SIGUSR2), NULL, &(struct timespec){ 0 }), EAGAIN);
	FAILS(sigtimedwait(only(SIGUSR2), NULL, &bad_times[1]), EINVAL);
	STORE(sent, 1);
	FAILS(sigwaitinfo(only(SIGUSR2), NULL), EINTR);
	STORE(done, 1);
	return NULL;
}

TEST(errors)
{
	pthread_t thread;

	handle(SIGUSR1, count_signal, 0);
	mask_signal(SIG_BLOCK, SIGUSR2);
	thread = spawn(time_out, NULL);
	AWAIT(LOAD(sent));
	interrupt_until(thread, &done);
}

THREAD(drain)
{
	siginfo_t info;

	AWAIT(LOAD(sent));
	while (sigtimedwait(arg, &info, &(struct timespec){ 0 }) > 0) {
		CHECK(info.si_code == SI_QUEUE && info.si_pid == getpid());
		note((char)info.si_value.sival_int);
	}
	return PTR(errno);
}

TEST(lowest_signal_first_and_values_in_order)
{
	sigset_t set = *only(SIGRTMIN);
	pthread_t thread;
	const char *value;

	sigaddset(&set, SIGRTMIN + 1);
	OK(pthread_sigmask(SIG_BLOCK, &set, NULL));
	thread = spawn(drain, &set);
	for (value = "cadb"; *value; value++)
		OK(pthread_sigqueue(thread, SIGRTMIN + (*value > 'b'), (union sigval){ *value }));
	STORE(sent, 1);
	EQ(join(thread), EAGAIN);

	for (value = "gehf"; *value; value++)
		OK(sigqueue(getpid(), SIGRTMIN + (*value > 'f'), (union sigval){ *value }));
	EQ(in_thread(drain, &set), EAGAIN);
	STREQ(notes, "abcdefgh");
}

THREAD(take_one_and_send_one)
{
	int sig = (int)(intptr_t)arg;

	OK(pthread_kill(pthread_self(), sig));
	EQ(sigwaitinfo(only(sig), NULL), sig);
	OK(kill(getpid(), sig));
	return NULL;
}

TEST(a_signal_for_the_process_outlives_a_thread_that_had_one)
{
	const int signals[] = { SIGUSR1, SIGRTMIN };
	int i;

	for (i = 0; i < 2; i++) {
		mask_signal(SIG_BLOCK, signals[i]);
		in_thread(take_one_and_send_one, PTR(signals[i]));
		EQ(sigtimedwait(only(signals[i]), NULL, &(struct timespec){ 0 }), signals[i]);
		FAILS(sigtimedwait(only(signals[i]), NULL, &(struct timespec){ 0 }), EAGAIN);
	}
}

static void exit_with_3(void)
{
	_exit(3);
}

THREAD(wait_for_child)
{
	siginfo_t info;

	EQ(sigwaitinfo(only(SIGCHLD), &info), SIGCHLD);
	CHECK(info.si_code == CLD_EXITED && info.si_status == 3);
	return PTR(info.si_pid);
}

TEST(sigchld)
{
	pthread_t thread;
	pid_t child;

	mask_signal(SIG_BLOCK, SIGCHLD);
	thread = spawn(wait_for_child, NULL);
	child = fork_to(exit_with_3);
	EQ(join(thread), child);
}

THREAD(read_signalfd)
{
	struct pollfd readable = { signalfd(-1, only(SIGUSR1), 0), POLLIN, 0 };
	struct signalfd_siginfo info;

	if (arg)
		EQ(poll(&readable, 1, -1), 1);
	EQ(read(readable.fd, &info, sizeof(info)), sizeof(info));
	EQ(info.ssi_pid, getpid());
	CHECK(!is_pending(SIGUSR1));
	return PTR(info.ssi_signo);
}

/* With read() and with poll(), sent early and late. */
static void check_signalfd(bool to_thread)
{
	int i;

	mask_signal(SIG_BLOCK, SIGUSR1);
	for (i = 0; i < 4; i++) {
		pthread_t thread = spawn(read_signalfd, PTR(i % 2));

		if (i < 2)
			settle();
		OK(to_thread ? pthread_kill(thread, SIGUSR1) : kill(getpid(), SIGUSR1));
		EQ(join(thread), SIGUSR1);
	}
}

TEST(signalfd_gets_a_process_signal)
{
	check_signalfd(false);
}

TEST(signalfd_gets_a_thread_signal)
{
	check_signalfd(true);
}

THREAD(suspend)
{
	const sigset_t *mask = only(SIGUSR2);

	if (NUM(arg) == 0)
		FAILS(sigsuspend(mask), EINTR);
	else if (NUM(arg) == 1)
		FAILS(ppoll(NULL, 0, NULL, mask), EINTR);
	else
		FAILS(pselect(0, NULL, NULL, NULL, NULL, mask), EINTR);
	CHECK(pthread_equal(LOAD(handled_by), pthread_self()));
	CHECK(is_blocked(SIGUSR1) && !is_blocked(SIGUSR2));
	return NULL;
}

/* The signal is sent before the wait, during it, and to the process. */
static void check_temporary_mask(int call)
{
	int i;

	handle(SIGUSR1, count_signal, 0);
	mask_signal(SIG_BLOCK, SIGUSR1);
	for (i = 0; i < 3; i++) {
		pthread_t thread = spawn(suspend, PTR(call));

		if (i)
			settle();
		OK(i < 2 ? pthread_kill(thread, SIGUSR1) : kill(getpid(), SIGUSR1));
		join(thread);
		EQ(handled, i + 1);
	}
}

TEST(sigsuspend)
{
	check_temporary_mask(0);
}

TEST(ppoll)
{
	check_temporary_mask(1);
}

TEST(pselect)
{
	check_temporary_mask(2);
}

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

THREAD(use_the_xsi_calls)
{
	EQ(sigset(SIGUSR1, count_signal), SIG_DFL);
	OK(sighold(SIGUSR1));
	OK(raise(SIGUSR1));
	settle();
	CHECK(is_pending(SIGUSR1));
	FAILS(sigpause(SIGUSR1), EINTR);
	CHECK(pthread_equal(handled_by, pthread_self()) && is_blocked(SIGUSR1));
	OK(sigrelse(SIGUSR1));
	settle();
	CHECK(!is_blocked(SIGUSR1));
	EQ(sigset(SIGUSR1, SIG_HOLD), count_signal);
	settle();
	EQ(sigset(SIGUSR1, count_signal), SIG_HOLD);
	OK(sigignore(SIGUSR1));
	OK(raise(SIGUSR1));
	return PTR(handled);
}

TEST(xsi_calls)
{
	EQ(in_thread(use_the_xsi_calls, NULL), 1);
}
