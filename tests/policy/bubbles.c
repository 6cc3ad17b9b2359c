// SPDX-License-Identifier: MIT
/* The functions of <act/bubble.h>. */
#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common.h"

static act_sem_t gates[3];

static void *join_bubble(void *bubble)
{
	return (void *)(intptr_t)act_bubble_join(bubble);
}

static void members_come_and_go(const struct act_policy *policy)
{
	act_t deep, moved, removed, joiner;
	act_bubble_t outer, inner;

	start(policy, 2, 0);
	outer = make_bubble(NULL);
	inner = make_bubble(outer);
	OK(act_bubble_join(outer));

	deep = spawn(wait_for_post, &gates[0], .policy_data = inner);
	moved = spawn(wait_for_post, &gates[1], .policy_data = inner);
	removed = spawn(wait_for_post, &gates[2]);
	OK(act_bubble_insert(outer, moved));
	OK(act_bubble_insert(inner, removed));
	CHECK_EQ(info(outer).threads, 3);
	CHECK_EQ(info(inner).threads, 2);
	CHECK(info(inner).parent == outer && !info(outer).parent);
	CHECK_EQ(act_bubble_destroy(inner), EBUSY);

	joiner = spawn(join_bubble, outer);
	CHECK_EQ(act_bubble_remove(outer, removed), ENOENT);
	OK(act_bubble_remove(inner, removed));
	OK(act_sem_post(&gates[0]));
	OK(act_bubble_join(inner));
	CHECK_EQ(act_bubble_insert(inner, deep), ESRCH);
	CHECK_EQ(act_bubble_join_until(outer, act_now() + MSEC), ETIMEDOUT);
	CHECK_EQ(act_join_until(joiner, NULL, act_now() + MSEC), ETIMEDOUT);

	/* The last thread leaves with its bubble, and not by ending. */
	OK(act_bubble_insert(inner, moved));
	CHECK_EQ(info(outer).threads, 1);
	CHECK_EQ(act_bubble_remove_bubble(inner, outer), ENOENT);
	OK(act_bubble_remove_bubble(outer, inner));
	OK(join(joiner));
	OK(act_bubble_destroy(outer));

	OK(act_sem_post(&gates[1]));
	OK(act_bubble_join(inner));
	OK(act_bubble_destroy(inner));
}
WITH_BUBBLES(members_come_and_go)

static atomic_uint finished;

static void *count_finish(void *arg)
{
	finished++;
	return arg;
}

/* Each bubble is freed the moment that its last thread has left. */
static void short_lived_bubbles(const struct act_policy *policy)
{
	unsigned int round, i;
	act_bubble_t bubble;
	int err;

	start(policy, 3, MSEC);
	for (round = 0; round < 100; round++) {
		bubble = make_bubble(NULL);
		for (i = 0; i < 3; i++)
			spawn(count_finish, 0, .flags = ACT_DETACHED, .policy_data = bubble);
		do
			err = act_bubble_join_until(bubble, act_now() + round * 5 * USEC);
		while (err == ETIMEDOUT);
		OK(err);
		CHECK_EQ(finished, 3 * (round + 1));
		OK(act_bubble_destroy(bubble));
	}
}
WITH_BUBBLES(short_lived_bubbles)

static void bubble_priorities_add_up(const struct act_policy *policy)
{
	act_bubble_t outer, inner, other;
	act_t lifted;

	start(policy, 1, NO_QUANTUM);
	outer = make_bubble(NULL);
	inner = make_bubble(outer);
	other = make_bubble(NULL);
	OK(act_set_priority(act_self(), 20));
	spawn(take_step, 'e', .priority = 1, .policy_data = outer);
	spawn(take_step, 'd', .priority = 4);
	spawn(take_step, 'c', .policy_data = other);
	spawn(take_step, 'b', .priority = 1, .policy_data = inner);
	OK(act_bubble_set_priority(outer, 2));
	OK(act_bubble_set_priority(inner, 3));
	OK(act_bubble_set_priority(other, 5));

	lifted = spawn(take_step, 'a', .priority = 16);
	OK(act_bubble_insert(other, lifted));
	step('!');
	OK(act_bubble_join(outer));
	CHECK_STEPS("a!bcde");
}
WITH_BUBBLES(bubble_priorities_add_up, .activations = true)

static void *bind_and_wait(void *bubble)
{
	OK(act_bind());
	CHECK_EQ(act_bubble_insert(bubble, act_self()), ESRCH);
	OK(act_bubble_join(bubble));
	return wait_for_post(&gates[0]);
}

TEST(a_bound_thread_leaves_its_bubble, .unstarted = true)
{
	act_bubble_t bubble;
	act_t thread;

	start(&act_policy_fair, 2, 0);
	bubble = make_bubble(NULL);
	thread = spawn(bind_and_wait, bubble, .policy_data = bubble);
	OK(act_bubble_join(bubble));
	OK(act_sem_post(&gates[0]));
	join(thread);
}

TEST(bad_arguments_are_refused, .unstarted = true)
{
	act_bubble_t chain[ACT_BUBBLE_DEPTH_MAX], pair;
	unsigned int i;

	start(&act_policy_gang, 1, 0);
	for (i = 0; i < ARRAY_SIZE(chain); i++)
		chain[i] = make_bubble(i ? chain[i - 1] : NULL);
	pair = make_bubble(NULL);
	make_bubble(pair);
	CHECK_EQ(act_bubble_insert_bubble(chain[0], chain[0]), ELOOP);
	CHECK_EQ(act_bubble_insert_bubble(chain[2], chain[0]), ELOOP);
	CHECK_EQ(act_bubble_insert_bubble(chain[ACT_BUBBLE_DEPTH_MAX - 2], pair), ELOOP);
	OK(act_bubble_insert_bubble(chain[ACT_BUBBLE_DEPTH_MAX - 3], pair));
	CHECK_EQ(act_bubble_destroy(pair), EBUSY);

	OK(act_bubble_insert(pair, act_self()));
	CHECK_EQ(act_bubble_join(chain[0]), EDEADLK);

	CHECK_EQ(act_bubble_create(NULL), EINVAL);
	CHECK_EQ(act_bubble_destroy(NULL), EINVAL);
	CHECK_EQ(act_bubble_join(NULL), EINVAL);
	CHECK_EQ(act_bubble_insert(pair, NULL), EINVAL);
	CHECK_EQ(act_bubble_remove(pair, NULL), EINVAL);
	CHECK_EQ(act_bubble_insert_bubble(pair, NULL), EINVAL);
	CHECK_EQ(act_bubble_info(pair, NULL), EINVAL);
	CHECK_EQ(act_bubble_set_priority(pair, ACT_PRIORITY_MAX + 1), EINVAL);
	CHECK_EQ(act_bubble_set_priority(pair, ACT_PRIORITY_MIN - 1), EINVAL);
	CHECK_EQ(act_bubble_set_level(pair, ACT_LEVEL_AUTO - 1), EINVAL);
}

TEST(the_default_policy_has_no_bubbles)
{
	act_bubble_t bubble;

	CHECK_EQ(act_bubble_create(&bubble), ENOTSUP);
}

static act_bubble_t inherited;

static void start_afresh(void)
{
	act_bubble_t bubble;

	CHECK_EQ(act_bubble_join(inherited), EINVAL);
	OK(setenv("ACT_POLICY", "burst", 1));
	OK(act_bubble_create(&bubble));
	CHECK(act_policy_current() == &act_policy_burst);
	CHECK_EQ(act_bubble_insert(inherited, act_self()), EINVAL);
	CHECK_EQ(join(spawn(identity, 5, .policy_data = bubble)), 5);
	OK(act_bubble_destroy(bubble));
}

TEST(a_forked_child_starts_without_bubbles, .unstarted = true)
{
	start(&act_policy_affinity, 2, 0);
	inherited = make_bubble(NULL);
	OK(act_bubble_insert(inherited, act_self()));
	OK(in_child(start_afresh));
	CHECK_EQ(info(inherited).threads, 1);
}

static void pass_other_memory(void)
{
	static char memory[PAGE];

	OK(close(STDERR_FILENO));
	start(&act_policy_fair, 1, 0);
	spawn(identity, 0, .policy_data = memory);
}

TEST(policy_data_that_is_no_bubble_is_fatal, .unstarted = true)
{
	int status = in_child(pass_other_memory);

	CHECK(WIFSIGNALED(status));
	CHECK_EQ(WTERMSIG(status), SIGABRT);
}
