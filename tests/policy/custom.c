// SPDX-License-Identifier: MIT
/* A policy of the program's own. */
#include <unistd.h>

#include "common.h"
#include "two_queues.h"

static int channel[2];

static void *reader(void *arg)
{
	char byte;

	step('r');
	CHECK_EQ(read(channel[0], &byte, 1), 1);
	step('R');
	return arg;
}

static void unblock_a_reader(void)
{
	uint64_t unblocks;
	act_t thread;

	start(&two_queues, 1, NO_QUANTUM);
	OK(pipe(channel));
	thread = spawn(reader, 0);
	act_yield();

	unblocks = stats().unblocks;
	CHECK_EQ(write(channel[1], "x", 1), 1);
	SPIN(stats().unblocks > unblocks);
	step('1');
	spawn(take_step, 'n');
	act_yield();
	step('2');
	join(thread);
}

TEST(it_restarts_an_unblocked_thread_at_once, .unstarted = true, .activations = true)
{
	restart_at_once = true;
	unblock_a_reader();
	CHECK_STEPS("rR1n2");
}

TEST(it_restarts_an_unblocked_thread_last, .unstarted = true, .activations = true)
{
	unblock_a_reader();
	CHECK_STEPS("r1n2R");
}

static void *nap(void *arg)
{
	int i;

	for (i = 0; i < 10; i++) {
		OK(usleep(100));
		act_yield();
	}
	return arg;
}

TEST(it_runs_on_several_vps, .unstarted = true)
{
	restart_at_once = true;
	start(&two_queues, 3, MSEC);
	CHECK_EQ(run_threads(16, nap), 15 * 16 / 2);
}
