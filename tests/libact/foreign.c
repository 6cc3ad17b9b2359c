// SPDX-License-Identifier: MIT
/* Plain pthreads that use libact's objects, or start it. */
#include <pthread.h>

#include "rig.h"

#define EACH_KIND 3
#define ROUNDS 100

static act_mutex_t mutex;
static act_cond_t cond;
static act_sem_t sem;
static act_rwlock_t rwlock;
static act_barrier_t barrier;
static act_once_t once;
static long turns, writes;
static atomic_int attempts;

static void run_pthreads(int count, void *(*fn)(void *))
{
	pthread_t threads[8];
	intptr_t i;

	for (i = 0; i < count; i++)
		OK(pthread_create(&threads[i], NULL, fn, (void *)i));
	for (i = 0; i < count; i++)
		OK(pthread_join(threads[i], NULL));
}

static void use_every_object(long me, long parties)
{
	int i;

	for (i = 0; i < ROUNDS; i++) {
		OK(act_mutex_lock(&mutex));
		while (turns % parties != me)
			OK(act_cond_wait(&cond, &mutex));
		turns++;
		OK(act_cond_broadcast(&cond));
		OK(act_mutex_unlock(&mutex));

		OK(act_sem_post(&sem));
		OK(act_rwlock_wrlock(&rwlock));
		writes++;
		OK(act_rwlock_unlock(&rwlock));
		OK(act_sem_wait(&sem));
		act_barrier_wait(&barrier);
	}
}

static void *take_even_turns(void *index)
{
	CHECK_EQ(act_vp(), -1);
	use_every_object(2 * (long)index, 2L * EACH_KIND);
	return NULL;
}

static void *take_odd_turns(void *index)
{
	use_every_object(2 * (long)index + 1, 2L * EACH_KIND);
	return NULL;
}

TEST(both_kinds_of_thread_share_objects)
{
	act_t threads[EACH_KIND];
	int i;

	OK(act_barrier_init(&barrier, 2 * EACH_KIND));
	for (i = 0; i < EACH_KIND; i++)
		threads[i] = spawn(take_odd_turns, i);
	run_pthreads(EACH_KIND, take_even_turns);
	for (i = 0; i < EACH_KIND; i++)
		join(threads[i]);
	CHECK_EQ(turns, 2 * EACH_KIND * ROUNDS);
	CHECK_EQ(writes, turns);
}

static void *take_turns(void *index)
{
	use_every_object((long)index, EACH_KIND);
	return NULL;
}

TEST(objects_work_without_start_up, .unstarted = true)
{
	OK(act_barrier_init(&barrier, EACH_KIND));
	run_pthreads(EACH_KIND, take_turns);
	CHECK_EQ(writes, EACH_KIND * ROUNDS);
	CHECK_EQ(act_vp_count(), 0);
}

static void *try_the_rest(void *arg UNUSED)
{
	uint64_t deadline = act_now() + 2 * MSEC;

	CHECK_EQ(act_mutex_lock_until(&mutex, deadline), ETIMEDOUT);
	CHECK_GE(act_now(), deadline);
	CHECK_EQ(act_sem_wait_until(&sem, 0), ETIMEDOUT);
	OK(act_sleep(MSEC));
	CHECK_GE(act_now(), deadline + MSEC);
	act_yield();
	CHECK_EQ(act_set_priority(act_self(), 1), EINVAL);
	CHECK_EQ(act_set_affinity(act_self(), 0), EINVAL);
	act_exit((void *)9);
}

TEST(a_pthread_times_out_and_exits_but_is_not_scheduled)
{
	pthread_t thread;
	void *result;

	OK(act_mutex_lock(&mutex));
	OK(pthread_create(&thread, NULL, try_the_rest, NULL));
	OK(pthread_join(thread, &result));
	CHECK_EQ(result, 9);
}

static void *scheduled(void *arg UNUSED)
{
	return (void *)(intptr_t)(act_vp() >= 0);
}

static void *create_together(void *arg UNUSED)
{
	act_barrier_wait(&barrier);
	CHECK_EQ(run_threads(20, scheduled), 20);
	CHECK_EQ(act_vp(), -1);
	return NULL;
}

TEST(pthreads_race_to_start_libact, .unstarted = true)
{
	OK(act_barrier_init(&barrier, 4));
	run_pthreads(4, create_together);
	CHECK_EQ(act_backend(), rig_backend);
	CHECK_EQ(act_vp(), -1);
	CHECK_EQ(run_threads(20, scheduled), 20);
	CHECK_EQ(stats().threads_created, 100);
}

static void *start_badly(void *arg UNUSED)
{
	CHECK_EQ(act_init(&(struct act_config){ .quantum_ns = 1 }), EINVAL);
	return NULL;
}

TEST(a_pthread_learns_that_start_up_failed, .unstarted = true, .activations = true)
{
	run_pthreads(1, start_badly);
	CHECK_EQ(run_threads(4, scheduled), 4);
	CHECK_GE(act_vp(), 0);
}

/* pthread_exit() unwinds the stack as an exception does. */
static void unwind_the_first_time(void)
{
	if (!attempts++)
		pthread_exit(NULL);
}

static void *call_once(void *arg UNUSED)
{
	OK(act_once(&once, unwind_the_first_time));
	return NULL;
}

TEST(once_runs_again_after_unwinding)
{
	run_pthreads(1, call_once);
	run_threads(4, call_once);
	CHECK_EQ(attempts, 2);
}
