// SPDX-License-Identifier: MIT
/* Unnamed and named semaphores. */
#include <fcntl.h>
#include <limits.h>
#include <sys/time.h>

#include "harness.h"

static sem_t sem;
static int done;
static char name[32];

static int value_of(sem_t *semaphore)
{
	int value;

	OK(sem_getvalue(semaphore, &value));
	return value;
}

TEST(counting)
{
	OK(sem_init(&sem, 0, 2));
	OK(sem_wait(&sem));
	EQ(value_of(&sem), 1);
	OK(sem_trywait(&sem));
	FAILS(sem_trywait(&sem), EAGAIN);
	OK(sem_post(&sem));
	EQ(value_of(&sem), 1);
	OK(sem_destroy(&sem));
}

TEST(limits)
{
	FAILS(sem_init(&sem, 0, SEM_VALUE_MAX + 1U), EINVAL);
	OK(sem_init(&sem, 0, SEM_VALUE_MAX));
	FAILS(sem_post(&sem), EOVERFLOW);
	EQ(value_of(&sem), SEM_VALUE_MAX);
}

THREAD(time_out)
{
	const struct timespec *deadline = after(CLOCK_REALTIME, BRIEF);

	OK(sem_init(&sem, 0, 1));
	OK(sem_timedwait(&sem, &(struct timespec){ 0 }));
	FAILS(sem_timedwait(&sem, deadline), ETIMEDOUT);
	CHECK(passed(CLOCK_REALTIME, deadline));
	deadline = after(CLOCK_MONOTONIC, BRIEF);
	FAILS(sem_clockwait(&sem, CLOCK_MONOTONIC, deadline), ETIMEDOUT);
	CHECK(passed(CLOCK_MONOTONIC, deadline));
	FAILS(sem_clockwait(&sem, CLOCK_THREAD_CPUTIME_ID, deadline), EINVAL);
	FAILS(sem_timedwait(&sem, &bad_times[0]), EINVAL);
	FAILS(sem_timedwait(&sem, &bad_times[1]), EINVAL);
	return PTR(value_of(&sem));
}

TEST(timed)
{
	EQ(time_out(NULL), 0);
	EQ(in_thread(time_out, NULL), 0);
}

THREAD(produce_or_consume)
{
	int i;

	for (i = 0; i < 300; i++)
		OK(NUM(arg) < 3 ? sem_wait(&sem) : sem_post(&sem));
	return NULL;
}

TEST(no_post_is_lost)
{
	OK(sem_init(&sem, 0, 0));
	in_threads(7, produce_or_consume);
	EQ(value_of(&sem), 300);
}

THREAD(wait_for_eintr)
{
	FAILS(arg ? sem_timedwait(&sem, after(CLOCK_REALTIME, AGES)) : sem_wait(&sem), EINTR);
	STORE(done, 1);
	return NULL;
}

TEST(eintr)
{
	handle(SIGUSR1, count_signal, 0);
	OK(sem_init(&sem, 0, 0));
	interrupt_until(spawn(wait_for_eintr, NULL), &done);
	STORE(done, 0);
	interrupt_until(spawn(wait_for_eintr, "timed"), &done);
}

static void post(int signal UNUSED)
{
	OK(sem_post(&sem));
	/* On a slow machine, an endless timer would leave no time for anything else. */
	if (BUMP(handled) == 60)
		OK(setitimer(ITIMER_REAL, &(struct itimerval){ 0 }, NULL));
}

THREAD(wait_for_posts)
{
	int i;

	for (i = 0; i < 20; i++)
		OK(sem_wait(&sem));
	return NULL;
}

/* With SA_RESTART, the wait goes on even if the handler runs in the waiter. */
TEST(post_from_a_handler)
{
	handle(SIGALRM, post, SA_RESTART);
	OK(sem_init(&sem, 0, 0));
	OK(setitimer(ITIMER_REAL, &(struct itimerval){ { 0, 1000 }, { 0, 1000 } }, NULL));
	wait_for_posts(NULL);
	in_threads(2, wait_for_posts);
}

THREAD(post_by_name)
{
	return PTR(sem_post(sem_open(name, 0)));
}

static void post_from_child(void)
{
	OK(in_thread(post_by_name, NULL));
}

TEST(named)
{
	sem_t *named;

	snprintf(name, sizeof(name), "/libact-test-%d", getpid());
	CHECK(sem_open(name, 0) == SEM_FAILED && errno == ENOENT);
	named = sem_open(name, O_CREAT | O_EXCL, 0600, 1);
	CHECK(named != SEM_FAILED);
	CHECK(sem_open(name, O_CREAT | O_EXCL, 0600, 1) == SEM_FAILED && errno == EEXIST);
	EQ(sem_open(name, 0), named);
	EQ(value_of(named), 1);
	OK(sem_wait(named));

	spawn(post_by_name, NULL);
	OK(sem_wait(named));
	fork_to(post_from_child);
	OK(sem_wait(named));
	OK(sem_unlink(name));
	FAILS(sem_unlink(name), ENOENT);
	FAILS(sem_trywait(named), EAGAIN);
	OK(sem_close(named));
}
