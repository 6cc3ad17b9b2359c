// SPDX-License-Identifier: MIT
/* Thread-local state: fresh in each thread, though descriptors are reused, and destroyed at exit. */
#include <ctype.h>
#include <dlfcn.h>
#include <limits.h>
#include <locale.h>
#include <pthread.h>
#include <stdlib.h>

#include "rig.h"

#define THREADS 8

/* What a C++ compiler calls for each thread_local object with a destructor. */
int __cxa_thread_atexit_impl(void (*destructor)(void *), void *object, void *dso); /* NOLINT */
extern void *__dso_handle; /* NOLINT */

static __thread volatile int initialised = 42;
static __thread volatile char zeroed[5000] __attribute__((aligned(256)));
static bool (*use_module_tls)(void);
static act_barrier_t barrier;
static act_key_t key;
static atomic_int destroyed;

/* The second round gets the descriptors of the first. */
static void run_twice_over(void *(*fn)(void *))
{
	act_t first[THREADS], thread;
	int reused = 0, round, i, j;

	OK(act_barrier_init(&barrier, THREADS));
	for (round = 0; round < 100 && reused < THREADS; round++) {
		act_t threads[THREADS];

		for (i = 0; i < THREADS; i++) {
			thread = threads[i] = spawn(fn, i);
			for (j = 0; round && j < THREADS; j++)
				reused += thread == first[j];
		}
		for (i = 0; i < THREADS; i++) {
			join(threads[i]);
			first[i] = threads[i];
		}
	}
	CHECK_GE(reused, THREADS);
}

static void *dirty_own_tls(void *arg)
{
	int index = (int)(intptr_t)arg;
	volatile uintptr_t address = (uintptr_t)zeroed;

	OK(errno);
	CHECK_EQ(initialised, 42);
	OK(zeroed[0] | zeroed[sizeof(zeroed) - 1]);
	OK(address % 256);

	errno = index + 1;
	initialised = index;
	zeroed[0] = zeroed[sizeof(zeroed) - 1] = 1;
	act_barrier_wait(&barrier);
	CHECK_EQ(errno, index + 1);
	CHECK_EQ(initialised, index);
	return NULL;
}

TEST(tls_is_private_and_fresh)
{
	initialised = -1;
	run_twice_over(dirty_own_tls);
	CHECK_EQ(initialised, -1);
}

static void *dirty_libc_state(void *arg UNUSED)
{
	static locale_t own;
	static act_mutex_t mutex;

	CHECK(uselocale(NULL) == LC_GLOBAL_LOCALE);
	CHECK(!dlerror());
	CHECK(isalpha('a') && toupper('a') == 'A');

	OK(act_mutex_lock(&mutex));
	own = own ?: newlocale(LC_ALL_MASK, "C", NULL);
	OK(act_mutex_unlock(&mutex));
	CHECK(own && uselocale(own));
	CHECK(!dlsym(RTLD_DEFAULT, "no such symbol"));
	return NULL;
}

TEST(locale_and_dlerror_are_fresh)
{
	run_twice_over(dirty_libc_state);
}

static void *dirty_module_tls(void *arg)
{
	CHECK(use_module_tls());
	errno = 0;
	dirty_own_tls(arg);
	CHECK(!use_module_tls());
	return NULL;
}

static void *use_module_later(void *gate)
{
	OK(act_sem_wait(gate));
	return (void *)(intptr_t)use_module_tls();
}

static void *load(const char *name)
{
	void *module = dlopen(name, RTLD_NOW);

	CHECK(module);
	use_module_tls = dlsym(module, "use_module_tls");
	CHECK(use_module_tls);
	return module;
}

/* Some descriptors are in use and some are free when it loads, and when it loads again. */
static void check_module(const char *name)
{
	act_sem_t gate = { 0 };
	void *module;
	act_t older;
	int i;

	run_twice_over(dirty_own_tls);
	for (i = 0; i < 2; i++) {
		older = spawn(use_module_later, &gate);
		module = load(name);
		OK(act_sem_post(&gate));
		CHECK(join(older));
		CHECK(use_module_tls());
		run_twice_over(dirty_module_tls);
		OK(dlclose(module));
	}
}

TEST(static_tls_of_a_loaded_module_is_fresh)
{
	check_module("tls-initial-exec.so");
}

TEST(dynamic_tls_of_a_loaded_module_is_fresh)
{
	check_module("tls-global-dynamic.so");
}

static void expect_modules_loaded_before_start_up(const char *name)
{
	load(name);
	CHECK(use_module_tls());
	run_twice_over(dirty_module_tls);
}

TEST(static_tls_loaded_before_start_up_is_fresh, .unstarted = true)
{
	expect_modules_loaded_before_start_up("tls-initial-exec.so");
}

TEST(dynamic_tls_loaded_before_start_up_is_fresh, .unstarted = true)
{
	expect_modules_loaded_before_start_up("tls-global-dynamic.so");
}

static void count_destruction(void *value)
{
	CHECK(value == act_self());
	CHECK(!act_key_get(key));
	destroyed++;
}

static void *set_key(void *arg UNUSED)
{
	CHECK(!act_key_get(key));
	OK(act_key_set(key, act_self()));
	act_yield();
	CHECK(pthread_getspecific(key) == act_self());
	return NULL;
}

TEST(keys_are_private_and_destroyed)
{
	int i;

	/* glibc keeps the first 32 keys in the TCB, and allocates room for the rest. */
	for (i = 1; i <= 40; i++) {
		OK(act_key_create(&key, count_destruction));
		run_threads(THREADS, set_key);
		CHECK_EQ(destroyed, i * THREADS);
	}
}

static void set_again(void *value)
{
	destroyed++;
	OK(act_key_set(key, value));
}

TEST(a_destructor_that_sets_its_key_runs_a_few_times, .vps = 1)
{
	OK(act_key_create(&key, set_again));
	join(spawn(set_key, 0));
	CHECK_EQ(destroyed, PTHREAD_DESTRUCTOR_ITERATIONS);
	join(spawn(set_key, 0));
}

static void *set_and_delete_key(void *arg UNUSED)
{
	set_key(NULL);
	OK(act_key_delete(key));
	return NULL;
}

TEST(key_errors)
{
	int made = 0, err;

	OK(act_key_create(&key, count_destruction));
	join(spawn(set_and_delete_key, 0));
	OK(destroyed);
	CHECK_EQ(act_key_delete(key), EINVAL);
	CHECK_EQ(act_key_set(key, &key), EINVAL);
	CHECK_EQ(act_key_set(PTHREAD_KEYS_MAX, &key), EINVAL);

	while (!(err = act_key_create(&key, NULL)))
		CHECK_LE(++made, PTHREAD_KEYS_MAX);
	CHECK_EQ(err, EAGAIN);
	OK(act_key_delete(key));
	OK(act_key_create(&key, NULL));
}

static void step_and_sleep(void *mark)
{
	OK(act_sleep(100 * USEC));
	step((int)(intptr_t)mark);
}

static void *make_objects(void *exit_early)
{
	OK(act_key_set(key, (void *)'k'));
	OK(__cxa_thread_atexit_impl(step_and_sleep, (void *)'1', &__dso_handle));
	OK(__cxa_thread_atexit_impl(step_and_sleep, (void *)'2', &__dso_handle));
	if (exit_early)
		act_exit(NULL);
	return NULL;
}

TEST(thread_local_objects_die_in_reverse_before_keys_and_join)
{
	OK(act_key_create(&key, step_and_sleep));
	join(spawn(make_objects, false));
	step('.');
	join(spawn(make_objects, true));
	step('.');
	join(spawn(identity, 0));
	CHECK_STEPS("21k.21k.");
}
