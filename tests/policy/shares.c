// SPDX-License-Identifier: MIT
/* How time is shared: gangs, fair shares and slices. */
#include <unistd.h>

#include "common.h"

#define GANGS 3
#define FIRST_GANG_SIZE 5
#define TURNS 10
#define SLICE (10 * MSEC)

static atomic_bool stop;
static atomic_long owner = -1;
static atomic_uint changes, started;

/* While two groups run at once, the owner changes all the time. */
static void *claim(void *group)
{
	started++;
	while (!stop) {
		if (atomic_exchange(&owner, (long)group) != (long)group)
			changes++;
		sched_yield();
	}
	return NULL;
}

static act_bubble_t gangs[GANGS];

static uint64_t all_turns(void)
{
	return info(gangs[0]).turns + info(gangs[1]).turns + info(gangs[2]).turns;
}

static uint64_t snapshot(uint64_t turns[GANGS])
{
	uint64_t sum;
	int i;

	do {
		for (sum = 0, i = 0; i < GANGS; i++)
			sum += turns[i] = info(gangs[i]).turns;
	} while (sum != all_turns());
	return sum;
}

static void check_gangs(unsigned int vps)
{
	uint64_t before[GANGS], after[GANGS], began, turns;
	unsigned int threads = 0, i, j;

	start(&act_policy_gang, vps, MSEC);
	OK(act_set_priority(act_self(), 1));
	for (i = 0; i < GANGS; i++) {
		gangs[i] = make_bubble(NULL);
		OK(act_bubble_set_slice(gangs[i], SLICE));
		/* A bubble inside a gang is part of it. */
		for (j = 0; j < FIRST_GANG_SIZE + i; j++, threads++)
			spawn(claim, i, .policy_data = j ? gangs[i] : make_bubble(gangs[i]));
	}
	AWAIT(started == threads);

	began = act_now();
	turns = snapshot(before);
	for (j = changes; changes < j + GANGS * TURNS;)
		OK(act_sleep(SLICE));
	turns = snapshot(after) - turns;
	CHECK_LE(turns, (act_now() - began) / SLICE + 1);
	for (i = 0; i < GANGS; i++) {
		CHECK_GE(after[i] - before[i], turns / GANGS);
		CHECK_LE(after[i] - before[i], (turns + GANGS - 1) / GANGS);
	}

	stop = true;
	for (i = 0; i < GANGS; i++)
		OK(act_bubble_join(gangs[i]));
	note("%u changes of gang in %lu turns", changes, all_turns());
	CHECK_LE(changes, all_turns());
}

TEST(gangs_of_5_6_and_7_take_equal_turns_on_4_vps, .unstarted = true, .activations = true)
{
	check_gangs(4);
}

/* Here every gang leaves VPs idle, which another must not take. */
TEST(gangs_of_5_6_and_7_take_equal_turns_on_8_vps, .unstarted = true, .activations = true)
{
	check_gangs(8);
}

static int channel[2];

static void *read_channel(void *arg)
{
	char byte;

	step('r');
	CHECK_EQ(read(channel[0], &byte, 1), 1);
	step('R');
	return arg;
}

/* A waking thread gives an Unblock or, if it finds a VP idle, only a Restarted. */
static uint64_t wakeups(void)
{
	struct act_stats now = stats();

	return now.unblocks + now.restarted;
}

static void spin_for_ticks(uint64_t ticks)
{
	uint64_t until = stats().timers + ticks;

	while (stats().timers < until)
		;
}

static void *write_and_stay(void *ticks_before)
{
	uint64_t before;

	step('w');
	spin_for_ticks((uintptr_t)ticks_before);
	before = wakeups();
	CHECK_EQ(write(channel[1], "x", 1), 1);
	SPIN(wakeups() > before);
	spin_for_ticks(10);
	step('W');
	return NULL;
}

static void check_blocked_gang(long ticks_before_write)
{
	int i;

	start(&act_policy_gang, 2, MSEC);
	OK(pipe(channel));
	for (i = 0; i < 2; i++) {
		gangs[i] = make_bubble(NULL);
		OK(act_bubble_set_slice(gangs[i], ACT_FOREVER));
	}
	spawn(read_channel, 0, .policy_data = gangs[0]);
	spawn(write_and_stay, ticks_before_write, .policy_data = gangs[1]);
	OK(act_bubble_join(gangs[0]));
	CHECK_STEPS("rwWR");
}

TEST(a_blocked_gang_gives_up_its_turn_and_waits_for_the_next, .unstarted = true,
     .activations = true)
{
	check_blocked_gang(0);
}

/* By the time of the write, the other VP has gone idle in the kernel. */
TEST(a_blocked_gang_that_wakes_on_an_idle_vp_waits_too, .unstarted = true, .activations = true)
{
	check_blocked_gang(20);
}

static void a_slice_outlasts_the_quantum(const struct act_policy *policy)
{
	act_bubble_t bubble;
	uint64_t began;

	start(policy, 1, MSEC);
	bubble = make_bubble(NULL);
	OK(act_bubble_set_slice(bubble, SLICE));
	spawn(claim, 0, .policy_data = make_bubble(bubble));
	spawn(claim, 1, .policy_data = bubble);
	began = act_now();
	AWAIT(changes >= TURNS);
	CHECK_GE(act_now() - began, (TURNS - 2) * SLICE);
}
UNDER(affinity, a_slice_outlasts_the_quantum, .activations = true)
UNDER(fair, a_slice_outlasts_the_quantum, .activations = true)

#define MIN_HELD (100 * MSEC)
#define MAX_HELD (60 * SEC)

static struct side {
	uint64_t burst, held;
} sides[2];

/* Work in bursts until both sides have held the VP equally long. In rotation they never would. */
static void *work(void *arg)
{
	struct side *side = arg;

	while (!stop) {
		uint64_t began = act_now(), a, b;

		while (act_now() - began < side->burst)
			;
		side->held += act_now() - began;

		a = sides[0].held;
		b = sides[1].held;
		CHECK_LE(a + b, MAX_HELD);
		stop = a >= MIN_HELD && b >= MIN_HELD && 10 * a > 9 * b && 10 * b > 9 * a;
		act_yield();
	}
	return NULL;
}

TEST(fair_gives_long_and_short_bursts_equal_time, .unstarted = true, .activations = true)
{
	act_bubble_t bubble;
	int i;

	start(&act_policy_fair, 1, NO_QUANTUM);
	bubble = make_bubble(NULL);
	sides[0].burst = MSEC;
	sides[1].burst = 5 * MSEC;
	/* A bubble each, since a yield gives up the lead over the thread's siblings. */
	for (i = 0; i < 4; i++)
		spawn(work, &sides[i % 2], .policy_data = make_bubble(bubble));
	OK(act_bubble_join(bubble));
	CHECK_GE(info(bubble).run_ns, sides[0].held + sides[1].held);
}

static void *yield_until_stopped(void *arg)
{
	while (!stop) {
		step('y');
		act_yield();
	}
	return arg;
}

TEST(fair_puts_a_yielder_behind_one_that_has_run_longer, .unstarted = true, .activations = true)
{
	uint64_t until;

	start(&act_policy_fair, 1, NO_QUANTUM);
	spawn(yield_until_stopped, 0);
	spawn(yield_until_stopped, 0);
	for (until = act_now() + SLICE; act_now() < until;)
		;
	act_yield();
	stop = true;
	CHECK_STEPS("yy");
}

TEST(fair_gives_small_and_large_bubbles_equal_time, .unstarted = true, .activations = true)
{
	act_bubble_t bubbles[2];
	int i;

	start(&act_policy_fair, 1, NO_QUANTUM);
	for (i = 0; i < 2; i++) {
		bubbles[i] = make_bubble(NULL);
		sides[i].burst = 2 * MSEC;
	}
	for (i = 0; i < 12; i++)
		spawn(work, &sides[i >= 2], .policy_data = bubbles[i >= 2]);
	for (i = 0; i < 2; i++) {
		OK(act_bubble_join(bubbles[i]));
		CHECK_GE(info(bubbles[i]).run_ns, sides[i].held);
	}
}
