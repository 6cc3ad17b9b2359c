// SPDX-License-Identifier: MIT
/* The event server, on a mock device whose events the tests make. */
#include <act/event.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "../libact/rig.h"

#define SLOTS 8
#define ONE_SHOT ACT_REQUEST_ONE_SHOT

static struct slot {
	struct act_request request;
	atomic_int value; /* an event that has not been seen yet */
} slots[SLOTS];

static act_source_t source;
static int doorbell;
static atomic_int inside, single_polls, polls, groups, blocks, interrupts, added;
static struct slot *grouped[SLOTS];
static int nr_grouped;

/* Every callback checks that it is alone, even across a switch. */
static void enter_callback(atomic_int *counter)
{
	CHECK_EQ(act_source_lock(source), EDEADLK);
	CHECK_EQ(inside++, 0);
	if (++*counter % 16 == 0)
		act_yield();
	errno = EXDEV;
	inside--;
}

static void look_at(struct slot *slot)
{
	int value = atomic_exchange(&slot->value, 0);

	if (value)
		OK(act_request_complete(&slot->request, value));
}

static void poll_one(act_source_t self UNUSED, struct act_request *request)
{
	enter_callback(&single_polls);
	look_at((struct slot *)request);
}

static void group(act_source_t self)
{
	struct act_request *request = NULL;

	enter_callback(&groups);
	for (nr_grouped = 0; (request = act_source_next(self, request));)
		grouped[nr_grouped++] = (struct slot *)request;
}

static void look_at_group(void)
{
	int i;

	for (i = 0; i < nr_grouped; i++)
		look_at(grouped[i]);
}

static void poll_all(act_source_t self UNUSED)
{
	enter_callback(&polls);
	look_at_group();
}

static void block(act_source_t self)
{
	bool any = false;
	eventfd_t rings;
	int i;

	enter_callback(&blocks);
	OK(act_source_unlock(self));
	for (i = 0; i < nr_grouped; i++)
		any |= grouped[i]->value;
	if (!any)
		OK(eventfd_read(doorbell, &rings));
	OK(act_source_lock(self));
	look_at_group();
}

static void interrupt(act_source_t self UNUSED)
{
	enter_callback(&interrupts);
	OK(eventfd_write(doorbell, 1));
}

#define POLLED .group = group, .poll_all = poll_all
#define BLOCKING .group = group, .block = block, .interrupt = interrupt
#define start(...) start_with(&(struct act_source_config){ __VA_ARGS__ })

static void start_with(const struct act_source_config *config)
{
	doorbell = eventfd(0, 0);
	CHECK_GE(doorbell, 0);
	OK(act_source_create(&source, config));
}

static void fire(struct slot *slot, int value)
{
	slot->value = value;
	OK(eventfd_write(doorbell, 1));
}

static struct act_request *submit(int index, unsigned int flags)
{
	OK(act_request_submit(source, &slots[index].request, flags));
	return &slots[index].request;
}

static void *wait_for(void *request)
{
	return (void *)(intptr_t)act_request_wait(request, ACT_FOREVER);
}

static int add(act_source_t self UNUSED, struct act_request *request)
{
	if (request == &slots[1].request)
		return ENOSPC;
	enter_callback(&added);
	return 0;
}

static void drop(act_source_t self UNUSED, struct act_request *request UNUSED)
{
	added--;
}

TEST(bad_sources_are_refused)
{
	static const struct act_source_config bad[] = {
		{ .group = group },
		{ .block = block },
		{ POLLED, .interrupt = interrupt },
		{ BLOCKING, .points = ACT_POLL_TIMER },
		{ POLLED, .points = 0x8 },
		{ POLLED, .add = add },
		{ POLLED, .priority = ACT_PRIORITY_MAX + 1 },
		{ POLLED, .reserved[3] = 1 },
	};
	size_t i;

	for (i = 0; i < ARRAY_SIZE(bad); i++)
		CHECK_EQ(act_source_create(&source, &bad[i]), EINVAL);
	CHECK_EQ(act_source_create(&source, NULL), EINVAL);
	CHECK_EQ(stats().threads_created, 0);
}

TEST(misuse_is_reported, .unstarted = true)
{
	struct act_request *request = &slots[0].request;

	start(POLLED, .data = slots);
	CHECK(act_source_data(source) == slots);
	CHECK_EQ(act_request_wait(request, 0), EINVAL);
	CHECK_EQ(act_request_cancel(request), EINVAL);
	CHECK_EQ(act_request_complete(request, 0), EINVAL);
	CHECK_EQ(act_request_submit(source, request, 0x4), EINVAL);
	CHECK_EQ(act_source_unlock(source), EPERM);

	submit(0, ACT_REQUEST_ANY | ONE_SHOT);
	CHECK_EQ(act_request_submit(source, request, 0), EBUSY);
	CHECK_EQ(act_request_wait(request, 0), EINVAL);
	CHECK_EQ(act_source_destroy(source), EBUSY);

	/* It has ended, but has not been collected. */
	OK(act_request_complete(request, 0));
	CHECK_EQ(act_request_complete(request, 0), EALREADY);
	CHECK_EQ(act_request_submit(source, request, 0), EBUSY);
	CHECK_EQ(act_source_destroy(source), EBUSY);
	CHECK_EQ(act_request_cancel(request), EALREADY);

	OK(act_source_lock(source));
	CHECK_EQ(act_source_destroy(source), EDEADLK);
	OK(act_source_unlock(source));
	OK(act_source_destroy(source));
	CHECK_EQ(stats().threads, 1);
}

TEST(one_poll_serves_all_and_grouping_follows_changes)
{
	int i;

	start(POLLED);
	for (i = 0; i < SLOTS; i++)
		submit(i, ONE_SHOT);
	fire(&slots[2], 20);
	fire(&slots[5], 50);
	act_yield();
	CHECK_EQ(act_request_wait(&slots[2].request, act_now() + 5 * MSEC), ETIMEDOUT);
	CHECK_EQ(polls, 0);

	errno = 0;
	OK(act_source_poll(source));
	CHECK_EQ(errno, 0);
	CHECK(polls == 1 && groups == 1 && nr_grouped == SLOTS);
	for (i = 0; i < SLOTS; i++)
		CHECK_EQ(act_request_wait(&slots[i].request, 0), i == 2 || i == 5 ? 0 : ETIMEDOUT);
	CHECK(slots[2].request.result == 20 && slots[5].request.result == 50);

	OK(act_source_poll(source));
	OK(act_source_poll(source));
	CHECK(polls == 3 && groups == 2 && nr_grouped == SLOTS - 2);
}

TEST(poll_one_runs_at_submission_and_for_each_request)
{
	start(.poll_one = poll_one);
	fire(&slots[0], 7);
	OK(act_request_run(source, &slots[0].request, ACT_FOREVER));
	CHECK_EQ(slots[0].request.result, 7);

	submit(1, ONE_SHOT);
	submit(2, ONE_SHOT);
	submit(3, ONE_SHOT);
	CHECK_EQ(single_polls, 4);
	fire(&slots[1], 1);
	fire(&slots[2], 1);
	OK(act_source_poll(source));
	CHECK_EQ(single_polls, 7);
	OK(act_source_poll(source));
	CHECK_EQ(single_polls, 8);
}

TEST(add_and_remove_follow_the_set)
{
	start(POLLED, .add = add, .remove = drop);
	CHECK_EQ(act_request_submit(source, &slots[1].request, 0), ENOSPC);
	submit(0, ONE_SHOT);
	submit(2, 0);
	CHECK_EQ(added, 2);
	OK(act_request_complete(&slots[0].request, 0));
	OK(act_request_complete(&slots[2].request, 0));
	CHECK_EQ(added, 1);
	OK(act_request_cancel(&slots[2].request));
	CHECK_EQ(added, 0);
	OK(act_source_destroy(source));
}

static atomic_bool stop;

static void *spin(void *arg)
{
	while (!stop)
		;
	return arg;
}

TEST(timer_polls_behind_busy_threads_and_only_while_needed, .vps = 1,
     .quantum_ns = ACT_QUANTUM_NONE)
{
	act_t spinner;
	int before;

	/* Without a quantum, only the waiter's priority gets the server a VP. */
	start(POLLED, .points = ACT_POLL_TIMER, .period_ns = 200 * USEC);
	OK(act_set_priority(act_self(), 3));
	spinner = spawn(spin, 0);
	CHECK_EQ(act_request_wait(submit(0, ONE_SHOT), 0), ETIMEDOUT);
	AWAIT(polls >= 5);
	fire(&slots[0], 1);
	OK(act_request_wait(&slots[0].request, ACT_FOREVER));

	before = polls;
	OK(act_sleep(5 * MSEC));
	CHECK_EQ(polls, before);
	stop = true;
	join(spinner);
}

TEST(yield_polls_until_the_source_is_gone)
{
	int i;

	start(POLLED, .points = ACT_POLL_YIELD);
	act_yield();
	CHECK_EQ(polls, 0);
	submit(0, ONE_SHOT);
	for (i = 1; i <= 40; i++) {
		act_yield();
		CHECK_EQ(polls, i);
	}
	fire(&slots[0], 1);
	act_yield();
	OK(act_request_wait(&slots[0].request, 0));
	OK(act_source_destroy(source));
	act_yield();
	CHECK_EQ(polls, 41);
}

TEST(idle_polls_only_when_nothing_else_runs, .activations = true, .vps = 1,
     .quantum_ns = 200 * USEC)
{
	uint64_t end;
	act_t spinner;

	start(POLLED, .points = ACT_POLL_IDLE);
	spinner = spawn(spin, 0);
	submit(0, ONE_SHOT);
	fire(&slots[0], 1);
	for (end = act_now() + 5 * MSEC; act_now() < end;)
		act_yield();
	CHECK_EQ(polls, 0);

	stop = true;
	join(spinner);
	OK(act_request_wait(&slots[0].request, ACT_FOREVER));

	/* A starved idler holds up neither the lock nor the end. */
	submit(0, 0);
	AWAIT(polls > 20);
	stop = false;
	spinner = spawn(spin, 0);
	OK(act_request_cancel(&slots[0].request));
	OK(act_source_destroy(source));
	stop = true;
	join(spinner);
}

static void kick(int sig UNUSED)
{
	OK(act_source_kick(source));
}

TEST(signal_handler_forces_a_poll)
{
	int i;

	start(POLLED);
	signal(SIGUSR1, kick);
	submit(0, 0);
	for (i = 1; i <= 3; i++) {
		fire(&slots[0], i);
		OK(raise(SIGUSR1));
		OK(act_request_wait(&slots[0].request, ACT_FOREVER));
		CHECK(slots[0].request.result == i && polls == i);
	}
}

TEST(blocking_is_preferred_with_activations)
{
	bool preferred = rig_backend == ACT_BACKEND_KERNEL;

	start(BLOCKING, .poll_all = poll_all, .points = ACT_POLL_TIMER | ACT_POLL_YIELD);
	CHECK_EQ(act_source_blocks(source), preferred);
	submit(0, ONE_SHOT);
	AWAIT(blocks || polls);
	fire(&slots[0], 1);
	OK(act_request_wait(&slots[0].request, ACT_FOREVER));
	CHECK_EQ(!blocks, !preferred);
	CHECK_EQ(!polls, preferred);
}

TEST(changes_interrupt_the_block)
{
	struct slot *own = calloc(1, sizeof(*own));

	start(BLOCKING, .poll_all = poll_all);
	submit(0, 0);
	AWAIT(blocks == 1);
	OK(act_request_submit(source, &own->request, 0));
	AWAIT(blocks == 2);
	CHECK(interrupts == 1 && nr_grouped == 2);

	/* If block() looked at it after this, it would fail to complete it. */
	OK(act_request_cancel(&own->request));
	own->value = 1;
	AWAIT(blocks == 3);
	CHECK(interrupts == 2 && nr_grouped == 1);
	free(own);

	OK(act_source_poll(source));
	CHECK(interrupts == 3 && polls == 1);
	OK(act_request_cancel(&slots[0].request));
	OK(act_source_destroy(source));
}

TEST(events_are_counted_and_served_in_order, IN_ORDER)
{
	struct act_request *request;
	act_t first, second;

	start(POLLED);
	request = submit(0, 0);
	OK(act_request_complete(request, 0));
	OK(act_request_complete(request, 0));
	OK(act_request_wait(request, 0));
	OK(act_request_wait(request, 0));
	CHECK_EQ(act_request_wait(request, 0), ETIMEDOUT);

	first = spawn(wait_for, request);
	second = spawn(wait_for, request);
	settle();
	OK(act_request_complete(request, 0));
	OK(act_request_cancel(request));
	/* Neither has run yet, and neither may look at it again. */
	memset(request, 0xff, sizeof(*request));
	OK(act_source_destroy(source));
	CHECK_EQ(join(first), 0);
	CHECK_EQ(join(second), ECANCELED);
}

TEST(one_shot_ends_every_wait)
{
	struct act_request *request;
	act_t first, second;

	start(BLOCKING);
	CHECK_EQ(act_source_poll(source), ENOTSUP);
	request = submit(0, ONE_SHOT);
	first = spawn(wait_for, request);
	second = spawn(wait_for, request);
	fire(&slots[0], 1);
	CHECK_EQ(join(first) | join(second), 0);
	OK(act_request_wait(request, 0));

	CHECK_EQ(act_request_run(source, request, act_now() + MSEC), ETIMEDOUT);
	CHECK_EQ(act_request_wait(request, 0), ECANCELED);
	OK(act_source_destroy(source));
}

TEST(wait_lets_go_of_the_lock_and_takes_it_back)
{
	start(POLLED, .points = ACT_POLL_TIMER);
	OK(act_source_lock(source));
	submit(0, ONE_SHOT);
	fire(&slots[0], 1);
	OK(act_sleep(3 * MSEC));
	CHECK_EQ(polls, 0);
	OK(act_request_wait(&slots[0].request, ACT_FOREVER));
	OK(act_source_unlock(source));
}

static void *wait_for_any(void *arg UNUSED)
{
	struct act_request *request;

	OK(act_source_lock(source));
	stop = true;
	CHECK_EQ(act_source_wait(source, &request, ACT_FOREVER), ECANCELED);
	OK(act_source_unlock(source));
	return NULL;
}

TEST(wait_for_any_takes_turns_and_ends_with_the_source)
{
	struct act_request *request;
	const char *order;
	act_t waiter;
	int i;

	start(POLLED);
	for (i = 0; i < 5; i++)
		submit(i, i < 4 ? ACT_REQUEST_ANY : 0);
	for (order = "22403"; *order; order++)
		OK(act_request_complete(&slots[*order - '0'].request, 0));
	OK(act_request_cancel(&slots[3].request));
	while (!act_source_wait(source, &request, 0))
		step('0' + (int)((struct slot *)request - slots));
	CHECK_STEPS("202");

	waiter = spawn(wait_for_any, 0);
	AWAIT(stop);
	while (!act_source_lock(source) && (request = act_source_next(source, NULL))) {
		OK(act_request_cancel(request));
		OK(act_source_unlock(source));
	}
	OK(act_source_unlock(source));
	OK(act_source_destroy(source));
	join(waiter);
}

static void use_inherited_source(void)
{
	CHECK_EQ(act_request_wait(&slots[0].request, 0), ESTALE);
	CHECK_EQ(act_request_submit(source, &slots[1].request, 0), ESTALE);
	CHECK_EQ(act_source_destroy(source), ESTALE);

	start(POLLED, .points = ACT_POLL_YIELD);
	submit(1, ONE_SHOT);
	fire(&slots[1], 1);
	act_yield();
	OK(act_request_wait(&slots[1].request, 0));
}

TEST(forked_child_needs_sources_of_its_own)
{
	start(POLLED, .points = ACT_POLL_YIELD);
	submit(0, 0);
	CHECK_EQ(in_child(use_inherited_source), 0);
}

/* Events land before, during and after submissions, time-outs and cancellations. */
static void *churn(void *index)
{
	struct slot *slot = &slots[(size_t)index];
	uint64_t random = (size_t)index + 1;
	int round, err;

	for (round = 1; round <= 60; round++) {
		bool early = next_random(&random) % 2;

		if (early)
			fire(slot, round);
		err = act_request_run(source, &slot->request,
				      act_now() + next_random(&random) % (100 * USEC));
		if (err) {
			CHECK_EQ(err, ETIMEDOUT);
			submit((int)(size_t)index, ONE_SHOT);
			if (!early)
				fire(slot, round);
			OK(act_request_wait(&slot->request, ACT_FOREVER));
		}
		CHECK_EQ(slot->request.result, round);
	}
	return NULL;
}

static void stress(void)
{
	run_threads(SLOTS, churn);
	OK(act_source_destroy(source));
}

TEST(no_event_is_lost_when_polling, .quantum_ns = 300 * USEC)
{
	start(POLLED, .poll_one = poll_one, .period_ns = 100 * USEC,
	      .points = ACT_POLL_TIMER | ACT_POLL_YIELD | ACT_POLL_IDLE);
	stress();
}

TEST(no_event_is_lost_when_blocking, .quantum_ns = 300 * USEC)
{
	start(BLOCKING, .poll_one = poll_one);
	stress();
}
