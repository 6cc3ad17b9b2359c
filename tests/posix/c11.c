// SPDX-License-Identifier: MIT
/* The threads of ISO C. */
#include <threads.h>

#include "harness.h"

static mtx_t mutex;
static cnd_t cond;
static tss_t key;
static int counter;

#define SUCCEEDS(call) EQ(call, thrd_success)

static int result_of(thrd_start_t fn, void *arg)
{
	thrd_t thread;
	int result;

	SUCCEEDS(thrd_create(&thread, fn, arg));
	CHECK(!thrd_equal(thread, thrd_current()));
	SUCCEEDS(thrd_join(thread, &result));
	return result;
}

static int finish(void *by_exit)
{
	BUMP(counter);
	if (by_exit)
		thrd_exit(-7);
	return -6;
}

TEST(create_join_and_detach)
{
	thrd_t thread;

	EQ(result_of(finish, NULL), -6);
	EQ(result_of(finish, "by exit"), -7);
	SUCCEEDS(thrd_create(&thread, finish, NULL));
	SUCCEEDS(thrd_detach(thread));
	while (LOAD(counter) < 3)
		thrd_yield();
}

static int find_locked(void *arg UNUSED)
{
	const struct timespec *deadline = after(CLOCK_REALTIME, BRIEF);

	EQ(mtx_timedlock(&mutex, deadline), thrd_timedout);
	CHECK(passed(CLOCK_REALTIME, deadline));
	return mtx_trylock(&mutex);
}

TEST(mutexes)
{
	SUCCEEDS(mtx_init(&mutex, mtx_timed | mtx_recursive));
	SUCCEEDS(mtx_lock(&mutex));
	SUCCEEDS(mtx_trylock(&mutex));
	SUCCEEDS(mtx_unlock(&mutex));
	EQ(result_of(find_locked, NULL), thrd_busy);
	SUCCEEDS(mtx_unlock(&mutex));
	mtx_destroy(&mutex);

	SUCCEEDS(mtx_init(&mutex, mtx_plain));
	SUCCEEDS(mtx_lock(&mutex));
	EQ(mtx_trylock(&mutex), thrd_busy);
}

static int take_turns(void *player)
{
	int i;

	SUCCEEDS(mtx_lock(&mutex));
	for (i = 0; i < 50; i++) {
		while (counter % 2 != NUM(player))
			SUCCEEDS(cnd_wait(&cond, &mutex));
		counter++;
		SUCCEEDS(player ? cnd_signal(&cond) : cnd_broadcast(&cond));
	}
	return mtx_unlock(&mutex);
}

TEST(conditions)
{
	const struct timespec *deadline;
	thrd_t thread;
	int result;

	SUCCEEDS(mtx_init(&mutex, mtx_plain));
	SUCCEEDS(cnd_init(&cond));
	SUCCEEDS(thrd_create(&thread, take_turns, PTR(1)));
	SUCCEEDS(take_turns(PTR(0)));
	SUCCEEDS(thrd_join(thread, NULL));
	EQ(counter, 100);

	SUCCEEDS(mtx_lock(&mutex));
	deadline = after(CLOCK_REALTIME, BRIEF);
	while ((result = cnd_timedwait(&cond, &mutex, deadline)) == thrd_success)
		;
	EQ(result, thrd_timedout);
	CHECK(passed(CLOCK_REALTIME, deadline));
	cnd_destroy(&cond);
}

static void destroy(void *value)
{
	note((char)NUM(value));
}

static void make_key(void)
{
	note('o');
	SUCCEEDS(tss_create(&key, destroy));
}

static int use_key(void *value)
{
	static once_flag once = ONCE_FLAG_INIT;

	call_once(&once, make_key);
	EQ(tss_get(key), NULL);
	SUCCEEDS(tss_set(key, value));
	return tss_get(key) == value;
}

TEST(storage_and_once)
{
	CHECK(result_of(use_key, PTR('a')) && use_key(PTR('m')) && result_of(use_key, PTR('b')));
	STREQ(notes, "oab");
	tss_delete(key);
}

static int sleep_until_interrupted(void *arg UNUSED)
{
	const struct timespec *end = after(CLOCK_MONOTONIC, BRIEF);
	struct timespec left = { 0, BRIEF };

	OK(thrd_sleep(&left, NULL));
	CHECK(passed(CLOCK_MONOTONIC, end));
	CHECK(thrd_sleep(&bad_times[1], NULL) < -1);
	STORE(counter, 1);
	EQ(thrd_sleep(&(struct timespec){ 3600, 0 }, &left), -1);
	CHECK(left.tv_sec > 3000);
	STORE(*(int *)arg, 1);
	return 0;
}

TEST(sleep)
{
	thrd_t thread;
	int done = 0;

	handle(SIGUSR1, count_signal, 0);
	SUCCEEDS(thrd_create(&thread, sleep_until_interrupted, &done));
	AWAIT(LOAD(counter));
	interrupt_until(thread, &done);
}
