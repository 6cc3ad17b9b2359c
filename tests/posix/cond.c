// SPDX-License-Identifier: MIT
/* Condition variables. */
#include "harness.h"

static pthread_mutex_t mutex = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static int waiting, tickets, served;

THREAD(take_ticket)
{
	OK(pthread_mutex_lock(&mutex));
	waiting++;
	while (!tickets) {
		if (arg)
			OK(pthread_cond_timedwait(&cond, &mutex, arg));
		else
			OK(pthread_cond_wait(&cond, &mutex));
	}
	tickets--;
	BUMP(served);
	OK(pthread_mutex_unlock(&mutex));
	return NULL;
}

/* Returns with the mutex held, once @count threads are inside their waits. */
static void lock_when_waiting(int count)
{
	AWAIT(LOAD(waiting) == count);
	OK(pthread_mutex_lock(&mutex));
}

TEST(attributes)
{
	pthread_condattr_t attr;
	clockid_t clock;
	int shared;

	OK(pthread_condattr_init(&attr));
	OK(pthread_condattr_getclock(&attr, &clock));
	OK(pthread_condattr_getpshared(&attr, &shared));
	CHECK(clock == CLOCK_REALTIME && shared == PTHREAD_PROCESS_PRIVATE);
	OK(pthread_condattr_setclock(&attr, CLOCK_MONOTONIC));
	OK(pthread_condattr_setpshared(&attr, PTHREAD_PROCESS_SHARED));
	EQ(pthread_condattr_setclock(&attr, CLOCK_THREAD_CPUTIME_ID), EINVAL);
	EQ(pthread_condattr_setclock(&attr, 1000), EINVAL);
	EQ(pthread_condattr_setpshared(&attr, 1000), EINVAL);
	OK(pthread_condattr_getclock(&attr, &clock));
	OK(pthread_condattr_getpshared(&attr, &shared));
	CHECK(clock == CLOCK_MONOTONIC && shared == PTHREAD_PROCESS_SHARED);
	OK(pthread_condattr_destroy(&attr));
}

TEST(each_signal_wakes_a_waiter)
{
	const struct timespec never = { INT64_MAX, 0 }, late = *after(CLOCK_REALTIME, AGES);
	int i;

	spawn(take_ticket, NULL);
	spawn(take_ticket, (void *)&late);
	spawn(take_ticket, (void *)&never);
	for (i = 1; i <= 3; i++) {
		lock_when_waiting(3);
		tickets++;
		OK(pthread_mutex_unlock(&mutex));
		OK(pthread_cond_signal(&cond));
		AWAIT(LOAD(served) == i);
	}
}

TEST(destroy_right_after_broadcast)
{
	pthread_t threads[8];
	size_t i;

	for (i = 0; i < 8; i++)
		threads[i] = spawn(take_ticket, NULL);
	lock_when_waiting(8);
	tickets = 8;
	OK(pthread_cond_broadcast(&cond));
	OK(pthread_cond_destroy(&cond));
	memset(&cond, 0xff, sizeof(cond));
	OK(pthread_mutex_unlock(&mutex));
	for (i = 0; i < 8; i++)
		join(threads[i]);
	for (i = 0; i < sizeof(cond); i++)
		EQ(((unsigned char *)&cond)[i], 0xff);
}

static void time_out(clockid_t clock, bool name_clock)
{
	const struct timespec *deadline = after(clock, BRIEF);
	int err;

	OK(pthread_mutex_lock(&mutex));
	do {
		err = name_clock ? pthread_cond_clockwait(&cond, &mutex, clock, deadline) :
				   pthread_cond_timedwait(&cond, &mutex, deadline);
	} while (!err);
	EQ(err, ETIMEDOUT);
	CHECK(passed(clock, deadline));
	OK(pthread_mutex_unlock(&mutex));
}

THREAD(time_out_on_each_clock)
{
	pthread_condattr_t attr;

	OK(pthread_cond_init(&cond, NULL));
	time_out(CLOCK_REALTIME, false);
	time_out(CLOCK_MONOTONIC, true);
	OK(pthread_cond_destroy(&cond));

	OK(pthread_condattr_init(&attr));
	OK(pthread_condattr_setclock(&attr, CLOCK_MONOTONIC));
	OK(pthread_cond_init(&cond, &attr));
	time_out(CLOCK_MONOTONIC, false);
	time_out(CLOCK_REALTIME, true);
	return PTR(pthread_cond_destroy(&cond));
}

TEST(clocks)
{
	OK(time_out_on_each_clock(NULL));
	OK(in_thread(time_out_on_each_clock, NULL));
}

TEST(errors)
{
	const struct timespec *late = after(CLOCK_REALTIME, AGES);

	EQ(pthread_cond_wait(&cond, &mutex), EPERM);
	EQ(pthread_cond_timedwait(&cond, &mutex, late), EPERM);
	OK(pthread_mutex_lock(&mutex));
	EQ(pthread_cond_timedwait(&cond, &mutex, &bad_times[0]), EINVAL);
	EQ(pthread_cond_timedwait(&cond, &mutex, &bad_times[1]), EINVAL);
	EQ(pthread_cond_clockwait(&cond, &mutex, CLOCK_PROCESS_CPUTIME_ID, late), EINVAL);
	EQ(pthread_cond_timedwait(&cond, &mutex, &(struct timespec){ -1, 0 }), ETIMEDOUT);
	OK(pthread_mutex_unlock(&mutex));
	OK(pthread_cond_destroy(&cond));
}

THREAD(take_turns)
{
	int i;

	OK(pthread_mutex_lock(&mutex));
	for (i = 0; i < 200; i++) {
		while (served % 2 != NUM(arg))
			OK(pthread_cond_wait(&cond, &mutex));
		served++;
		OK(pthread_cond_signal(&cond));
	}
	OK(pthread_mutex_unlock(&mutex));
	return NULL;
}

TEST(no_lost_wakeup_with_any_mutex)
{
	const pthread_mutex_t kinds[] = { PTHREAD_MUTEX_INITIALIZER,
					  PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP,
					  PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP };
	size_t i;

	for (i = 0; i < ARRAY_SIZE(kinds); i++) {
		mutex = kinds[i];
		in_threads(2, take_turns);
	}
	EQ(served, 1200);
}

TEST(never_eintr)
{
	pthread_t threads[2];
	int i;

	handle(SIGUSR1, count_signal, 0);
	threads[0] = spawn(take_ticket, NULL);
	threads[1] = spawn(take_ticket, (void *)after(CLOCK_REALTIME, AGES));
	lock_when_waiting(2);
	for (i = 0; i < 2; i++) {
		OK(pthread_kill(threads[i], SIGUSR1));
		AWAIT(LOAD(handled) > i);
		CHECK(pthread_equal(handled_by, threads[i]));
	}
	tickets = 2;
	OK(pthread_cond_broadcast(&cond));
	OK(pthread_mutex_unlock(&mutex));
	AWAIT(LOAD(served) == 2);
}

THREAD(signal_and_die)
{
	OK(pthread_mutex_lock(&mutex));
	return PTR(pthread_cond_signal(&cond));
}

TEST(owner_of_a_robust_mutex_dies)
{
	pthread_mutexattr_t attr;
	int err;

	OK(pthread_mutexattr_init(&attr));
	OK(pthread_mutexattr_setrobust(&attr, PTHREAD_MUTEX_ROBUST));
	OK(pthread_mutex_init(&mutex, &attr));
	OK(pthread_mutex_lock(&mutex));
	spawn(signal_and_die, NULL);
	while (!(err = pthread_cond_wait(&cond, &mutex)))
		;
	EQ(err, EOWNERDEAD);
	OK(pthread_mutex_consistent(&mutex));
}

/* What a program from before glibc 2.3.2 calls. Its condition is one pointer. */
int old_cond_wait(void **cond, pthread_mutex_t *mutex);
int old_cond_signal(void **cond);
int old_cond_destroy(void **cond);
__asm__(".symver old_cond_wait, pthread_cond_wait@GLIBC_2.2.5\n"
	".symver old_cond_signal, pthread_cond_signal@GLIBC_2.2.5\n"
	".symver old_cond_destroy, pthread_cond_destroy@GLIBC_2.2.5");

THREAD(wait_the_old_way)
{
	OK(pthread_mutex_lock(&mutex));
	waiting++;
	while (!tickets)
		OK(old_cond_wait(arg, &mutex));
	return PTR(pthread_mutex_unlock(&mutex));
}

TEST(old_symbol_version)
{
	void *old[2] = { NULL, PTR(-1) };
	pthread_t thread = spawn(wait_the_old_way, old);

	lock_when_waiting(1);
	tickets = 1;
	OK(old_cond_signal(old));
	OK(pthread_mutex_unlock(&mutex));
	OK(join(thread));
	OK(old_cond_destroy(old));
	EQ(old[1], -1);
}
