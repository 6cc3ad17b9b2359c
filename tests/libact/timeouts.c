// SPDX-License-Identifier: MIT
/* Sleeps, the timed forms, and time-outs that race with wake-ups. */
#include <string.h>

#include "rig.h"

#define RACERS 8
#define RACES 400

static act_mutex_t mutex;
static act_cond_t cond;
static act_sem_t sem;
static act_rwlock_t rwlock;
static act_barrier_t barrier;
static atomic_int timeouts, successes;
static atomic_bool stop;

/* @call may use "deadline": one long gone, the present, and one to come. */
#define CHECK_TIMES_OUT(call)                                                   \
	for (int i_ = 0; i_ < 3; i_++) {                                        \
		uint64_t deadline = i_ ? act_now() + (i_ - 1) * (2 * MSEC) : 0; \
		CHECK_EQ(call, ETIMEDOUT);                                      \
		CHECK_GE(act_now(), deadline);                                  \
	}

static void *sleep_a_little(void *index)
{
	uint64_t length = (uintptr_t)index * 37 % 100 * 50 * USEC, start = act_now();

	OK(act_sleep(length));
	CHECK_GE(act_now() - start, length);
	return NULL;
}

TEST(sleeps_are_never_short)
{
	run_threads(200, sleep_a_little);
	OK(act_sleep_until(0));
}

static void *sleep_for(void *ns)
{
	act_sleep((uintptr_t)ns);
	rig_fail(__FILE__, __LINE__, "a sleep of %p ns ended", ns);
}

TEST(endless_sleeps_neither_end_nor_delay_others)
{
	spawn(sleep_for, ACT_FOREVER);
	spawn(sleep_for, ACT_FOREVER - 1);
	spawn(sleep_for, INT64_MAX);
	spawn(sleep_for, 3600 * SEC);
	run_threads(20, sleep_a_little);
	CHECK_EQ(stats().threads, 5);
}

static uint64_t origin;

static void *step_at_own_time(void *mark)
{
	OK(act_sleep_until(origin + ((uintptr_t)mark - 'a') * 100 * USEC));
	step((int)(intptr_t)mark);
	return NULL;
}

static void *wait_in_vain(void *offset)
{
	act_sem_wait_until(&sem, origin + (uintptr_t)offset);
	return NULL;
}

TEST(sleepers_wake_in_order_of_deadline, IN_ORDER)
{
	static const char marks[] = "hcnakfpdmbjgoeil";
	size_t i;

	origin = act_now() + 300 * MSEC;
	for (i = 0; marks[i]; i++) {
		spawn(step_at_own_time, marks[i]);
		spawn(wait_in_vain, i * 7 % 16 * 100 * USEC);
	}
	settle();
	if (act_now() >= origin)
		skip("the machine is too slow to start the sleepers before their deadlines");

	/* This takes timers out of the middle of the heap. */
	for (i = 0; marks[i]; i++)
		OK(act_sem_post(&sem));
	AWAIT(stats().threads == 1);
	CHECK_STEPS("abcdefghijklmnop");
}

static void *time_out_on_locks(void *arg UNUSED)
{
	CHECK_TIMES_OUT(act_mutex_lock_until(&mutex, deadline));
	CHECK_TIMES_OUT(act_rwlock_rdlock_until(&rwlock, deadline));
	CHECK_TIMES_OUT(act_rwlock_wrlock_until(&rwlock, deadline));
	return NULL;
}

TEST(every_timed_form_times_out)
{
	act_sem_t gate = { 0 };
	act_t thread = spawn(wait_for_post, &gate);

	errno = EILSEQ;
	OK(act_mutex_lock(&mutex));
	OK(act_rwlock_wrlock(&rwlock));
	OK(act_barrier_init(&barrier, 2));
	CHECK_TIMES_OUT(act_cond_wait_until(&cond, &mutex, deadline));
	CHECK_TIMES_OUT(act_sem_wait_until(&sem, deadline));
	CHECK_TIMES_OUT(act_barrier_wait_until(&barrier, deadline));
	CHECK_TIMES_OUT(act_join_until(thread, NULL, deadline));
	join(spawn(time_out_on_locks, 0));
	CHECK_EQ(errno, EILSEQ);

	/* No trace is left. */
	OK(act_mutex_unlock(&mutex));
	OK(act_rwlock_unlock(&rwlock));
	OK(act_cond_destroy(&cond));
	OK(act_sem_post(&sem));
	CHECK_EQ(act_sem_value(&sem), 1);
	OK(act_sem_post(&gate));
	join(thread);
}

TEST(a_past_deadline_does_not_stop_what_needs_no_wait)
{
	OK(act_mutex_lock_until(&mutex, 0));
	OK(act_rwlock_rdlock_until(&rwlock, 0));
	OK(act_rwlock_unlock(&rwlock));
	OK(act_rwlock_wrlock_until(&rwlock, 0));
	OK(act_sem_post(&sem));
	OK(act_sem_wait_until(&sem, 0));
	OK(act_barrier_init(&barrier, 1));
	CHECK_EQ(act_barrier_wait_until(&barrier, 0), ACT_BARRIER_LAST);
}

static void *wait_with_time_to_spare(void *arg)
{
	OK(act_sem_wait_until(&sem, FAR_AWAY));
	OK(act_rwlock_rdlock_until(&rwlock, FAR_AWAY));
	OK(act_mutex_lock_until(&mutex, FAR_AWAY));
	OK(act_cond_wait_until(&cond, &mutex, FAR_AWAY));
	OK(act_barrier_wait_until(&barrier, FAR_AWAY));
	return arg;
}

TEST(every_timed_form_can_be_woken, IN_ORDER)
{
	act_t thread;
	void *result;

	OK(act_mutex_lock(&mutex));
	OK(act_rwlock_wrlock(&rwlock));
	OK(act_barrier_init(&barrier, 2));
	/* It outranks main, so each call below finds it waiting. */
	thread = spawn(wait_with_time_to_spare, 7, .priority = 1);
	OK(act_sem_post(&sem));
	OK(act_rwlock_unlock(&rwlock));
	OK(act_mutex_unlock(&mutex));
	OK(act_cond_signal(&cond));
	OK(act_set_priority(thread, -1));
	CHECK_EQ(act_barrier_wait(&barrier), ACT_BARRIER_LAST);
	OK(act_join_until(thread, &result, FAR_AWAY));
	CHECK_EQ(result, 7);
}

static void *give_up_writing(void *arg UNUSED)
{
	CHECK_EQ(act_rwlock_wrlock_until(&rwlock, act_now() + 20 * MSEC), ETIMEDOUT);
	return NULL;
}

static void *read_lock(void *arg UNUSED)
{
	OK(act_rwlock_rdlock(&rwlock));
	return NULL;
}

TEST(a_writer_that_gives_up_lets_readers_in, IN_ORDER)
{
	OK(act_rwlock_rdlock(&rwlock));
	spawn(give_up_writing, 0);
	OK(join(spawn(read_lock, 0)));
}

/* From already due to a few context switches away. */
static uint64_t soon(uint64_t *seed)
{
	return act_now() + (USEC << next_random(seed) % 11) - USEC;
}

static bool tally(int err)
{
	CHECK(!err || err == ETIMEDOUT);
	*(err ? &timeouts : &successes) += 1;
	return !err;
}

static bool both_happened(void)
{
	return timeouts >= RACES && successes >= RACES;
}

/* Thread 0 posts. */
static void *race_on_sem(void *index)
{
	uint64_t seed = (uintptr_t)index + 1;
	intptr_t balance = 0;

	while (!both_happened()) {
		if (index) {
			balance -= tally(act_sem_wait_until(&sem, soon(&seed)));
		} else {
			OK(act_sleep_until(soon(&seed)));
			OK(act_sem_post(&sem));
			balance++;
		}
	}
	return (void *)balance;
}

TEST(racing_time_outs_lose_no_post)
{
	intptr_t left = run_threads(RACERS, race_on_sem);

	CHECK_EQ(act_sem_value(&sem), left);
}

/* Thread 0 has no deadline, so it hangs if one that gives up takes a wake-up along. */
static void *race_on_mutex(void *index)
{
	static atomic_int holders;
	uint64_t seed = (uintptr_t)index + 1;

	while (!both_happened()) {
		if (!tally(act_mutex_lock_until(&mutex, index ? soon(&seed) : ACT_FOREVER)))
			continue;
		CHECK_EQ(++holders, 1);
		OK(act_sleep_until(soon(&seed)));
		holders--;
		OK(act_mutex_unlock(&mutex));
	}
	return NULL;
}

TEST(racing_time_outs_keep_a_mutex_sound)
{
	run_threads(RACERS, race_on_mutex);
	OK(act_mutex_trylock(&mutex));
}

static void *race_on_rwlock(void *index)
{
	static atomic_int readers, writers;
	uint64_t seed = (uintptr_t)index + 1;

	while (!both_happened()) {
		uint64_t deadline = index ? soon(&seed) : ACT_FOREVER;
		bool write = next_random(&seed) % 2;

		if (!tally(write ? act_rwlock_wrlock_until(&rwlock, deadline) :
				   act_rwlock_rdlock_until(&rwlock, deadline)))
			continue;
		*(write ? &writers : &readers) += 1;
		OK(act_sleep_until(soon(&seed)));
		CHECK_EQ(writers, write);
		CHECK(!write || !readers);
		*(write ? &writers : &readers) -= 1;
		OK(act_rwlock_unlock(&rwlock));
	}
	return NULL;
}

TEST(racing_time_outs_keep_a_rwlock_sound)
{
	run_threads(RACERS, race_on_rwlock);
	OK(act_rwlock_trywrlock(&rwlock));
}

static void *race_on_cond(void *index)
{
	uint64_t seed = (uintptr_t)index + 1;

	OK(act_mutex_lock(&mutex));
	while (!stop)
		tally(act_cond_wait_until(&cond, &mutex, soon(&seed)));
	OK(act_mutex_unlock(&mutex));
	return NULL;
}

TEST(a_destroyed_cond_is_left_alone_by_time_outs)
{
	const volatile uintptr_t *word = (const uintptr_t *)&cond;
	act_t threads[RACERS];
	uint64_t seed = 1;
	int i;

	for (i = 0; i < RACERS; i++)
		threads[i] = spawn(race_on_cond, i);
	while (!stop) {
		OK(act_sleep_until(soon(&seed)));
		OK(act_mutex_lock(&mutex));
		stop = both_happened();
		OK(act_cond_broadcast(&cond));
		OK(act_cond_destroy(&cond));
		memset(&cond, 0x5a, sizeof(cond));
		act_yield();
		CHECK_EQ(*word, 0x5a5a5a5a5a5a5a5a);
		memset(&cond, 0, sizeof(cond));
		OK(act_mutex_unlock(&mutex));
	}
	for (i = 0; i < RACERS; i++)
		join(threads[i]);
}

static void *race_on_barrier(void *index)
{
	uint64_t seed = (uintptr_t)index + 1;
	intptr_t rounds = 0;

	while (!both_happened()) {
		int result = act_barrier_wait_until(&barrier, soon(&seed));

		if (result == ACT_BARRIER_LAST)
			rounds++;
		else
			tally(result);
		OK(act_sleep_until(soon(&seed)));
	}
	return (void *)rounds;
}

TEST(racing_time_outs_keep_a_barrier_counting)
{
	intptr_t rounds;

	OK(act_barrier_init(&barrier, 3));
	rounds = run_threads(RACERS, race_on_barrier);
	CHECK_EQ(successes, 2 * rounds);
}

static void *end_at(void *deadline)
{
	OK(act_sleep_until((uintptr_t)deadline));
	return deadline;
}

static void *race_on_join(void *index)
{
	uint64_t seed = (uintptr_t)index + 1;

	while (!both_happened()) {
		uint64_t end = soon(&seed);
		act_t thread = spawn(end_at, end);
		void *result;

		while (!tally(act_join_until(thread, &result, soon(&seed))))
			;
		CHECK_EQ(result, end);
	}
	return NULL;
}

TEST(racing_time_outs_lose_no_result)
{
	run_threads(RACERS, race_on_join);
	CHECK_EQ(stats().threads, 1);
}
