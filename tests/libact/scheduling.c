// SPDX-License-Identifier: MIT
/* The default policy: turns, priorities, pinning and stealing. */
#include <sys/eventfd.h>
#include <unistd.h>

#include "rig.h"

#define NO_QUANTUM .quantum_ns = ACT_QUANTUM_NONE
#define ONE_SLICED_VP .activations = true, .vps = 1, .quantum_ns = MSEC

static act_sem_t gate;
static atomic_bool stop;
static atomic_int arrived;
static atomic_ulong progress;
static int fds[2];

static void *one_step(void *mark)
{
	step((int)(intptr_t)mark);
	return NULL;
}

static void *three_turns(void *mark)
{
	int i;

	for (i = 0; i < 3; i++) {
		one_step(mark);
		act_yield();
	}
	return NULL;
}

static void *compute(void *arg UNUSED)
{
	arrived++;
	while (!stop)
		progress++;
	return NULL;
}

static void *end_computing(void *arg UNUSED)
{
	stop = true;
	return NULL;
}

static void spin_for_ticks(uint64_t ticks)
{
	ticks += stats().timers;
	while (stats().timers < ticks)
		;
}

TEST(yield_takes_turns_within_a_priority, IN_ORDER)
{
	spawn(three_turns, 'z', .priority = -1);
	spawn(three_turns, 'a');
	spawn(three_turns, 'b');
	three_turns((void *)'m');
	CHECK_STEPS("mabmabmab");
	settle();
	CHECK_STEPS("mabmabmabzzz");
}

TEST(ready_threads_run_by_priority, IN_ORDER)
{
	static const int priorities[] = { 3, ACT_PRIORITY_MIN, 48, 98, 0, 47, 3, -1 };
	size_t i;

	OK(act_set_priority(act_self(), ACT_PRIORITY_MAX));
	for (i = 0; i < ARRAY_SIZE(priorities); i++)
		spawn(one_step, 'a' + i, .priority = priorities[i]);
	CHECK_STEPS("");
	settle();
	CHECK_STEPS("dcfagehb");
}

static void *step_after_post(void *mark)
{
	OK(act_sem_wait(&gate));
	return one_step(mark);
}

TEST(a_higher_priority_preempts_and_the_victim_keeps_its_turn, IN_ORDER)
{
	spawn(one_step, 'e');
	spawn(one_step, 'H', .priority = 1);
	spawn(step_after_post, 'W', .priority = 1);
	step('m');
	OK(act_sem_post(&gate));
	step('m');
	CHECK_STEPS("HmWm");
}

TEST(a_new_priority_counts_at_once, IN_ORDER)
{
	act_t raised = spawn(one_step, 'r'), lowered = spawn(one_step, 'l');

	spawn(one_step, 'e');
	OK(act_set_priority(lowered, -2));
	OK(act_set_priority(raised, 1));
	step('m');
	OK(act_set_priority(act_self(), -1));
	step('m');
	settle();
	CHECK_STEPS("rmeml");
}

static void *step_after_read(void *mark)
{
	eventfd_t value;

	OK(eventfd_read(fds[0], &value));
	return one_step(mark);
}

static void unblock_reader(int priority)
{
	fds[0] = eventfd(0, 0);
	spawn(step_after_read, 'R', .priority = priority);
	settle();
	spawn(one_step, 'e');
	OK(eventfd_write(fds[0], 1));
	step('m');
	act_yield();
	step('m');
	settle();
}

TEST(an_unblock_of_higher_priority_restarts_at_once, IN_ORDER)
{
	unblock_reader(1);
	CHECK_STEPS("Rmem");
}

TEST(an_unblock_of_equal_priority_waits_its_turn, IN_ORDER)
{
	unblock_reader(0);
	CHECK_STEPS("meRm");
}

TEST(an_unblock_of_lower_priority_waits_for_all, IN_ORDER)
{
	unblock_reader(-1);
	CHECK_STEPS("memR");
}

static void *nap_then_stop(void *in_kernel)
{
	OK(in_kernel ? usleep(2000) : act_sleep(2 * MSEC));
	return end_computing(NULL);
}

TEST(a_sleeper_of_higher_priority_interrupts_computing, IN_ORDER)
{
	spawn(nap_then_stop, true, .priority = 1);
	compute(NULL);
	stop = false;
	spawn(nap_then_stop, false, .priority = 1);
	compute(NULL);
	CHECK_EQ(stats().threads, 1);
}

TEST(the_quantum_gives_an_unblocked_equal_its_turn, ONE_SLICED_VP)
{
	act_t thread = spawn(nap_then_stop, true);

	compute(NULL);
	join(thread);
	CHECK_GE(stats().preemptions, 1);
}

TEST(the_quantum_gives_a_lower_priority_nothing, ONE_SLICED_VP)
{
	act_t thread = spawn(one_step, 'l', .priority = -1);

	spin_for_ticks(20);
	step('m');
	join(thread);
	CHECK_STEPS("ml");
}

static void *hog(void *arg UNUSED)
{
	act_t thread = spawn(one_step, 'e');

	spin_for_ticks(20);
	step('h');
	return (void *)join(thread);
}

TEST(no_timeslice_keeps_the_turn, ONE_SLICED_VP)
{
	join(spawn(hog, 0));
	join(spawn(hog, 0, .flags = ACT_NO_TIMESLICE));
	CHECK_STEPS("ehhe");
}

TEST(the_quantum_can_be_switched_on, IN_ORDER)
{
	spawn(end_computing, 0);
	OK(stats().timers);
	OK(act_set_quantum(MSEC));
	compute(NULL);
	CHECK_GE(stats().timers, 1);
}

static void *ping_pong(void *side)
{
	eventfd_t value;

	for (;;) {
		OK(eventfd_read(fds[!!side], &value));
		arrived++;
		OK(eventfd_write(fds[!side], 1));
	}
	return NULL;
}

static void start_ping_pong(int priority)
{
	fds[0] = eventfd(1, 0);
	fds[1] = eventfd(0, 0);
	spawn(ping_pong, 0, .priority = priority);
	spawn(ping_pong, 1, .priority = priority);
}

/* The kernel would hand the VP between the two for ever, with Block and Restarted. */
TEST(a_ping_pong_does_not_starve_a_compute_thread, ONE_SLICED_VP)
{
	int turn, exchanges;

	start_ping_pong(0);
	for (turn = 0; turn < 50; turn++) {
		exchanges = arrived;
		while (arrived < exchanges + 2)
			;
	}
	CHECK_GE(stats().restarted, 50);
}

TEST(a_ping_pong_takes_turns_with_a_ready_thread, IN_ORDER)
{
	start_ping_pong(0);
	while (arrived < 100) {
		int exchanges = arrived;

		act_yield();
		CHECK_LE(arrived - exchanges, 2);
	}
}

TEST(a_ping_pong_gives_way_to_a_higher_priority, IN_ORDER)
{
	int exchanges;

	start_ping_pong(-1);
	AWAIT(arrived >= 100);
	exchanges = arrived;
	act_yield();
	CHECK_EQ(arrived, exchanges);
}

static void *stay_pinned(void *vp)
{
	int i;

	for (i = 0; i < 60; i++) {
		CHECK_EQ(act_vp(), vp);
		if (i % 3 == 0)
			act_yield();
		else if (i % 3 == 1)
			OK(act_sleep(50 * USEC));
		else if (rig_backend == ACT_BACKEND_KERNEL)
			OK(usleep(50));
	}
	return NULL;
}

TEST(pinned_threads_stay_through_yields_sleeps_and_blocks, .vps = 3)
{
	act_t threads[8];
	unsigned int i;

	/* VP 0 is left idle, to tempt thieves and the kernel. */
	for (i = 0; i < ARRAY_SIZE(threads); i++)
		threads[i] = spawn(stay_pinned, 1 + i % 2, .flags = ACT_PINNED, .vp = 1 + i % 2);
	for (i = 0; i < ARRAY_SIZE(threads); i++)
		join(threads[i]);
}

TEST(a_thread_moves_itself, .vps = 3)
{
	int i;

	for (i = 0; i < 60; i++) {
		OK(act_set_affinity(act_self(), i % 3));
		CHECK_EQ(act_vp(), i % 3);
	}
}

static void *report_vp(void *arg UNUSED)
{
	while (!stop)
		arrived = act_vp();
	return NULL;
}

TEST(a_running_thread_is_moved, .activations = true, .vps = 3)
{
	act_t thread;
	int i;

	OK(act_set_affinity(act_self(), 0));
	thread = spawn(report_vp, 0, .flags = ACT_PINNED, .vp = 2);
	AWAIT(arrived == 2);
	for (i = 0; i < 20; i++) {
		/* A call that finds it on its way between VPs counts at the next quantum. */
		OK(act_set_affinity(thread, 1 + i % 2));
		OK(act_set_affinity(thread, 2 - i % 2));
		OK(act_set_affinity(thread, 1 + i % 2));
		AWAIT(arrived == 1 + i % 2);
	}
	stop = true;
	join(thread);
}

static void *meet_without_waiting(void *arg UNUSED)
{
	int vp = act_vp();

	arrived++;
	while (arrived < (int)act_vp_count())
		;
	return (void *)(1L << vp);
}

TEST(idle_vps_steal, .activations = true, .vps = 4, NO_QUANTUM)
{
	CHECK_EQ(run_threads(4, meet_without_waiting), 0xf);
}

TEST(a_higher_priority_preempts_another_vp, .activations = true, .vps = 2, NO_QUANTUM)
{
	act_t victim;

	OK(act_set_affinity(act_self(), 0));
	OK(act_set_priority(act_self(), 9));
	victim = spawn(compute, 0, .flags = ACT_PINNED, .vp = 1);
	AWAIT(arrived);
	spawn(end_computing, 0, .priority = 5);
	while (!stop)
		;
	join(victim);
	CHECK_GE(stats().preemptions, 1);
}

static void *read_then_stop(void *arg)
{
	OK(act_set_affinity(act_self(), ACT_ANY_VP));
	step_after_read(arg);
	return end_computing(NULL);
}

TEST(an_unblock_that_loses_on_its_vp_preempts_another, .activations = true, .vps = 2, NO_QUANTUM)
{
	uint64_t blocks;
	act_t victim;

	fds[0] = eventfd(0, 0);
	OK(act_set_affinity(act_self(), 0));
	victim = spawn(compute, 0, .priority = 6, .flags = ACT_PINNED, .vp = 1);
	AWAIT(arrived);
	blocks = stats().blocks;
	spawn(read_then_stop, 'R', .priority = 5, .flags = ACT_PINNED, .vp = 0);
	CHECK_GE(stats().blocks, blocks + 1);

	/* It blocked on VP 0, where main now outranks it. */
	OK(act_set_priority(act_self(), 9));
	OK(act_set_priority(victim, 0));
	OK(eventfd_write(fds[0], 1));
	while (!stop)
		;
	CHECK_STEPS("R");
}
