// SPDX-License-Identifier: MIT
/* Barriers and spin locks. */
#include "harness.h"

#define PARTIES 5
#define ROUNDS 30

static pthread_barrier_t barrier;
static pthread_spinlock_t spinlock;
static int arrived[ROUNDS], serial[ROUNDS], counter;

static bool meet(pthread_barrier_t *at)
{
	int result = pthread_barrier_wait(at);

	CHECK(!result || result == PTHREAD_BARRIER_SERIAL_THREAD);
	return result;
}

TEST(attributes_and_counts)
{
	pthread_barrierattr_t attr;
	int shared;

	OK(pthread_barrierattr_init(&attr));
	OK(pthread_barrierattr_getpshared(&attr, &shared));
	EQ(shared, PTHREAD_PROCESS_PRIVATE);
	EQ(pthread_barrierattr_setpshared(&attr, 1000), EINVAL);
	EQ(pthread_barrier_init(&barrier, &attr, 0), EINVAL);
	OK(pthread_barrier_init(&barrier, &attr, 1));
	OK(pthread_barrierattr_destroy(&attr));
	CHECK(meet(&barrier) && meet(&barrier));
	OK(pthread_barrier_destroy(&barrier));
}

THREAD(go_round)
{
	int round;

	for (round = 0; round < ROUNDS; round++) {
		BUMP(arrived[round]);
		if (meet(&barrier))
			BUMP(serial[round]);
		EQ(LOAD(arrived[round]), PARTIES);
	}
	return NULL;
}

TEST(one_serial_thread_a_round)
{
	int round;

	OK(pthread_barrier_init(&barrier, NULL, PARTIES));
	in_threads(PARTIES, go_round);
	for (round = 0; round < ROUNDS; round++)
		EQ(serial[round], 1);
}

THREAD(meet_and_destroy)
{
	BUMP(counter);
	if (meet(&barrier)) {
		OK(pthread_barrier_destroy(&barrier));
		memset(&barrier, 0xff, sizeof(barrier));
	}
	EQ(LOAD(counter), PARTIES);
	return NULL;
}

TEST(signal_and_early_destruction)
{
	pthread_t first;

	handle(SIGUSR1, count_signal, 0);
	OK(pthread_barrier_init(&barrier, NULL, PARTIES));
	first = spawn(meet_and_destroy, NULL);
	AWAIT(LOAD(counter));
	settle();
	OK(pthread_kill(first, SIGUSR1));
	AWAIT(LOAD(handled));
	in_threads(PARTIES - 1, meet_and_destroy);
	join(first);
}

THREAD(try_spin)
{
	return PTR(pthread_spin_trylock(&spinlock));
}

/* The holder sleeps, so on one processor the spinners must give way. */
THREAD(increment)
{
	int i;

	for (i = 0; i < 100; i++) {
		int seen;

		OK(pthread_spin_lock(&spinlock));
		seen = LOAD(counter);
		if (i == 50)
			nap(MS);
		STORE(counter, seen + 1);
		OK(pthread_spin_unlock(&spinlock));
	}
	return NULL;
}

TEST(spin_lock)
{
	OK(pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE));
	OK(try_spin(NULL));
	EQ(in_thread(try_spin, NULL), EBUSY);
	OK(pthread_spin_unlock(&spinlock));
	in_threads(3, increment);
	EQ(counter, 300);
	OK(pthread_spin_destroy(&spinlock));
}
