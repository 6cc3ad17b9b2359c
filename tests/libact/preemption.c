// SPDX-License-Identifier: MIT
/* Ordinary C, and every register, under preemption. */
#include <act/policy.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "lazy_page.h"
#include "registers.h"
#include "rig.h"

#define THREADS 64
#define QUANTUM .activations = true, .quantum_ns = (100 * USEC)
#define MIN_LINES 20
#define MIN_PREEMPTIONS 1000

/* Carry, parity, adjust, zero, sign, direction and overflow. */
#define USER_FLAGS 0xcd5
#define MXCSR_MASKS 0x1f80
#define MXCSR_MODES_AND_STATUS 0xe03f
#define X87_DEFAULT 0x37f
#define X87_ROUNDING 0xc00

static struct hold holds[THREADS];
static act_barrier_t churned;
static atomic_bool stop;
static atomic_int busy_threads;
static FILE *shared_file;
static __thread uint64_t own_seed;
static __thread intptr_t own_index = -1;

static void randomise(uint32_t *words, size_t size)
{
	size_t i;

	for (i = 0; i < size / sizeof(*words); i++)
		words[i] = next_random(&own_seed);
}

static void hold_registers(struct hold *hold)
{
	bool avx = __builtin_cpu_supports("avx");
	struct registers in = { 0 }, out = { 0 };
	size_t i;

	for (i = 0; i < ARRAY_SIZE(in.vectors); i++)
		randomise(in.vectors[i], avx ? 32 : 16);
	for (i = 0; i < ARRAY_SIZE(in.general); i++)
		randomise(in.general[i], sizeof(in.general[i]));
	for (i = 0; i < ARRAY_SIZE(in.x87); i++)
		in.x87[i] = next_random(&own_seed);
	randomise(in.red_zone, sizeof(in.red_zone));
	in.flags = next_random(&own_seed) & USER_FLAGS;
	in.mxcsr = MXCSR_MASKS | (next_random(&own_seed) & MXCSR_MODES_AND_STATUS);
	in.x87_control = X87_DEFAULT | (next_random(&own_seed) & X87_ROUNDING);

	(avx ? hold_avx : hold_sse)(&in, &out, hold);

	OK(memcmp(in.vectors, out.vectors, sizeof(in.vectors)));
	OK(memcmp(in.general, out.general, sizeof(in.general)));
	OK(memcmp(in.x87, out.x87, sizeof(in.x87)));
	OK(memcmp(in.red_zone, out.red_zone, sizeof(in.red_zone)));
	CHECK_EQ(out.flags & USER_FLAGS, in.flags);
	CHECK_EQ(out.mxcsr, in.mxcsr);
	CHECK_EQ(out.x87_control, in.x87_control);
}

/* Out of line, so that the thread pointer is read afresh. */
static __attribute__((noipa)) void check_identity(intptr_t index)
{
	CHECK_EQ(errno, 1000 + index);
	CHECK_EQ(own_index, index);
}

static void take_identity(intptr_t index)
{
	CHECK_EQ(own_index, -1);
	own_index = index;
	own_seed = 0x9e3779b97f4a7c15 * (uint64_t)(index + 1);
	errno = 1000 + (int)index;
}

static void churn_once(intptr_t index, int line)
{
	size_t size = 1 + next_random(&own_seed) % 3000, i;
	unsigned char *block = malloc(size);

	/* A call that succeeds may still change errno. */
	CHECK(block);
	CHECK_GE(fprintf(shared_file, "%d %d %.2f\n", (int)index, line, line / 4.0), 1);
	errno = 1000 + (int)index;

	memset(block, (int)index, size);
	for (i = 0; i < size; i++)
		CHECK_EQ(((volatile unsigned char *)block)[i], index);
	free(block);
	check_identity(index);
}

static void *churn_then_hold(void *arg)
{
	intptr_t index = (intptr_t)arg, lines = 0;

	take_identity(index);
	while (!stop) {
		churn_once(index, (int)lines);
		busy_threads += ++lines == MIN_LINES;
	}
	act_barrier_wait(&churned);
	hold_registers(&holds[index]);
	check_identity(index);
	return (void *)lines;
}

/* Each thread's lines are whole, in order and all there. */
static void check_lines(const intptr_t *written)
{
	int lines[THREADS] = { 0 };
	char text[64], expected[64];
	long index;

	rewind(shared_file);
	while (fgets(text, sizeof(text), shared_file)) {
		index = strtol(text, NULL, 10);
		CHECK(index >= 0 && index < THREADS);
		snprintf(expected, sizeof(expected), "%ld %d %.2f\n", index, lines[index],
			 lines[index] / 4.0);
		OK(strcmp(text, expected));
		lines[index]++;
	}
	for (index = 0; index < THREADS; index++)
		CHECK_EQ(lines[index], written[index]);
}

TEST(malloc_stdio_errno_tls_and_registers_survive, QUANTUM)
{
	static volatile int release;
	intptr_t written[THREADS];
	act_t threads[THREADS];
	uint64_t before;
	int i;

	shared_file = fdopen(memfd_create("lines", 0), "w+");
	CHECK(shared_file);
	OK(act_barrier_init(&churned, THREADS));
	OK(act_set_priority(act_self(), 1));
	for (i = 0; i < THREADS; i++) {
		holds[i].release = &release;
		threads[i] = spawn(churn_then_hold, i);
	}
	while (busy_threads < THREADS || stats().preemptions < MIN_PREEMPTIONS)
		OK(act_sleep(10 * MSEC));
	stop = true;

	/* With all of them holding at once, most were switched out with their registers live. */
	for (i = 0; i < THREADS; i++)
		while (!holds[i].holding)
			OK(act_sleep(10 * MSEC));
	before = stats().preemptions;
	while (stats().preemptions < before + MIN_PREEMPTIONS)
		OK(act_sleep(10 * MSEC));
	release = 1;

	for (i = 0; i < THREADS; i++)
		written[i] = join(threads[i]);
	note("%lu preemptions, %lu blocks", stats().preemptions, stats().blocks);
	OK(act_set_quantum(ACT_QUANTUM_NONE));
	check_lines(written);
}

static void *hold_once(void *index)
{
	take_identity((intptr_t)index);
	hold_registers(&holds[(size_t)index]);
	check_identity((intptr_t)index);
	return NULL;
}

TEST(registers_survive_a_page_fault, QUANTUM)
{
	struct lazy_page page = lazy_page_map();
	act_t threads[THREADS];
	int i;

	for (i = 0; i < THREADS; i++) {
		holds[i].release = page.word;
		threads[i] = spawn(hold_once, i);
		lazy_page_await_fault(&page);
	}
	lazy_page_fill(&page, 1);
	for (i = 0; i < THREADS; i++)
		join(threads[i]);
	CHECK_GE(stats().blocks, THREADS - act_vp_count());
}

static void wreck_vectors(void)
{
	__asm__ volatile("pcmpeqd %%xmm0, %%xmm0; pcmpeqd %%xmm9, %%xmm9; fld1; fstp %%st(0)" ::
				 : "xmm0", "xmm9", "st");
}

static void hold_through_ticks(void)
{
	static volatile int release;
	uint64_t before;
	act_t thread;

	holds[0].release = &release;
	thread = spawn(hold_once, 0);
	AWAIT(holds[0].holding);
	before = stats().timers;
	while (stats().timers < before + 100)
		OK(act_sleep(5 * MSEC));
	release = 1;
	join(thread);
}

/* An upcall that switches no thread saves no vector register of its own accord. */
TEST(registers_survive_upcalls_that_do_not_switch, QUANTUM)
{
	hold_through_ticks();
}

static void wrecking_observer(const struct act_upcall *upcall UNUSED)
{
	wreck_vectors();
}

TEST(registers_survive_an_observer, QUANTUM)
{
	act_observe_upcalls(wrecking_observer);
	hold_through_ticks();
}

static bool wrecking_preempts(struct act_node *running, unsigned int vp, enum act_reason why)
{
	wreck_vectors();
	return act_policy_steal.preempts(running, vp, why);
}

TEST(registers_survive_a_policy_that_uses_vectors, .activations = true, .unstarted = true)
{
	static struct act_policy policy;

	policy = act_policy_steal;
	policy.flags &= ~ACT_POLICY_GENERAL_REGS;
	policy.preempts = wrecking_preempts;
	OK(act_init(&(struct act_config){ .policy = &policy, .quantum_ns = 100 * USEC }));
	hold_through_ticks();
}
