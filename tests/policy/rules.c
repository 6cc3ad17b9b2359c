// SPDX-License-Identifier: MIT
/* What every shipped policy must honour. */
#include <unistd.h>

#include "common.h"

#define VPS 4

static void priorities_and_child_first(const struct act_policy *policy)
{
	act_bubble_t bubble;
	act_t low, raised;

	start(policy, 1, NO_QUANTUM);
	bubble = make_bubble(NULL);
	low = spawn(take_step, 'l', .priority = -2, .policy_data = bubble);
	spawn(take_step, 'm', .priority = -1);
	raised = spawn(take_step, 'r', .priority = -3, .policy_data = bubble);
	spawn(take_step, 'h', .priority = 1, .policy_data = bubble);
	step('1');
	OK(act_set_priority(raised, 2));
	step('2');

	spawn(take_step, 'd', .flags = ACT_CHILD_FIRST, .priority = -4);
	spawn(take_step, 'p');
	spawn(take_step, 'c', .flags = ACT_CHILD_FIRST);
	join(low);
	step('3');
	CHECK_STEPS("h1r2cpml3");
}
WITH_ALL(priorities_and_child_first, .activations = true)

static void *descend(void *arg)
{
	intptr_t depth = (intptr_t)arg;
	act_t child;

	step('a' + (int)depth);
	if (depth < 3) {
		child = spawn(descend, depth + 1, .flags = ACT_CHILD_FIRST,
			      .policy_data = act_thread_node(act_self())->data);
		step('A' + (int)depth);
		join(child);
	}
	return NULL;
}

static void children_run_depth_first(const struct act_policy *policy)
{
	start(policy, 1, NO_QUANTUM);
	join(spawn(descend, 0, .policy_data = make_bubble(NULL)));
	CHECK_STEPS("abcdCBA");
}
UNDER(steal, children_run_depth_first, .activations = true)
UNDER(affinity, children_run_depth_first, .activations = true)
UNDER(burst, children_run_depth_first, .activations = true)
UNDER(gang, children_run_depth_first, .activations = true)

static atomic_uint arrived;

static void *meet_the_others(void *total)
{
	arrived++;
	SPIN(arrived >= (uintptr_t)total);
	return NULL;
}

/* Nothing preempts, so a round ends only if each thread gets a VP of its own. */
static void no_vp_idles_beside_a_ready_thread(const struct act_policy *policy)
{
	act_bubble_t outer, bubbles[3] = { NULL };
	unsigned int round, i;
	act_t threads[VPS];
	uint64_t seed = 1;

	start(policy, VPS, NO_QUANTUM);
	outer = make_bubble(NULL);
	bubbles[1] = make_bubble(outer);
	bubbles[2] = make_bubble(outer);
	for (round = 1; round <= 25; round++) {
		for (i = 0; i < VPS; i++)
			threads[i] = spawn(meet_the_others, round * VPS,
					   .policy_data = bubbles[next_random(&seed) % 3],
					   .priority = round > 15 ? -(int)i : 0);
		for (i = 0; i < VPS; i++)
			join(threads[i]);
	}
	CHECK_EQ(arrived, 25 * VPS);
}
WITH_BUBBLES(no_vp_idles_beside_a_ready_thread, .activations = true)

static atomic_bool done;

static void *finish(void *arg)
{
	done = true;
	return arg;
}

static void *hold_until_done(void *arg)
{
	arrived++;
	SPIN(done);
	return arg;
}

/* The weakest thread is on the last VP, and main, which outranks all, never leaves the first. */
static void the_weakest_vp_is_preempted(const struct act_policy *policy)
{
	act_bubble_t bubble;
	unsigned int vp;

	start(policy, VPS, NO_QUANTUM);
	bubble = make_bubble(NULL);
	OK(act_set_affinity(act_self(), 0));
	OK(act_set_priority(act_self(), 9));
	for (vp = 1; vp < VPS; vp++)
		spawn(hold_until_done, 0, .flags = ACT_PINNED, .vp = vp, .policy_data = bubble,
		      .priority = vp == VPS - 1 ? 1 : 5);
	SPIN(arrived == VPS - 1);
	spawn(finish, 0, .priority = 3, .policy_data = bubble);
	SPIN(done);
}
WITH_BUBBLES(the_weakest_vp_is_preempted, .activations = true)

static act_bubble_t bubble_on_this_vp(void)
{
	act_bubble_t bubble = make_bubble(NULL);

	OK(act_bubble_set_level(bubble, 9));
	return bubble;
}

/* A thread is queued behind main, which keeps its VP. It must get a turn on the other VP. */
static void no_thread_starves_behind_an_unyielding_one(const struct act_policy *policy)
{
	start(policy, 2, MSEC);
	OK(act_set_affinity(act_self(), 0));
	OK(act_set_priority(act_self(), 1));
	spawn(hold_until_done, 0, .flags = ACT_PINNED, .vp = 1);
	SPIN(arrived);
	spawn(finish, 0, .policy_data = bubble_on_this_vp());
	SPIN(done);
}
WITH_BUBBLES(no_thread_starves_behind_an_unyielding_one, .activations = true)

/* It cannot go home, so it must not keep giving way to the VP's own thread and coming back. */
static void a_thread_shut_out_of_its_home_runs_on(const struct act_policy *policy)
{
	start(policy, 2, NO_QUANTUM);
	OK(act_set_affinity(act_self(), 0));
	OK(act_set_priority(act_self(), 1));
	spawn(hold_until_done, 0, .policy_data = bubble_on_this_vp());
	SPIN(arrived);
	spawn(meet_the_others, 2, .flags = ACT_PINNED, .vp = 1);
	done = true;
	SPIN(arrived == 2);
	CHECK_LE(stats().preemptions, 10);
}
UNDER(affinity, a_thread_shut_out_of_its_home_runs_on, .activations = true)
UNDER(burst, a_thread_shut_out_of_its_home_runs_on, .activations = true)

static void *stay_for_quanta(void *count)
{
	uint64_t until = stats().timers + (uintptr_t)count;

	step('[');
	while (stats().timers < until)
		;
	step(']');
	return NULL;
}

static void the_quantum_spares_unsliced_threads(const struct act_policy *policy)
{
	act_bubble_t bubble;
	act_t first, second;

	start(policy, 1, MSEC);
	bubble = make_bubble(NULL);
	first = spawn(stay_for_quanta, 5, .flags = ACT_NO_TIMESLICE, .policy_data = bubble);
	second = spawn(stay_for_quanta, 5, .flags = ACT_NO_TIMESLICE, .policy_data = bubble);
	join(first);
	join(second);
	CHECK_STEPS("[][]");

	first = spawn(meet_the_others, 2, .policy_data = bubble);
	join(spawn(meet_the_others, 2, .policy_data = bubble));
	join(first);
}
WITH_BUBBLES(the_quantum_spares_unsliced_threads, .activations = true)

#define RING 12
#define LAPS 20
#define TOKENS 4

static int pipes[RING][2];
static act_mutex_t tally_lock;
static long tally;

/* Pass tokens round a ring of pipes. Every third thread is pinned. */
static void *relay(void *arg)
{
	intptr_t me = (intptr_t)arg;
	int count, token;

	for (count = 0; count < LAPS * TOKENS; count++) {
		CHECK_EQ(read(pipes[me][0], &token, sizeof(token)), sizeof(token));
		CHECK_EQ(token, count / TOKENS * RING + me);
		OK(act_mutex_lock(&tally_lock));
		tally++;
		if (count % 8 == 0)
			act_yield();
		OK(act_mutex_unlock(&tally_lock));

		if (me % 3 == 0)
			CHECK_EQ(act_vp(), me % VPS);
		if (count % 16 == 0)
			join(spawn(identity, 0, .flags = count % 32 ? ACT_CHILD_FIRST : 0));
		token++;
		CHECK_EQ(write(pipes[(me + 1) % RING][1], &token, sizeof(token)), sizeof(token));
	}
	arrived++;
	return NULL;
}

static void meddle(act_bubble_t *bubbles, act_t thread, uint64_t *seed)
{
	act_bubble_t bubble = bubbles[next_random(seed) % 4],
		     other = bubbles[next_random(seed) % 4];
	int priority = (int)(next_random(seed) % 3) - 1, err;

	switch (bubble ? next_random(seed) % 6 : 0) {
	case 0:
		OK(act_set_priority(thread, priority));
		break;
	case 1:
		err = act_bubble_insert(bubble, thread);
		CHECK(!err || err == ESRCH);
		break;
	case 2:
		err = act_bubble_remove(bubble, thread);
		CHECK(!err || err == ENOENT);
		break;
	case 3:
		err = act_bubble_insert_bubble(bubble, other);
		CHECK(!err || err == ELOOP);
		break;
	case 4:
		if (info(bubble).parent)
			OK(act_bubble_remove_bubble(info(bubble).parent, bubble));
		break;
	default:
		OK(act_bubble_set_priority(bubble, priority));
	}
}

static void blocking_calls_while_bubbles_change(const struct act_policy *policy)
{
	act_bubble_t bubbles[4];
	act_t threads[RING];
	uint64_t seed = 7;
	unsigned int i;

	start(policy, VPS, MSEC);
	for (i = 0; i < ARRAY_SIZE(bubbles); i++) {
		bubbles[i] = make_bubble(NULL);
		if (bubbles[i])
			OK(act_bubble_set_slice(bubbles[i], i * MSEC));
	}
	for (i = 0; i < RING; i++)
		OK(pipe(pipes[i]));
	for (i = 0; i < RING; i++)
		threads[i] = spawn(relay, i, .flags = i % 3 ? 0 : ACT_PINNED, .vp = i % VPS,
				   .policy_data = bubbles[i % 4]);
	for (i = 0; i < TOKENS; i++)
		CHECK_EQ(write(pipes[0][1], &(int){ 0 }, sizeof(int)), sizeof(int));

	while (arrived < RING) {
		meddle(bubbles, threads[next_random(&seed) % RING], &seed);
		OK(act_sleep(300 * USEC));
	}
	for (i = 0; i < ARRAY_SIZE(bubbles) && bubbles[i]; i++) {
		OK(act_bubble_join(bubbles[i]));
		CHECK_EQ(info(bubbles[i]).threads, 0);
	}
	for (i = 0; i < RING; i++)
		join(threads[i]);
	CHECK_EQ(tally, RING * LAPS * TOKENS);
}
WITH_ALL(blocking_calls_while_bubbles_change)
