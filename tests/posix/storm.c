// SPDX-License-Identifier: MIT
/* Calls that must never return EINTR, under a stream of signals for the process. */
#include "harness.h"

#define SIGNALS 150

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static void (*step)(void);
static sem_t acknowledged;
static int done;
static __thread bool accepting = true;

static void acknowledge(int signal)
{
	CHECK(LOAD(accepting));
	count_signal(signal);
	OK(sem_post(&acknowledged));
}

THREAD(repeat_step)
{
	mask_signal(SIG_UNBLOCK, SIGUSR1);
	while (!LOAD(done)) {
		step();
		sched_yield();
	}
	return NULL;
}

/* Each signal is sent when the last has been handled, so all must be. */
static void weather(void (*fn)(void))
{
	pthread_t workers[2];
	int i;

	step = fn;
	OK(sem_init(&acknowledged, 0, 0));
	handle(SIGUSR1, acknowledge, 0);
	mask_signal(SIG_BLOCK, SIGUSR1);
	accepting = false;
	for (i = 0; i < 2; i++)
		workers[i] = spawn(repeat_step, NULL);
	for (i = 0; i < SIGNALS; i++) {
		OK(kill(getpid(), SIGUSR1));
		OK(sem_wait(&acknowledged));
	}
	STORE(done, 1);
	for (i = 0; i < 2; i++)
		join(workers[i]);
	EQ(handled, SIGNALS);
}

THREAD(echo)
{
	return arg;
}

static void create_and_join(void)
{
	EQ(in_thread(echo, PTR(1)), 1);
}

TEST(create_and_join)
{
	weather(create_and_join);
}

static void use_locks(void)
{
	int err;

	OK(pthread_rwlock_wrlock(&rwlock));
	sched_yield();
	OK(pthread_rwlock_unlock(&rwlock));
	OK(pthread_mutex_lock(&mutex));
	OK(pthread_cond_signal(&cond));
	err = pthread_cond_timedwait(&cond, &mutex, after(CLOCK_REALTIME, MS / 5));
	CHECK(!err || err == ETIMEDOUT);
	OK(pthread_mutex_unlock(&mutex));
}

TEST(locks)
{
	weather(use_locks);
}

static void change_mask(void)
{
	mask_signal(SIG_BLOCK, SIGUSR1);
	STORE(accepting, false);
	sched_yield();
	STORE(accepting, true);
	mask_signal(SIG_UNBLOCK, SIGUSR1);
}

TEST(changing_masks)
{
	weather(change_mask);
}
