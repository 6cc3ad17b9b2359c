// SPDX-License-Identifier: MIT
/* Objects that processes share. */
#include <sys/mman.h>

#include "harness.h"

#define TURNS 40

static struct shared {
	pthread_mutex_t mutex;
	pthread_cond_t cond;
	pthread_rwlock_t rwlock;
	pthread_barrier_t barrier;
	pthread_spinlock_t spinlock;
	sem_t sem;
	int counter, players;
} * shared;

static void *(*work)(void *);

static void set_up(int type, int robustness)
{
	pthread_barrierattr_t barrier_attr;
	pthread_rwlockattr_t rwlock_attr;
	pthread_mutexattr_t mutex_attr;
	pthread_condattr_t cond_attr;

	shared = shared_memory(sizeof(*shared));
	OK(pthread_mutexattr_init(&mutex_attr));
	OK(pthread_mutexattr_setpshared(&mutex_attr, PTHREAD_PROCESS_SHARED));
	OK(pthread_mutexattr_settype(&mutex_attr, type));
	OK(pthread_mutexattr_setrobust(&mutex_attr, robustness));
	OK(pthread_mutex_init(&shared->mutex, &mutex_attr));
	OK(pthread_condattr_init(&cond_attr));
	OK(pthread_condattr_setpshared(&cond_attr, PTHREAD_PROCESS_SHARED));
	OK(pthread_cond_init(&shared->cond, &cond_attr));
	OK(pthread_rwlockattr_init(&rwlock_attr));
	OK(pthread_rwlockattr_setpshared(&rwlock_attr, PTHREAD_PROCESS_SHARED));
	OK(pthread_rwlock_init(&shared->rwlock, &rwlock_attr));
	OK(pthread_barrierattr_init(&barrier_attr));
	OK(pthread_barrierattr_setpshared(&barrier_attr, PTHREAD_PROCESS_SHARED));
	OK(pthread_barrier_init(&shared->barrier, &barrier_attr, 4));
	OK(pthread_spin_init(&shared->spinlock, PTHREAD_PROCESS_SHARED));
	OK(sem_init(&shared->sem, 1, 1));
}

static void work_in_two_threads(void)
{
	in_threads(2, work);
}

static void work_at_another_address(void)
{
	shared = mremap(shared, 0, sizeof(*shared), MREMAP_MAYMOVE);
	CHECK(shared != MAP_FAILED);
	work_in_two_threads();
}

/* Two threads in each of two processes. Returns the counter. */
static int run(int type, void *(*fn)(void *))
{
	pid_t child;

	set_up(type, PTHREAD_MUTEX_STALLED);
	work = fn;
	child = fork_to(work_at_another_address);
	work_in_two_threads();
	OK(reap(child));
	return shared->counter;
}

#define EXCLUSION(name, lock, unlock)                                         \
	THREAD(count_under_##name)                                            \
	{                                                                     \
		int i, seen;                                                  \
                                                                              \
		pthread_barrier_wait(&shared->barrier);                       \
		for (i = 0; i < TURNS; i++) {                                 \
			OK(lock(&shared->name));                              \
			seen = LOAD(shared->counter);                         \
			if (i % 20 == 0)                                      \
				nap(MS / 4);                                  \
			STORE(shared->counter, seen + 1);                     \
			OK(unlock(&shared->name));                            \
		}                                                             \
		return NULL;                                                  \
	}                                                                     \
	TEST(name)                                                            \
	{                                                                     \
		EQ(run(PTHREAD_MUTEX_NORMAL, count_under_##name), 4 * TURNS); \
	}

EXCLUSION(mutex, pthread_mutex_lock, pthread_mutex_unlock)
EXCLUSION(rwlock, pthread_rwlock_wrlock, pthread_rwlock_unlock)
EXCLUSION(spinlock, pthread_spin_lock, pthread_spin_unlock)
EXCLUSION(sem, sem_wait, sem_post)

/* The threads of the two processes must not be taken for one another. */
TEST(mutexes_with_an_owner)
{
	EQ(run(PTHREAD_MUTEX_RECURSIVE, count_under_mutex), 4 * TURNS);
	EQ(run(PTHREAD_MUTEX_ERRORCHECK, count_under_mutex), 4 * TURNS);
}

THREAD(take_turns)
{
	int player = BUMP(shared->players) - 1, i;

	OK(pthread_mutex_lock(&shared->mutex));
	for (i = 0; i < 10; i++) {
		while (shared->counter % 4 != player)
			OK(pthread_cond_wait(&shared->cond, &shared->mutex));
		shared->counter++;
		OK(pthread_cond_broadcast(&shared->cond));
	}
	OK(pthread_mutex_unlock(&shared->mutex));
	return NULL;
}

TEST(cond)
{
	EQ(run(PTHREAD_MUTEX_ERRORCHECK, take_turns), 40);
}

THREAD(meet)
{
	int round;

	for (round = 1; round <= 10; round++) {
		BUMP(shared->players);
		if (pthread_barrier_wait(&shared->barrier) == PTHREAD_BARRIER_SERIAL_THREAD)
			BUMP(shared->counter);
		CHECK(LOAD(shared->players) >= 4 * round);
	}
	return NULL;
}

TEST(barrier)
{
	EQ(run(PTHREAD_MUTEX_NORMAL, meet), 10);
}

static void find_everything_taken(void)
{
	EQ(pthread_mutex_trylock(&shared->mutex), EBUSY);
	EQ(pthread_mutex_unlock(&shared->mutex), EPERM);
	EQ(pthread_mutex_timedlock(&shared->mutex, after(CLOCK_REALTIME, BRIEF)), ETIMEDOUT);
	EQ(pthread_rwlock_timedrdlock(&shared->rwlock, after(CLOCK_REALTIME, BRIEF)), ETIMEDOUT);
	FAILS(sem_timedwait(&shared->sem, after(CLOCK_REALTIME, BRIEF)), ETIMEDOUT);
}

THREAD(take_everything_and_fork)
{
	set_up(PTHREAD_MUTEX_RECURSIVE, PTHREAD_MUTEX_STALLED);
	OK(pthread_mutex_lock(&shared->mutex));
	OK(pthread_rwlock_wrlock(&shared->rwlock));
	OK(sem_wait(&shared->sem));
	return PTR(reap(fork_to(find_everything_taken)));
}

TEST(a_child_owns_nothing)
{
	OK(take_everything_and_fork(NULL));
	OK(in_thread(take_everything_and_fork, NULL));
}

THREAD(hold_until_killed)
{
	OK(pthread_mutex_lock(&shared->mutex));
	STORE(shared->players, 1);
	settle();
	return PTR(kill(getpid(), SIGKILL));
}

static void die_in_main(void)
{
	hold_until_killed(NULL);
}

static void die_in_a_thread(void)
{
	in_thread(hold_until_killed, NULL);
}

static void check_robust(void (*owner)(void))
{
	pid_t child;

	set_up(PTHREAD_MUTEX_NORMAL, PTHREAD_MUTEX_ROBUST);
	child = fork_to(owner);
	AWAIT(LOAD(shared->players));
	EQ(pthread_mutex_lock(&shared->mutex), EOWNERDEAD);
	OK(pthread_mutex_consistent(&shared->mutex));
	OK(pthread_mutex_unlock(&shared->mutex));
	EQ(reap(child), -SIGKILL);
}

TEST(robust_mutex_outlives_a_process)
{
	check_robust(die_in_main);
	check_robust(die_in_a_thread);
}
