// SPDX-License-Identifier: MIT
/* Thread attributes, and their effects. */
#include <limits.h>
#include <sys/resource.h>

#include "harness.h"

#define KIB 1024L

static pthread_attr_t attr;
static int released;

/* The value of an attribute that a getter stores through a pointer. */
#define GET(name, type)                                    \
	({                                                 \
		type value;                                \
		OK(pthread_attr_get##name(&attr, &value)); \
		value;                                     \
	})

#define ROUND_TRIP(name, type, wanted)                     \
	do {                                               \
		OK(pthread_attr_set##name(&attr, wanted)); \
		EQ(GET(name, type), wanted);               \
	} while (0)

static pthread_t spawn_with_attr(void *(*fn)(void *), void *arg)
{
	pthread_t thread;

	OK(pthread_create(&thread, &attr, fn, arg));
	return thread;
}

THREAD(linger)
{
	AWAIT(LOAD(released));
	return NULL;
}

TEST(defaults)
{
	OK(pthread_attr_init(&attr));
	EQ(GET(detachstate, int), PTHREAD_CREATE_JOINABLE);
	EQ(GET(inheritsched, int), PTHREAD_INHERIT_SCHED);
	EQ(GET(schedpolicy, int), SCHED_OTHER);
	EQ(GET(schedparam, struct sched_param).sched_priority, 0);
	EQ(GET(guardsize, size_t), getpagesize());
	CHECK(GET(stacksize, size_t) >= (size_t)PTHREAD_STACK_MIN);
	OK(pthread_attr_destroy(&attr));
}

TEST(values_are_kept)
{
	OK(pthread_attr_init(&attr));
	ROUND_TRIP(detachstate, int, PTHREAD_CREATE_DETACHED);
	ROUND_TRIP(detachstate, int, PTHREAD_CREATE_JOINABLE);
	ROUND_TRIP(inheritsched, int, PTHREAD_EXPLICIT_SCHED);
	ROUND_TRIP(schedpolicy, int, SCHED_RR);
	ROUND_TRIP(schedpolicy, int, SCHED_FIFO);
	ROUND_TRIP(scope, int, PTHREAD_SCOPE_SYSTEM);
	ROUND_TRIP(guardsize, size_t, 0);
	ROUND_TRIP(guardsize, size_t, 12345);
	ROUND_TRIP(stacksize, size_t, 100 * KIB);
	OK(pthread_attr_setschedparam(&attr, &(struct sched_param){ 7 }));
	EQ(GET(schedparam, struct sched_param).sched_priority, 7);
}

TEST(bad_values)
{
	static char stack[64];

	OK(pthread_attr_init(&attr));
	EQ(pthread_attr_setdetachstate(&attr, 99), EINVAL);
	EQ(pthread_attr_setinheritsched(&attr, 99), EINVAL);
	EQ(pthread_attr_setschedpolicy(&attr, 99), EINVAL);
	EQ(pthread_attr_setscope(&attr, 99), EINVAL);
	EQ(pthread_attr_setstacksize(&attr, PTHREAD_STACK_MIN - 1), EINVAL);
	EQ(pthread_attr_setstack(&attr, stack, sizeof(stack)), EINVAL);
	OK(pthread_attr_setschedpolicy(&attr, SCHED_FIFO));
	EQ(pthread_attr_setschedparam(&attr, &(struct sched_param){ 1000 }), EINVAL);
}

TEST(process_scope_works_or_is_refused)
{
	int err;

	OK(pthread_attr_init(&attr));
	err = pthread_attr_setscope(&attr, PTHREAD_SCOPE_PROCESS);
	CHECK(!err || err == ENOTSUP);
	EQ(GET(scope, int), err ? PTHREAD_SCOPE_SYSTEM : PTHREAD_SCOPE_PROCESS);
}

static int detach_state_of(pthread_t thread)
{
	OK(pthread_getattr_np(thread, &attr));
	return GET(detachstate, int);
}

TEST(detached)
{
	pthread_t joinable, detached;

	OK(pthread_attr_init(&attr));
	joinable = spawn_with_attr(linger, NULL);
	OK(pthread_attr_setdetachstate(&attr, PTHREAD_CREATE_DETACHED));
	detached = spawn_with_attr(linger, NULL);
	OK(pthread_attr_destroy(&attr));

	EQ(pthread_join(detached, NULL), EINVAL);
	EQ(pthread_detach(detached), EINVAL);
	EQ(detach_state_of(detached), PTHREAD_CREATE_DETACHED);
	EQ(detach_state_of(joinable), PTHREAD_CREATE_JOINABLE);
	OK(pthread_detach(joinable));
	EQ(detach_state_of(joinable), PTHREAD_CREATE_DETACHED);
}

/* Returns the size of the caller's stack, and stores its lowest address. */
THREAD(find_stack)
{
	pthread_attr_t own;
	size_t size;
	void *low;

	OK(pthread_getattr_np(pthread_self(), &own));
	OK(pthread_attr_getstack(&own, &low, &size));
	OK(pthread_attr_destroy(&own));
	CHECK((size_t)((char *)&own - (char *)low) < size);
	if (arg)
		*(void **)arg = low;
	return PTR(size);
}

TEST(stack_of_main)
{
	CHECK(find_stack(NULL));
	in_thread(find_stack, NULL);
	CHECK(find_stack(NULL));
}

THREAD(use_stack)
{
	volatile char buffer[NUM(arg)];
	long i;

	for (i = NUM(arg) - 1; i >= 0; i -= 64 * KIB)
		buffer[i] = 1;
	buffer[0] = 1;
	return PTR(buffer[0]);
}

TEST(stack_size)
{
	const long sizes[] = { PTHREAD_STACK_MIN, 100 * KIB, 20 * KIB * KIB };
	size_t i;

	OK(pthread_attr_init(&attr));
	for (i = 0; i < ARRAY_SIZE(sizes); i++) {
		OK(pthread_attr_setstacksize(&attr, sizes[i]));
		CHECK(NUM(join(spawn_with_attr(find_stack, NULL))) >= sizes[i]);
		EQ(join(spawn_with_attr(use_stack, PTR(sizes[i] - 12 * KIB))), 1);
	}
}

TEST(default_stack_is_as_large_as_reported)
{
	OK(pthread_attr_init(&attr));
	EQ(in_thread(use_stack, PTR(GET(stacksize, size_t) - 32 * KIB)), 1);
}

TEST(process_wide_defaults)
{
	OK(pthread_getattr_default_np(&attr));
	OK(pthread_attr_setstacksize(&attr, 24 * KIB * KIB));
	OK(pthread_setattr_default_np(&attr));
	CHECK(in_thread(find_stack, NULL) >= 24 * KIB * KIB);
}

TEST(impossible_stack)
{
	pthread_t thread;
	int err;

	OK(pthread_attr_init(&attr));
	OK(pthread_attr_setstacksize(&attr, 1UL << 50));
	err = pthread_create(&thread, &attr, linger, NULL);
	CHECK(err == EAGAIN || err == EINVAL);
	in_thread(find_stack, NULL);
}

TEST(creation_fails_without_memory_and_recovers)
{
	struct rlimit limit;
	pthread_t thread;

	in_thread(find_stack, NULL);
	OK(pthread_attr_init(&attr));
	OK(pthread_attr_setstacksize(&attr, KIB * KIB * KIB));
	OK(getrlimit(RLIMIT_AS, &limit));
	OK(setrlimit(RLIMIT_AS, &(struct rlimit){ KIB * KIB * KIB, limit.rlim_max }));
	EQ(pthread_create(&thread, &attr, find_stack, NULL), EAGAIN);
	OK(setrlimit(RLIMIT_AS, &limit));
	CHECK(in_thread(find_stack, NULL));
}

TEST(own_stack)
{
	char *stack = aligned_alloc(4 * KIB, 128 * KIB);
	size_t size;
	void *low;
	int round;

	OK(pthread_attr_init(&attr));
	OK(pthread_attr_setstack(&attr, stack, 128 * KIB));
	OK(pthread_attr_getstack(&attr, &low, &size));
	CHECK(low == stack && size == 128 * KIB);

	/* After the join, the memory is the caller's again. */
	for (round = 0; round < 3; round++) {
		low = NULL;
		EQ(join(spawn_with_attr(find_stack, &low)), 128 * KIB);
		EQ(low, stack);
		memset(stack, 0xa5, 128 * KIB);
		in_thread(find_stack, NULL);
	}
}

static long overshoot;

THREAD(write_below_stack)
{
	void *low;

	find_stack(&low);
	((volatile char *)low)[-overshoot] = 1;
	return NULL;
}

static void overflow(void)
{
	join(spawn_with_attr(write_below_stack, NULL));
}

TEST(guard)
{
	OK(pthread_attr_init(&attr));
	overshoot = 1;
	EQ(reap(fork_to(overflow)), -SIGSEGV);
	OK(pthread_attr_setguardsize(&attr, 64 * KIB));
	overshoot = 64 * KIB;
	EQ(reap(fork_to(overflow)), -SIGSEGV);

	OK(pthread_getattr_np(spawn_with_attr(linger, NULL), &attr));
	CHECK(GET(guardsize, size_t) >= 64 * KIB);
}

THREAD(check_mask)
{
	CHECK(is_blocked(SIGUSR2) && !is_blocked(SIGUSR1));
	return NULL;
}

TEST(signal_mask)
{
	sigset_t set;

	OK(pthread_attr_init(&attr));
	EQ(pthread_attr_getsigmask_np(&attr, &set), PTHREAD_ATTR_NO_SIGMASK_NP);
	OK(pthread_attr_setsigmask_np(&attr, only(SIGUSR2)));
	mask_signal(SIG_BLOCK, SIGUSR1);
	join(spawn_with_attr(check_mask, NULL));
	CHECK(is_blocked(SIGUSR1) && !is_blocked(SIGUSR2));
}

THREAD(check_affinity)
{
	cpu_set_t set;

	OK(pthread_getaffinity_np(pthread_self(), sizeof(set), &set));
	CHECK(CPU_EQUAL(&set, (cpu_set_t *)arg));
	return NULL;
}

TEST(affinity)
{
	cpu_set_t all, one, none;
	pthread_t thread;
	int cpu = 0;

	OK(sched_getaffinity(0, sizeof(all), &all));
	in_thread(check_affinity, &all);
	while (!CPU_ISSET(cpu, &all))
		cpu++;
	CPU_ZERO(&none);
	one = none;
	CPU_SET(cpu, &one);

	OK(pthread_attr_init(&attr));
	OK(pthread_attr_setaffinity_np(&attr, sizeof(one), &one));
	join(spawn_with_attr(check_affinity, &one));

	thread = spawn(linger, NULL);
	EQ(pthread_setaffinity_np(thread, sizeof(none), &none), EINVAL);
	OK(pthread_setaffinity_np(thread, sizeof(one), &one));
	check_affinity(&all);
	OK(pthread_getaffinity_np(thread, sizeof(all), &all));
	CHECK(CPU_EQUAL(&all, &one));

	OK(pthread_setaffinity_np(pthread_self(), sizeof(one), &one));
	in_thread(check_affinity, &one);
}

TEST(concurrency_level)
{
	EQ(pthread_getconcurrency(), 0);
	OK(pthread_setconcurrency(3));
	EQ(pthread_setconcurrency(-1), EINVAL);
	EQ(pthread_getconcurrency(), 3);
}
