// SPDX-License-Identifier: MIT
/* Creating, joining and detaching threads; their attributes and stacks. */
#include <alloca.h>
#include <fcntl.h>
#include <fenv.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "rig.h"

static act_sem_t gate;
static atomic_int count;

/* A pipe, written once a probe has covered the stack proper. */
static int covered[2];

TEST(join_returns_each_result)
{
	CHECK_EQ(run_threads(200, identity), 199 * 200 / 2);
	CHECK_EQ(stats().threads_created, 200);
	CHECK_EQ(stats().threads, 1);
}

static void *leave_early(void *arg)
{
	act_exit(arg);
}

static void *own_handle(void *arg UNUSED)
{
	return act_self();
}

TEST(exit_and_self)
{
	act_t thread = spawn(own_handle, 0);

	CHECK_EQ(join(thread), thread);
	CHECK(thread != act_self());
	CHECK_EQ(join(spawn(leave_early, 42)), 42);
}

static void *fibonacci(void *arg)
{
	intptr_t n = (intptr_t)arg, second;
	act_t first;

	if (n < 2)
		return arg;
	first = spawn(fibonacci, n - 1);
	second = join(spawn(fibonacci, n - 2));
	return (void *)(join(first) + second);
}

TEST(threads_create_threads)
{
	CHECK_EQ(fibonacci((void *)13), 233);
}

static int create_with(struct act_attr attr)
{
	return act_create(NULL, &attr, identity, NULL);
}

TEST(bad_attributes_are_refused)
{
	static char stack[ACT_STACK_MIN];

	errno = EILSEQ;
	CHECK_EQ(act_create(NULL, NULL, NULL, NULL), EINVAL);
	CHECK_EQ(create_with((struct act_attr){ .stack_size = ACT_STACK_MIN - 1 }), EINVAL);
	CHECK_EQ(create_with((struct act_attr){ .stack = stack }), EINVAL);
	CHECK_EQ(create_with((struct act_attr){ .priority = ACT_PRIORITY_MIN - 1 }), EINVAL);
	CHECK_EQ(create_with((struct act_attr){ .priority = ACT_PRIORITY_MAX + 1 }), EINVAL);
	CHECK_EQ(create_with((struct act_attr){ .flags = 1U << 31 }), EINVAL);
	CHECK_EQ(create_with((struct act_attr){ .reserved[4] = 1 }), EINVAL);
	CHECK_EQ(create_with((struct act_attr){ .flags = ACT_PINNED, .vp = act_vp_count() }),
		 EINVAL);
	CHECK_EQ(create_with((struct act_attr){ .stack_size = SIZE_MAX }), EAGAIN);
	CHECK_EQ(errno, EILSEQ);
	OK(stats().threads_created);
}

TEST(attributes_can_be_read_and_changed)
{
	char name[ACT_NAME_SIZE * 2] = "worker";
	act_t thread = spawn(wait_for_post, &gate, .name = name, .priority = 7,
			     .flags = ACT_PINNED);

	memset(name, 'x', sizeof(name) - 1);
	OK(strcmp(act_name(thread), "worker"));
	act_set_name(thread, name);
	CHECK_EQ(strlen(act_name(thread)), ACT_NAME_SIZE - 1);

	CHECK_EQ(act_set_priority(thread, ACT_PRIORITY_MAX + 1), EINVAL);
	CHECK_EQ(act_set_priority(thread, ACT_PRIORITY_MIN - 1), EINVAL);
	CHECK_EQ(act_priority(thread), 7);
	OK(act_set_priority(thread, ACT_PRIORITY_MAX));
	CHECK_EQ(act_priority(thread), ACT_PRIORITY_MAX);

	CHECK_EQ(act_set_affinity(thread, (int)act_vp_count()), EINVAL);
	CHECK_EQ(act_set_affinity(thread, -2), EINVAL);
	CHECK_EQ(act_affinity(thread), 0);
	OK(act_set_affinity(thread, ACT_ANY_VP));
	CHECK_EQ(act_affinity(thread), ACT_ANY_VP);
	OK(act_sem_post(&gate));
	join(thread);
}

static void *expect_defaults(void *arg UNUSED)
{
	OK(strcmp(act_name(act_self()), ""));
	OK(act_priority(act_self()));
	CHECK_EQ(act_affinity(act_self()), ACT_ANY_VP);
	return NULL;
}

TEST(attributes_do_not_outlive_their_thread, .vps = 1)
{
	join(spawn(identity, 0, .name = "old", .priority = 3, .flags = ACT_PINNED));
	OK(run_threads(4, expect_defaults));
}

TEST(join_and_detach_errors)
{
	act_t detached = spawn(wait_for_post, &gate, .flags = ACT_DETACHED);
	act_t thread = spawn(identity, 0);

	CHECK_EQ(act_join(act_self(), NULL), EDEADLK);
	CHECK_EQ(act_join(detached, NULL), EINVAL);
	CHECK_EQ(act_detach(detached), EINVAL);
	OK(act_join(thread, NULL));
	CHECK_EQ(act_join(thread, NULL), ESRCH);
	CHECK_EQ(act_detach(thread), ESRCH);
	CHECK_EQ(act_join(NULL, NULL), ESRCH);
	CHECK_EQ(act_detach(NULL), ESRCH);
}

static void *joiner(void *thread)
{
	return (void *)join(thread);
}

TEST(a_second_joiner_is_refused, IN_ORDER)
{
	act_t thread = spawn(wait_for_post, &gate), first = spawn(joiner, thread);

	settle();
	CHECK_EQ(act_join(thread, NULL), EINVAL);
	CHECK_EQ(act_detach(thread), EINVAL);
	OK(act_sem_post(&gate));
	join(first);
}

static act_t ring[3];
static atomic_int deadlocks;

static void *join_neighbour(void *index)
{
	int err;

	OK(act_sem_wait(&gate));
	err = act_join(ring[((size_t)index + 1) % ARRAY_SIZE(ring)], NULL);
	CHECK(!err || err == EDEADLK);
	deadlocks += !!err;
	count++;
	return NULL;
}

TEST(a_cycle_of_joins_is_broken)
{
	size_t round, i;

	for (round = 1; round <= 20; round++) {
		deadlocks = 0;
		for (i = 0; i < ARRAY_SIZE(ring); i++)
			ring[i] = spawn(join_neighbour, i);
		for (i = 0; i < ARRAY_SIZE(ring); i++)
			OK(act_sem_post(&gate));
		AWAIT(count == (int)(round * ARRAY_SIZE(ring)));
		CHECK_GE(deadlocks, 1);
	}
}

static void *post_gate(void *arg UNUSED)
{
	OK(act_sem_post(&gate));
	return NULL;
}

/* Detached from the start, while it runs, or after its end. */
TEST(detached_threads_are_recycled)
{
	enum {
		THREADS = 1500
	};
	static act_t seen[THREADS];
	int distinct = 0, i, j;

	for (i = 0; i < THREADS; i++) {
		act_t thread = spawn(post_gate, 0, .flags = i % 3 ? 0 : ACT_DETACHED);

		if (i % 3 == 1)
			OK(act_detach(thread));
		OK(act_sem_wait(&gate));
		if (i % 3 == 2)
			OK(act_detach(thread));

		for (j = 0; j < distinct && seen[j] != thread; j++)
			;
		if (j == distinct)
			seen[distinct++] = thread;
	}
	AWAIT(stats().threads == 1);
	CHECK(distinct < THREADS / 3);
}

static void *keep_rounding(void *index)
{
	static const int modes[] = { FE_TONEAREST, FE_UPWARD, FE_DOWNWARD, FE_TOWARDZERO };
	int mode = modes[(size_t)index % ARRAY_SIZE(modes)], i;
	unsigned int mxcsr;

	CHECK_EQ(fegetround(), FE_UPWARD);
	OK(fesetround(mode));
	mxcsr = __builtin_ia32_stmxcsr();
	for (i = 0; i < 50; i++) {
		act_yield();
		CHECK_EQ(fegetround(), mode);
		CHECK_EQ(__builtin_ia32_stmxcsr(), mxcsr);
	}
	return NULL;
}

TEST(rounding_modes_are_inherited_and_private)
{
	OK(fesetround(FE_UPWARD));
	OK(run_threads(8, keep_rounding));
	CHECK_EQ(fegetround(), FE_UPWARD);
}

static void *fill_stack(void *size)
{
	size_t room = (size_t)size - 8192;

	explicit_bzero(alloca(room), room);
	return NULL;
}

TEST(stacks_are_as_large_as_asked)
{
	static const size_t sizes[] = { ACT_STACK_MIN, ACT_STACK_MIN + 1, 100000, 3 << 20 };
	size_t i;

	join(spawn(fill_stack, ACT_STACK_DEFAULT));
	for (i = 0; i < ARRAY_SIZE(sizes); i++)
		join(spawn(fill_stack, sizes[i], .stack_size = sizes[i]));
}

/* Reads downwards, page by page, and so runs into the next stack if there is no guard. */
static void *probe_below_stack(void *size)
{
	const volatile char *top = __builtin_frame_address(0);
	size_t depth;

	for (depth = 0; depth < (size_t)size + 4 * PAGE; depth += PAGE) {
		(void)*(top - depth);
		if (depth + PAGE > (size_t)size - PAGE && !count++)
			CHECK_EQ(write(covered[1], "", 1), 1);
	}
	return NULL;
}

static size_t probed_size;

static void overrun_a_stack(void)
{
	act_t thread = spawn(identity, 0, .stack_size = probed_size);

	spawn(wait_for_post, &gate, .stack_size = probed_size);
	join(thread);
	join(spawn(probe_below_stack, probed_size, .stack_size = probed_size));
}

TEST(a_guard_lies_below_each_stack, .unstarted = true)
{
	int status;
	char byte;

	OK(pipe2(covered, O_NONBLOCK));
	for (probed_size = ACT_STACK_MIN; probed_size <= ACT_STACK_DEFAULT; probed_size *= 4) {
		status = in_child(overrun_a_stack);
		CHECK(WIFSIGNALED(status));
		CHECK_EQ(WTERMSIG(status), SIGSEGV);
		CHECK_EQ(read(covered[0], &byte, 1), 1);
	}
}

static void *frame_address(void *arg UNUSED)
{
	return __builtin_frame_address(0);
}

TEST(a_callers_stack_is_used_once)
{
	static char stack[ACT_STACK_MIN + 64];
	uintptr_t base = (uintptr_t)stack + 3, size = ACT_STACK_MIN + 2;
	uintptr_t frame = join(spawn(frame_address, 0, .stack = stack + 3, .stack_size = size));

	CHECK(frame - base < size);
	OK(frame % 16);
	frame = join(spawn(frame_address, 0, .stack_size = ACT_STACK_MIN));
	CHECK(frame - base >= size);
}

TEST(a_callers_stack_is_free_after_the_join, .vps = 2)
{
	int i;

	OK(act_set_affinity(act_self(), 0));
	for (i = 0; i < 300; i++) {
		char *stack = mmap(NULL, ACT_STACK_MIN, PROT_READ | PROT_WRITE,
				   MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

		CHECK(stack != MAP_FAILED);
		join(spawn(identity, 0, .stack = stack, .stack_size = ACT_STACK_MIN,
			   .flags = ACT_PINNED, .vp = 1));
		OK(munmap(stack, ACT_STACK_MIN));
	}
}
