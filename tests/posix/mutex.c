// SPDX-License-Identifier: MIT
/* Mutexes of every type and protocol. */
#include "harness.h"

static const int types[] = { PTHREAD_MUTEX_NORMAL, PTHREAD_MUTEX_ERRORCHECK,
			     PTHREAD_MUTEX_RECURSIVE, PTHREAD_MUTEX_ADAPTIVE_NP };
static const int protocols[] = { PTHREAD_PRIO_NONE, PTHREAD_PRIO_INHERIT };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static int counter, locked, done;

static void make(int type, int protocol, int robustness)
{
	pthread_mutexattr_t attr;

	OK(pthread_mutexattr_init(&attr));
	OK(pthread_mutexattr_settype(&attr, type));
	OK(pthread_mutexattr_setprotocol(&attr, protocol));
	OK(pthread_mutexattr_setrobust(&attr, robustness));
	memset(&mutex, 0xa5, sizeof(mutex));
	OK(pthread_mutex_init(&mutex, &attr));
	OK(pthread_mutexattr_destroy(&attr));
}

/* Run @check on a fresh mutex of @type, with each protocol, robust and not. */
static void each_kind(int type, void (*check)(void))
{
	int i;

	for (i = 0; i < 4; i++) {
		make(type, protocols[i / 2], i % 2 ? PTHREAD_MUTEX_ROBUST : PTHREAD_MUTEX_STALLED);
		check();
		OK(pthread_mutex_destroy(&mutex));
	}
}

static void each_type(void (*check)(void))
{
	size_t i;

	for (i = 0; i < ARRAY_SIZE(types); i++)
		each_kind(types[i], check);
}

THREAD(try_lock)
{
	int err = pthread_mutex_trylock(&mutex);

	return PTR(err ?: pthread_mutex_unlock(&mutex));
}

THREAD(unlock)
{
	return PTR(pthread_mutex_unlock(&mutex));
}

TEST(attributes)
{
	pthread_mutexattr_t attr;
	int value;

#define CHECK_ATTRIBUTE(name, initial, other)                         \
	do {                                                          \
		OK(pthread_mutexattr_get##name(&attr, &value));       \
		EQ(value, initial);                                   \
		OK(pthread_mutexattr_set##name(&attr, other));        \
		EQ(pthread_mutexattr_set##name(&attr, 1000), EINVAL); \
		OK(pthread_mutexattr_get##name(&attr, &value));       \
		EQ(value, other);                                     \
	} while (0)

	OK(pthread_mutexattr_init(&attr));
	CHECK_ATTRIBUTE(type, PTHREAD_MUTEX_DEFAULT, PTHREAD_MUTEX_RECURSIVE);
	CHECK_ATTRIBUTE(pshared, PTHREAD_PROCESS_PRIVATE, PTHREAD_PROCESS_SHARED);
	CHECK_ATTRIBUTE(protocol, PTHREAD_PRIO_NONE, PTHREAD_PRIO_PROTECT);
	CHECK_ATTRIBUTE(robust, PTHREAD_MUTEX_STALLED, PTHREAD_MUTEX_ROBUST);
	CHECK_ATTRIBUTE(prioceiling, sched_get_priority_min(SCHED_FIFO), 10);
}

THREAD(increment)
{
	int i;

	for (i = 0; i < 100; i++) {
		int seen;

		OK(pthread_mutex_lock(&mutex));
		seen = LOAD(counter);
		if (i % 50 == 0)
			nap(MS / 10);
		STORE(counter, seen + 1);
		OK(pthread_mutex_unlock(&mutex));
	}
	return NULL;
}

static void check_exclusion(void)
{
	counter = 0;
	in_threads(3, increment);
	EQ(counter, 300);
}

TEST(exclusion)
{
	check_exclusion();
	each_type(check_exclusion);
}

THREAD(time_out)
{
	const struct timespec *deadline = after(CLOCK_REALTIME, MS);

	EQ(pthread_mutex_trylock(&mutex), EBUSY);
	EQ(pthread_mutex_timedlock(&mutex, deadline), ETIMEDOUT);
	CHECK(passed(CLOCK_REALTIME, deadline));
	deadline = after(CLOCK_MONOTONIC, MS);
	EQ(pthread_mutex_clocklock(&mutex, CLOCK_MONOTONIC, deadline), ETIMEDOUT);
	CHECK(passed(CLOCK_MONOTONIC, deadline));
	EQ(pthread_mutex_timedlock(&mutex, &(struct timespec){ 0 }), ETIMEDOUT);
	EQ(pthread_mutex_timedlock(&mutex, &bad_times[0]), EINVAL);
	EQ(pthread_mutex_timedlock(&mutex, &bad_times[1]), EINVAL);
	EQ(pthread_mutex_clocklock(&mutex, CLOCK_THREAD_CPUTIME_ID, deadline), EINVAL);

	STORE(done, 1);
	OK(pthread_mutex_timedlock(&mutex, after(CLOCK_REALTIME, AGES)));
	return unlock(NULL);
}

static void check_timed(void)
{
	pthread_t thread;

	/* A free mutex is taken whatever the time. */
	OK(pthread_mutex_timedlock(&mutex, &(struct timespec){ 0 }));
	done = 0;
	thread = spawn(time_out, NULL);
	AWAIT(LOAD(done));
	OK(pthread_mutex_unlock(&mutex));
	OK(join(thread));
}

TEST(timed)
{
	each_type(check_timed);
}

TEST(normal_deadlocks_on_relock)
{
	make(PTHREAD_MUTEX_NORMAL, PTHREAD_PRIO_NONE, PTHREAD_MUTEX_STALLED);
	OK(pthread_mutex_lock(&mutex));
	EQ(pthread_mutex_trylock(&mutex), EBUSY);
	EQ(pthread_mutex_timedlock(&mutex, after(CLOCK_REALTIME, BRIEF)), ETIMEDOUT);
	EQ(pthread_mutex_destroy(&mutex), EBUSY);
}

/* Undefined in the standard, but programs rely on it. */
TEST(default_is_unlocked_by_any_thread)
{
	OK(pthread_mutex_lock(&mutex));
	OK(in_thread(unlock, NULL));
	OK(in_thread(try_lock, NULL));
}

static void check_errorcheck(void)
{
	EQ(pthread_mutex_unlock(&mutex), EPERM);
	OK(pthread_mutex_lock(&mutex));
	EQ(pthread_mutex_lock(&mutex), EDEADLK);
	EQ(pthread_mutex_timedlock(&mutex, after(CLOCK_REALTIME, AGES)), EDEADLK);
	EQ(in_thread(unlock, NULL), EPERM);
	EQ(in_thread(try_lock, NULL), EBUSY);
	OK(pthread_mutex_unlock(&mutex));
	EQ(pthread_mutex_unlock(&mutex), EPERM);
}

TEST(errorcheck)
{
	mutex = (pthread_mutex_t)PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
	check_errorcheck();
	OK(pthread_mutex_lock(&mutex));
	EQ(pthread_mutex_trylock(&mutex), EBUSY);
	each_kind(PTHREAD_MUTEX_ERRORCHECK, check_errorcheck);
}

static void check_recursive(void)
{
	int depth;

	OK(pthread_mutex_lock(&mutex));
	OK(pthread_mutex_lock(&mutex));
	OK(pthread_mutex_trylock(&mutex));
	OK(pthread_mutex_timedlock(&mutex, after(CLOCK_REALTIME, AGES)));
	EQ(in_thread(unlock, NULL), EPERM);
	for (depth = 4; depth; depth--) {
		EQ(in_thread(try_lock, NULL), EBUSY);
		OK(pthread_mutex_unlock(&mutex));
	}
	EQ(pthread_mutex_unlock(&mutex), EPERM);
	OK(in_thread(try_lock, NULL));
}

TEST(recursive)
{
	mutex = (pthread_mutex_t)PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
	check_recursive();
	each_kind(PTHREAD_MUTEX_RECURSIVE, check_recursive);
}

TEST(adaptive_initialiser)
{
	mutex = (pthread_mutex_t)PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;
	check_exclusion();
}

THREAD(die_holding)
{
	int err = pthread_mutex_lock(&mutex);

	STORE(locked, 1);
	settle();
	return PTR(err);
}

TEST(robust_recovery)
{
	size_t i;

	for (i = 0; i < ARRAY_SIZE(types) * 2; i++) {
		pthread_t thread;

		make(types[i / 2], protocols[i % 2], PTHREAD_MUTEX_ROBUST);
		locked = 0;
		thread = spawn(die_holding, NULL);
		AWAIT(LOAD(locked));
		EQ(pthread_mutex_lock(&mutex), EOWNERDEAD);
		OK(join(thread));
		EQ(in_thread(try_lock, NULL), EBUSY);
		OK(pthread_mutex_consistent(&mutex));
		EQ(pthread_mutex_consistent(&mutex), EINVAL);
		EQ(in_thread(unlock, NULL), EPERM);
		OK(pthread_mutex_unlock(&mutex));
		OK(in_thread(try_lock, NULL));
	}
}

TEST(robust_without_recovery)
{
	make(PTHREAD_MUTEX_NORMAL, PTHREAD_PRIO_NONE, PTHREAD_MUTEX_ROBUST);
	OK(in_thread(die_holding, NULL));
	EQ(in_thread(die_holding, NULL), EOWNERDEAD);
	EQ(pthread_mutex_trylock(&mutex), EOWNERDEAD);
	OK(pthread_mutex_unlock(&mutex));
	EQ(pthread_mutex_lock(&mutex), ENOTRECOVERABLE);
	EQ(pthread_mutex_trylock(&mutex), ENOTRECOVERABLE);
	OK(pthread_mutex_destroy(&mutex));
}

TEST(stalled_stays_locked)
{
	OK(in_thread(die_holding, NULL));
	EQ(in_thread(try_lock, NULL), EBUSY);
	EQ(pthread_mutex_consistent(&mutex), EINVAL);
}

THREAD(lock_through_signals)
{
	STORE(locked, 1);
	OK(pthread_mutex_lock(&mutex));
	EQ(LOAD(done), 1);
	return unlock(NULL);
}

TEST(handler_runs_and_the_wait_goes_on)
{
	pthread_t thread;

	handle(SIGUSR1, count_signal, 0);
	OK(pthread_mutex_lock(&mutex));
	thread = spawn(lock_through_signals, NULL);
	AWAIT(LOAD(locked));
	settle();
	OK(pthread_kill(thread, SIGUSR1));
	AWAIT(LOAD(handled));
	CHECK(pthread_equal(handled_by, thread));
	settle();
	STORE(done, 1);
	OK(pthread_mutex_unlock(&mutex));
	OK(join(thread));
}

struct counted {
	pthread_mutex_t mutex;
	int users;
};

static struct counted objects[200];

THREAD(drop_references)
{
	struct counted *object;

	for (object = objects; object < objects + ARRAY_SIZE(objects); object++) {
		bool last;

		OK(pthread_mutex_lock(&object->mutex));
		last = !--object->users;
		if ((object - objects) % 16 == 0)
			sched_yield();
		OK(pthread_mutex_unlock(&object->mutex));
		if (last) {
			OK(pthread_mutex_destroy(&object->mutex));
			memset(object, 0xff, sizeof(*object));
		}
	}
	return NULL;
}

TEST(destroy_right_after_unlock)
{
	size_t i;

	for (i = 0; i < ARRAY_SIZE(objects); i++)
		objects[i] = (struct counted){ PTHREAD_MUTEX_INITIALIZER, 3 };
	in_threads(3, drop_references);
	for (i = 0; i < sizeof(objects); i++)
		EQ(((unsigned char *)objects)[i], 0xff);
}
