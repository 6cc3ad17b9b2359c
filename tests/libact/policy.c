// SPDX-License-Identifier: MIT
/* A policy of the test's own, which has one queue for all VPs. */
#include <act/policy.h>
#include <sched.h>
#include <unistd.h>

#include "rig.h"

static act_spinlock_t lock;
static struct act_node *head;
static bool newest_first;
static unsigned int vps_at_init;
static atomic_int reasons[ACT_SPAWNED + 1];
static atomic_bool stop, give_way;

static int init(unsigned int vps)
{
	vps_at_init = vps;
	head = NULL;
	return 0;
}

static int enqueue(struct act_node *node, unsigned int vp UNUSED, enum act_reason why)
{
	struct act_node **link = &head;

	reasons[why]++;
	act_spin_lock(&lock);
	while (!newest_first && *link)
		link = &(*link)->next;
	node->next = *link;
	*link = node;
	act_spin_unlock(&lock);
	return give_way ? ACT_NOTIFY_PREEMPT : ACT_NOTIFY_ANY;
}

static struct act_node *pick(unsigned int vp UNUSED)
{
	struct act_node *node;

	act_spin_lock(&lock);
	node = head;
	if (node)
		head = node->next;
	act_spin_unlock(&lock);
	return node;
}

static bool preempts(struct act_node *running UNUSED, unsigned int vp UNUSED, enum act_reason why)
{
	return why == ACT_EXPIRED || atomic_exchange(&give_way, false);
}

static struct act_policy policy = {
	.name = "shared",
	.init = init,
	.enqueue = enqueue,
	.pick = pick,
	.preempts = preempts,
};

static void start(unsigned int vps, uint64_t quantum_ns)
{
	OK(act_init(
		&(struct act_config){ .vps = vps, .quantum_ns = quantum_ns, .policy = &policy }));
	CHECK_EQ(vps_at_init, act_vp_count());
	CHECK(act_policy_current()->pick == pick);
}

static void *one_step(void *index)
{
	step('a' + (int)(intptr_t)index);
	return NULL;
}

TEST(the_policy_decides_the_order, .activations = true, .unstarted = true)
{
	newest_first = true;
	start(1, ACT_QUANTUM_NONE);
	run_threads(4, one_step);
	CHECK_STEPS("dcba");
}

TEST(the_policy_sees_the_attributes, .activations = true, .unstarted = true)
{
	act_t thread;

	start(1, ACT_QUANTUM_NONE);
	thread = spawn(identity, 0, .priority = 4, .flags = ACT_PINNED | ACT_NO_TIMESLICE,
		       .policy_data = &policy);
	CHECK(head == act_thread_node(thread) && act_node_thread(head) == thread);
	CHECK_EQ(head->priority, 4);
	CHECK_EQ(head->vp, 0);
	CHECK(head->data == &policy);
	CHECK_EQ(head->flags, ACT_NO_TIMESLICE);
}

static void *nap_then_stop(void *arg UNUSED)
{
	OK(usleep(1000));
	stop = true;
	return NULL;
}

TEST(the_policy_learns_each_reason, .activations = true, .unstarted = true)
{
	start(1, ACT_QUANTUM_NONE);
	join(spawn(identity, 0));
	CHECK_EQ(reasons[ACT_CREATED], 1);
	CHECK_EQ(reasons[ACT_WOKEN], 1);
	act_yield();
	CHECK_EQ(reasons[ACT_YIELDED], 1);

	give_way = true;
	spawn(one_step, 0);
	CHECK_STEPS("a");
	CHECK_EQ(reasons[ACT_PREEMPTED], 1);

	join(spawn(identity, 0, .flags = ACT_CHILD_FIRST));
	CHECK_EQ(reasons[ACT_SPAWNED], 1);

	/* Without ACT_POLICY_BY_PRIORITY, an Unblock reaches it while main computes. */
	spawn(nap_then_stop, 0);
	act_yield();
	while (!reasons[ACT_UNBLOCKED] && !stop)
		;
	OK(reasons[ACT_EXPIRED]);
	OK(act_set_quantum(MSEC));
	while (!reasons[ACT_EXPIRED] || !stop)
		;
}

static void *do_a_bit_of_everything(void *index)
{
	static act_mutex_t mutex;
	static intptr_t tickets;
	intptr_t sum = 0;
	int i;

	for (i = 0; i < 20; i++) {
		OK(act_mutex_lock(&mutex));
		sum += tickets;
		act_yield();
		tickets++;
		OK(act_mutex_unlock(&mutex));
		OK((size_t)index % 2 ? usleep(20) : act_sleep(20 * USEC));
	}
	return (void *)sum;
}

TEST(a_minimal_policy_runs_on_all_vps, .unstarted = true)
{
	start(0, MSEC);
	CHECK_EQ(run_threads(20, do_a_bit_of_everything), 399 * 400 / 2);
	CHECK_EQ(reasons[ACT_CREATED], 20);
}

TEST(shipped_policies_are_found_by_name, .unstarted = true)
{
	CHECK(act_policy_find("steal")->pick == act_policy_steal.pick);
	CHECK(!act_policy_find("shared"));
}

static atomic_int departures;

static void count_departure(struct act_node *node UNUSED)
{
	departures++;
}

static void watch(void *node, unsigned int vp)
{
	CHECK(vp < vps_at_init);
	__atomic_fetch_or(&((struct act_node *)node)->flags, ACT_NODE_WATCHED, __ATOMIC_RELAXED);
}

/* Thread 0 is not watched, 1 exits, and 2 binds before it exits. */
static void *depart(void *index)
{
	if (index)
		act_policy_call(watch, act_thread_node(act_self()));
	if ((size_t)index == 2)
		OK(act_bind());
	return NULL;
}

TEST(watched_threads_leave_once, .unstarted = true)
{
	policy.leave = count_departure;
	start(0, 0);
	run_threads(3, depart);
	CHECK_EQ(departures, 2);
}

static int chosen_cpu;

static int choose_cpu(unsigned int vp UNUSED)
{
	return chosen_cpu;
}

static void *stay_on_cpu(void *arg UNUSED)
{
	cpu_set_t allowed;
	int i;

	for (i = 0; i < 20; i++) {
		CHECK_EQ(sched_getcpu(), chosen_cpu);
		/* Not just for now: the kernel may not move this activation. */
		OK(sched_getaffinity(0, sizeof(allowed), &allowed));
		CHECK_EQ(CPU_COUNT(&allowed), 1);
		OK(usleep(100));
	}
	return NULL;
}

TEST(the_policy_keeps_vps_on_a_cpu, .activations = true, .unstarted = true)
{
	chosen_cpu = sched_getcpu();
	policy.cpu = choose_cpu;
	start(2, 0);
	run_threads(8, stay_on_cpu);
}
