// SPDX-License-Identifier: MIT
/* Thread-specific data and pthread_once(). */
#include <limits.h>

#include "harness.h"

static pthread_key_t key, keys[PTHREAD_KEYS_MAX + 1];
static pthread_once_t once = PTHREAD_ONCE_INIT;
static int calls, nr_keys, initialised;

THREAD(set_value)
{
	EQ(pthread_getspecific(key), NULL);
	OK(pthread_setspecific(key, arg));
	sched_yield();
	EQ(pthread_getspecific(key), arg);
	return NULL;
}

TEST(values_are_private_and_start_null)
{
	OK(pthread_key_create(&key, NULL));
	set_value(&key);
	in_threads(4, set_value);
	in_threads(4, set_value);
	EQ(pthread_getspecific(key), &key);

	OK(pthread_key_delete(key));
	EQ(pthread_key_delete(key), EINVAL);
	EQ(pthread_setspecific(key, &key), EINVAL);
	OK(pthread_key_create(&key, NULL));
	EQ(pthread_getspecific(key), NULL);
}

static void note_value(void *value)
{
	EQ(pthread_getspecific(key), NULL);
	note((char)NUM(value));
}

THREAD(set_and_exit)
{
	pthread_exit(set_value(arg));
}

THREAD(set_and_cancel)
{
	set_value(arg);
	OK(pthread_cancel(pthread_self()));
	pthread_testcancel();
	return NULL;
}

THREAD(set_and_delete)
{
	set_value(arg);
	return PTR(pthread_key_delete(key));
}

TEST(destructor_runs_at_every_kind_of_end)
{
	OK(pthread_key_create(&key, note_value));
	in_thread(set_value, PTR('r'));
	in_thread(set_value, NULL);
	in_thread(set_and_exit, PTR('e'));
	in_thread(set_and_cancel, PTR('c'));
	OK(in_thread(set_and_delete, PTR('d')));
	STREQ(notes, "rec");
}

THREAD(outlive_main)
{
	join((pthread_t)arg);
	STREQ(notes, "m");
	pass();
}

TEST(destructor_of_main)
{
	OK(pthread_key_create(&key, note_value));
	spawn(outlive_main, PTR(pthread_self()));
	set_and_exit(PTR('m'));
}

static void set_again(void *value)
{
	calls++;
	OK(pthread_setspecific(key, value));
}

TEST(destructor_rounds)
{
	OK(pthread_key_create(&key, set_again));
	in_thread(set_value, &key);
	EQ(calls, PTHREAD_DESTRUCTOR_ITERATIONS);
	in_thread(set_value, NULL);
}

static void count_call(void *value UNUSED)
{
	calls++;
}

THREAD(set_all)
{
	int i;

	for (i = 0; i < nr_keys; i++)
		OK(pthread_setspecific(keys[i], &keys[i]));
	for (i = 0; i < nr_keys; i++)
		EQ(pthread_getspecific(keys[i]), &keys[i]);
	return NULL;
}

TEST(all_keys)
{
	int err;

	while (!(err = pthread_key_create(&keys[nr_keys], count_call)))
		CHECK(++nr_keys <= PTHREAD_KEYS_MAX);
	EQ(err, EAGAIN);
	EQ(nr_keys, PTHREAD_KEYS_MAX);
	in_thread(set_all, NULL);
	EQ(calls, nr_keys);
}

static void initialise_slowly(void)
{
	BUMP(calls);
	settle();
	STORE(initialised, 1);
}

THREAD(call_once)
{
	OK(pthread_once(&once, initialise_slowly));
	CHECK(LOAD(initialised));
	return NULL;
}

TEST(once)
{
	in_threads(6, call_once);
	call_once(NULL);
	EQ(calls, 1);
}

static void initialise_for_ever(void)
{
	BUMP(calls);
	pause();
}

THREAD(hang_in_once)
{
	return PTR(pthread_once(&once, initialise_for_ever));
}

TEST(cancelled_once_passes_to_a_waiter)
{
	pthread_t first = spawn(hang_in_once, NULL), second;

	AWAIT(LOAD(calls));
	second = spawn(call_once, NULL);
	settle();
	OK(pthread_cancel(first));
	EQ(join(first), PTHREAD_CANCELED);
	join(second);
	EQ(calls, 2);
}
