// SPDX-License-Identifier: MIT
/* Shorthands for the tests; see harness.h. */
#include "harness.h"

#define MAX_THREADS 256

const struct timespec bad_times[2] = { { 1L << 40, -1 }, { 1L << 40, SECOND } };
char notes[64];
int handled;
pthread_t handled_by;

void nap(long ns)
{
	struct timespec left = { ns / SECOND, ns % SECOND };

	while (clock_nanosleep(CLOCK_MONOTONIC, 0, &left, &left) == EINTR)
		;
}

pthread_t spawn(void *(*fn)(void *), void *arg)
{
	pthread_t thread;

	OK(pthread_create(&thread, NULL, fn, arg));
	return thread;
}

void *join(pthread_t thread)
{
	void *result;

	OK(pthread_join(thread, &result));
	return result;
}

intptr_t in_thread(void *(*fn)(void *), void *arg)
{
	return NUM(join(spawn(fn, arg)));
}

void in_threads(int count, void *(*fn)(void *))
{
	pthread_t threads[MAX_THREADS];
	int i;

	CHECK(count <= MAX_THREADS);
	for (i = 0; i < count; i++)
		threads[i] = spawn(fn, PTR(i));
	for (i = 0; i < count; i++)
		join(threads[i]);
}

long now(clockid_t clock)
{
	struct timespec time;

	OK(clock_gettime(clock, &time));
	return time.tv_sec * SECOND + time.tv_nsec;
}

const struct timespec *after(clockid_t clock, long ns)
{
	static __thread struct timespec time;

	ns += now(clock);
	time = (struct timespec){ ns / SECOND, ns % SECOND };
	return &time;
}

bool passed(clockid_t clock, const struct timespec *time)
{
	return now(clock) >= time->tv_sec * SECOND + time->tv_nsec;
}

void note(char event)
{
	static unsigned int count;

	notes[(BUMP(count) - 1) % (sizeof(notes) - 1)] = event;
}

const sigset_t *only(int signal)
{
	static __thread sigset_t set;

	sigemptyset(&set);
	OK(sigaddset(&set, signal));
	return &set;
}

void handle(int signal, void (*handler)(int), int flags)
{
	struct sigaction action = { .sa_handler = handler, .sa_flags = flags };

	OK(sigaction(signal, &action, NULL));
}

void mask_signal(int how, int signal)
{
	OK(pthread_sigmask(how, only(signal), NULL));
}

bool is_blocked(int signal)
{
	sigset_t set;

	OK(pthread_sigmask(SIG_BLOCK, NULL, &set));
	return sigismember(&set, signal);
}

bool is_pending(int signal)
{
	sigset_t set;

	OK(sigpending(&set));
	return sigismember(&set, signal);
}

void count_signal(int signal UNUSED)
{
	STORE(handled_by, pthread_self());
	BUMP(handled);
}

void interrupt_until(pthread_t thread, const int *done)
{
	for (settle(); !LOAD(*done); settle()) {
		int before = LOAD(handled);

		OK(pthread_kill(thread, SIGUSR1));
		AWAIT(LOAD(handled) > before || LOAD(*done));
	}
	CHECK(pthread_equal(LOAD(handled_by), thread));
}

void deliver(pthread_t thread)
{
	int before = LOAD(handled);

	OK(pthread_kill(thread, SIGUSR1));
	AWAIT(LOAD(handled) > before);
	EQ(LOAD(handled), before + 1);
	CHECK(pthread_equal(LOAD(handled_by), thread));
}
