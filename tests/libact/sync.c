// SPDX-License-Identifier: MIT
/* Mutexes, conditions, semaphores, reader-writer locks, barriers and once, without deadlines. */
#include "rig.h"

#define THREADS 12
#define ROUNDS 200
#define SHORT_QUANTUM .quantum_ns = (500 * USEC)

static act_mutex_t mutex;
static act_cond_t cond;
static act_sem_t sem;
static act_rwlock_t rwlock;
static act_barrier_t barrier;
static act_once_t once;

static long total;
static atomic_int inside;

/* Loses updates unless the caller keeps others out. */
static void add_slowly(void)
{
	long before = total;

	act_yield();
	total = before + 1;
}

static void *add_under_mutex(void *index)
{
	int i;

	for (i = 0; i < ROUNDS; i++) {
		if ((size_t)index % 2 || act_mutex_trylock(&mutex))
			OK(act_mutex_lock(&mutex));
		add_slowly();
		OK(act_mutex_unlock(&mutex));
	}
	return NULL;
}

TEST(mutex_excludes, SHORT_QUANTUM)
{
	run_threads(THREADS, add_under_mutex);
	CHECK_EQ(total, THREADS * ROUNDS);
}

static void *misuse_held_mutex(void *arg UNUSED)
{
	CHECK_EQ(act_mutex_trylock(&mutex), EBUSY);
	CHECK_EQ(act_mutex_unlock(&mutex), EPERM);
	CHECK_EQ(act_cond_wait(&cond, &mutex), EPERM);
	return NULL;
}

TEST(mutex_and_cond_errors)
{
	errno = EILSEQ;
	CHECK_EQ(act_mutex_unlock(&mutex), EPERM);
	CHECK_EQ(act_cond_wait_until(&cond, &mutex, FAR_AWAY), EPERM);
	OK(act_mutex_trylock(&mutex));
	CHECK_EQ(act_mutex_trylock(&mutex), EBUSY);
	CHECK_EQ(act_mutex_lock(&mutex), EDEADLK);
	CHECK_EQ(act_mutex_lock_until(&mutex, FAR_AWAY), EDEADLK);
	join(spawn(misuse_held_mutex, 0));
	OK(act_mutex_unlock(&mutex));
	CHECK_EQ(errno, EILSEQ);
}

/* Each thread has its own condition, so one lost signal stops them all. */
static void *pass_the_turn(void *index)
{
	static act_cond_t turns[THREADS];
	long me = (long)index;
	int i;

	for (i = 0; i < ROUNDS; i++) {
		OK(act_mutex_lock(&mutex));
		while (total % THREADS != me)
			OK(act_cond_wait(&turns[me], &mutex));
		total++;
		OK(act_mutex_unlock(&mutex));
		OK(act_cond_signal(&turns[(me + 1) % THREADS]));
	}
	return NULL;
}

TEST(cond_loses_no_signal, SHORT_QUANTUM)
{
	run_threads(THREADS, pass_the_turn);
	CHECK_EQ(total, THREADS * ROUNDS);
}

static void *wait_for_total(void *arg UNUSED)
{
	OK(act_mutex_lock(&mutex));
	inside++;
	while (!total)
		OK(act_cond_wait(&cond, &mutex));
	OK(act_mutex_unlock(&mutex));
	return NULL;
}

TEST(broadcast_empties_the_cond)
{
	int i;

	for (i = 0; i < THREADS; i++)
		spawn(wait_for_total, 0, .flags = ACT_DETACHED);
	AWAIT(inside == THREADS);

	OK(act_mutex_lock(&mutex));
	CHECK_EQ(act_cond_destroy(&cond), EBUSY);
	total = 1;
	OK(act_cond_broadcast(&cond));
	OK(act_cond_destroy(&cond));
	OK(act_mutex_unlock(&mutex));
	AWAIT(stats().threads == 1);
}

TEST(sem_values_and_errors)
{
	CHECK_EQ(act_sem_trywait(&sem), EBUSY);
	CHECK_EQ(act_sem_init(&sem, ACT_SEM_MAX + 1), EINVAL);
	OK(act_sem_init(&sem, ACT_SEM_MAX));
	CHECK_EQ(act_sem_post(&sem), EOVERFLOW);
	OK(act_sem_trywait(&sem));
	OK(act_sem_wait(&sem));
	OK(act_sem_post(&sem));
	CHECK_EQ(act_sem_value(&sem), ACT_SEM_MAX - 1);
}

static void *take_one_of_three(void *arg UNUSED)
{
	int i;

	for (i = 0; i < ROUNDS; i++) {
		OK(act_sem_wait(&sem));
		CHECK_LE(++inside, 3);
		act_yield();
		inside--;
		OK(act_sem_post(&sem));
	}
	return NULL;
}

TEST(sem_bounds_its_holders, SHORT_QUANTUM)
{
	OK(act_sem_init(&sem, 3));
	run_threads(THREADS, take_one_of_three);
	CHECK_EQ(act_sem_value(&sem), 3);
}

static void *misuse_written_lock(void *arg UNUSED)
{
	CHECK_EQ(act_rwlock_tryrdlock(&rwlock), EBUSY);
	CHECK_EQ(act_rwlock_trywrlock(&rwlock), EBUSY);
	CHECK_EQ(act_rwlock_unlock(&rwlock), EPERM);
	return NULL;
}

TEST(rwlock_errors)
{
	CHECK_EQ(act_rwlock_init(&rwlock, 0x2), EINVAL);
	CHECK_EQ(act_rwlock_unlock(&rwlock), EPERM);
	OK(act_rwlock_trywrlock(&rwlock));
	CHECK_EQ(act_rwlock_rdlock(&rwlock), EDEADLK);
	CHECK_EQ(act_rwlock_wrlock(&rwlock), EDEADLK);
	join(spawn(misuse_written_lock, 0));
	OK(act_rwlock_unlock(&rwlock));
	OK(act_rwlock_tryrdlock(&rwlock));
	CHECK_EQ(act_rwlock_trywrlock(&rwlock), EBUSY);
	OK(act_rwlock_unlock(&rwlock));
}

static void *read_together(void *arg UNUSED)
{
	OK(act_rwlock_rdlock(&rwlock));
	inside++;
	AWAIT(inside == THREADS);
	OK(act_rwlock_unlock(&rwlock));
	return NULL;
}

TEST(readers_share_the_lock)
{
	run_threads(THREADS, read_together);
	OK(act_rwlock_trywrlock(&rwlock));
}

static void *read_and_write(void *arg UNUSED)
{
	long seen;
	int i;

	for (i = 0; i < ROUNDS / 2; i++) {
		OK(act_rwlock_rdlock(&rwlock));
		seen = total;
		act_yield();
		CHECK_EQ(total, seen);
		OK(act_rwlock_unlock(&rwlock));

		OK(act_rwlock_wrlock(&rwlock));
		add_slowly();
		OK(act_rwlock_unlock(&rwlock));
	}
	return NULL;
}

TEST(writers_exclude_everyone, SHORT_QUANTUM)
{
	run_threads(THREADS, read_and_write);
	OK(act_rwlock_init(&rwlock, ACT_RWLOCK_PREFER_READERS));
	run_threads(THREADS, read_and_write);
	CHECK_EQ(total, THREADS * ROUNDS);
}

static void *step_as_reader(void *mark)
{
	OK(act_rwlock_rdlock(&rwlock));
	step((int)(intptr_t)mark);
	OK(act_rwlock_unlock(&rwlock));
	return NULL;
}

static void *step_as_writer(void *mark)
{
	OK(act_rwlock_wrlock(&rwlock));
	step((int)(intptr_t)mark);
	OK(act_rwlock_unlock(&rwlock));
	return NULL;
}

static void read_behind_a_writer(unsigned int flags)
{
	OK(act_rwlock_init(&rwlock, flags));
	OK(act_rwlock_rdlock(&rwlock));
	spawn(step_as_writer, 'w');
	spawn(step_as_reader, 'r');
	settle();
	step('u');
	OK(act_rwlock_unlock(&rwlock));
	settle();
}

TEST(readers_queue_behind_a_writer, IN_ORDER)
{
	read_behind_a_writer(0);
	CHECK_STEPS("uwr");
}

TEST(preferred_readers_pass_a_writer, IN_ORDER)
{
	read_behind_a_writer(ACT_RWLOCK_PREFER_READERS);
	CHECK_STEPS("ruw");
}

static void *step_with_mutex(void *mark)
{
	OK(act_mutex_lock(&mutex));
	step((int)(intptr_t)mark);
	OK(act_mutex_unlock(&mutex));
	return NULL;
}

static void *step_after_signal(void *mark)
{
	OK(act_mutex_lock(&mutex));
	OK(act_cond_wait(&cond, &mutex));
	step((int)(intptr_t)mark);
	OK(act_mutex_unlock(&mutex));
	return NULL;
}

static void *step_after_post(void *mark)
{
	OK(act_sem_wait(&sem));
	step((int)(intptr_t)mark);
	return NULL;
}

#define WAITERS 6
#define SERVICE_ORDER "cebfad"

static void queue_waiters(void *(*fn)(void *))
{
	static const int priorities[WAITERS] = { 0, 1, 5, 0, 5, 1 };
	int i;

	for (i = 0; i < WAITERS; i++) {
		spawn(fn, 'a' + i, .priority = priorities[i]);
		settle();
	}
	CHECK_STEPS("");
}

TEST(mutex_serves_by_priority_then_arrival, IN_ORDER)
{
	OK(act_mutex_lock(&mutex));
	queue_waiters(step_with_mutex);
	OK(act_mutex_unlock(&mutex));
	settle();
	CHECK_STEPS(SERVICE_ORDER);
}

TEST(rwlock_serves_by_priority_then_arrival, IN_ORDER)
{
	OK(act_rwlock_wrlock(&rwlock));
	queue_waiters(step_as_writer);
	OK(act_rwlock_unlock(&rwlock));
	settle();
	CHECK_STEPS(SERVICE_ORDER);
}

TEST(cond_serves_one_by_priority_then_arrival, IN_ORDER)
{
	int i;

	queue_waiters(step_after_signal);
	for (i = 0; i < WAITERS; i++) {
		OK(act_cond_signal(&cond));
		settle();
		step('.');
	}
	CHECK_STEPS("c.e.b.f.a.d.");
}

TEST(sem_serves_by_priority_then_arrival, IN_ORDER)
{
	int i;

	queue_waiters(step_after_post);
	for (i = 0; i < WAITERS; i++) {
		OK(act_sem_post(&sem));
		settle();
	}
	CHECK_STEPS(SERVICE_ORDER);
}

static void *meet_each_round(void *arg UNUSED)
{
	intptr_t times_last = 0;
	int round, result;

	for (round = 1; round <= ROUNDS; round++) {
		inside++;
		result = act_barrier_wait(&barrier);
		CHECK(!result || result == ACT_BARRIER_LAST);
		CHECK_GE(inside, round * THREADS);
		times_last += !!result;
	}
	return (void *)times_last;
}

TEST(barrier_holds_each_round_and_has_one_last, SHORT_QUANTUM)
{
	CHECK_EQ(act_barrier_wait(&barrier), EINVAL);
	CHECK_EQ(act_barrier_init(&barrier, 0), EINVAL);
	OK(act_barrier_init(&barrier, THREADS));
	CHECK_EQ(run_threads(THREADS, meet_each_round), ROUNDS);
}

static void add_when_all_have_come(void)
{
	AWAIT(inside == THREADS);
	add_slowly();
}

static void *call_once(void *arg UNUSED)
{
	inside++;
	OK(act_once(&once, add_when_all_have_come));
	return (void *)total;
}

TEST(once_runs_once_and_holds_the_others)
{
	CHECK_EQ(run_threads(THREADS, call_once), THREADS);
	CHECK_EQ(total, 1);
}
