// SPDX-License-Identifier: MIT
/* Topologies, and where affinity and burst put bubbles. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common.h"

/* The places of 2x2x2. */
#define VPS 8
#define PACKAGE(n) (1 + (n))
#define CORE(n) (3 + (n))
#define LEAF(n) (7 + (n))

static const struct act_topology *topology_for(unsigned int vps)
{
	const struct act_topology *topology;

	OK(act_topology_get(vps, &topology));
	return topology;
}

/* @shape has the VPs of each place, and a slash between levels. */
static void check_shape(unsigned int vps, const char *shape)
{
	const struct act_topology *topology = topology_for(vps);
	const struct act_place *place, *parent;
	char text[128] = "", *end = text;

	for (place = topology->places; place < topology->places + topology->nr_places; place++) {
		end += sprintf(end, "%s%u", place->level && !place->first_vp ? "/" : "",
			       place->nr_vps);
		CHECK_EQ(place->cpu, -1);
		if (!place->level)
			continue;
		parent = &topology->places[place->parent];
		CHECK_EQ(parent->level, place->level - 1);
		CHECK_GE(place->first_vp, parent->first_vp);
		CHECK_LE(place->first_vp + place->nr_vps, parent->first_vp + parent->nr_vps);
	}
	CHECK_EQ(place[-1].level + 1, topology->nr_levels);
	if (strcmp(text, shape) != 0)
		rig_fail(__FILE__, __LINE__, "%u VPs make %s, not %s", vps, text, shape);
}

TEST(vps_are_spread_over_a_made_up_machine, .unstarted = true)
{
	OK(setenv("ACT_TOPOLOGY", "2x2x2", 1));
	check_shape(8, "8/44/2222/11111111");
	check_shape(1, "1");
	check_shape(2, "2/11");
	check_shape(3, "3/21/111");
	check_shape(10, "10/55/3232/21112111/1111111111");
	CHECK_EQ(act_topology_set("4"), EBUSY);
}

TEST(a_description_may_name_its_levels, .unstarted = true)
{
	const struct act_place *places;

	OK(setenv("ACT_TOPOLOGY", "5", 1));
	OK(act_topology_set("package:2 [numa] l3:1 core:3 pu:1"));
	check_shape(6, "6/33/111111");
	places = topology_for(6)->places;
	CHECK(!strcmp(places[1].kind, "Package") && !strcmp(places[3].kind, "Core"));
	CHECK(places[0].numa_node == -1 && places[1].numa_node == 0 && places[2].numa_node == 1);
}

TEST(bad_topologies_are_refused, .unstarted = true)
{
	static const char *const bad[] = {
		NULL, "", "x", "2x", "2xx2", "2x0", "big", "core:2", "999x999x999", "pu:99999999999"
	};
	const struct act_topology *topology;
	size_t i;

	for (i = 0; i < ARRAY_SIZE(bad); i++) {
		CHECK_EQ(act_topology_set(bad[i]), EINVAL);
		CHECK(strstr(act_topology_error(), "is not a topology"));
	}
	CHECK_EQ(act_topology_get(0, &topology), EINVAL);
	CHECK_EQ(act_topology_get(1, NULL), EINVAL);

	OK(setenv("ACT_TOPOLOGY", "big", 1));
	CHECK_EQ(act_init(&(struct act_config){ .policy = &act_policy_burst }), EINVAL);
	CHECK(strstr(act_init_error(), "\"big\" is not a topology"));
}

static bool is_on_place(const struct act_topology *topology, int index, int vp)
{
	return (unsigned int)vp - topology->places[index].first_vp < topology->places[index].nr_vps;
}

#define CALM_ROUNDS 20
#define MAX_ROUNDS 2000

static int homes[VPS];
static atomic_uint arrivals, last_stray;

static void spin_barrier(unsigned int *passed)
{
	arrivals++;
	++*passed;
	SPIN(arrivals >= *passed * VPS);
}

/* Threads may be lent out while main holds a VP. Then all must get home, and stay there. */
static void *stay_home(void *arg)
{
	const struct act_topology *topology = topology_for(VPS);
	unsigned int passed = 0, round;
	bool calm = false;

	for (round = 1; !calm; round++) {
		uint64_t until = act_now() + 2 * MSEC;

		CHECK_LE(round, MAX_ROUNDS);
		do {
			if (!is_on_place(topology, homes[(intptr_t)arg], act_vp()))
				last_stray = round;
			sched_yield();
		} while (act_now() < until);

		spin_barrier(&passed);
		calm = round - last_stray >= CALM_ROUNDS;
		spin_barrier(&passed);
	}
	return NULL;
}

/* Two halves of two pairs each. */
static void make_pairs(act_bubble_t halves[2], act_bubble_t pairs[4], act_bubble_t all)
{
	unsigned int i;

	for (i = 0; i < 2; i++)
		halves[i] = make_bubble(all);
	for (i = 0; i < 4; i++)
		pairs[i] = make_bubble(halves[i / 2]);
}

TEST(burst_maps_nested_bubbles_onto_2x2x2, .unstarted = true, .activations = true)
{
	act_bubble_t all, halves[2], pairs[4];
	unsigned int i;

	start(&act_policy_burst, VPS, MSEC);
	OK(act_set_affinity(act_self(), 0));
	all = make_bubble(NULL);
	make_pairs(halves, pairs, all);
	for (i = 0; i < VPS; i++) {
		homes[i] = CORE((int)i / 2);
		spawn(stay_home, i, .policy_data = pairs[i / 2]);
	}
	OK(act_bubble_join(all));

	CHECK_EQ(info(all).place, 0);
	for (i = 0; i < 4; i++) {
		CHECK_EQ(info(halves[i / 2]).place, PACKAGE(i / 2));
		CHECK_EQ(info(pairs[i]).place, CORE(i));
	}
}

static act_sem_t never;

static act_bubble_t sunk_to(act_bubble_t parent, int level)
{
	act_bubble_t bubble = make_bubble(parent);

	OK(act_bubble_set_level(bubble, level));
	CHECK_EQ(info(bubble).place, -1);
	spawn(wait_for_post, &never, .policy_data = bubble);
	return bubble;
}

TEST(burst_sinks_to_the_level_that_is_asked_for, .unstarted = true)
{
	act_bubble_t package;

	start(&act_policy_burst, VPS, 0);
	OK(act_set_affinity(act_self(), 5));
	CHECK_EQ(info(sunk_to(NULL, 0)).place, 0);
	CHECK_EQ(info(sunk_to(NULL, 3)).place, LEAF(5));
	package = sunk_to(NULL, 1);
	CHECK_EQ(info(package).place, PACKAGE(0));
	CHECK_EQ(info(sunk_to(package, 2)).place, CORE(0));
	CHECK_EQ(info(sunk_to(package, 99)).place, LEAF(2));
	CHECK_EQ(info(sunk_to(package, 0)).place, PACKAGE(0));
}

static atomic_bool stop[VPS];

TEST(burst_regathers_when_the_slice_is_over, .unstarted = true, .activations = true)
{
	act_bubble_t bubbles[3];
	unsigned int i;
	uint64_t until;

	start(&act_policy_burst, 2, MSEC);
	OK(act_set_affinity(act_self(), 0));
	for (i = 0; i < 3; i++)
		bubbles[i] = make_bubble(NULL);
	for (i = 0; i < 3; i++)
		spawn(spin_until, &stop[i], .policy_data = bubbles[i]);
	CHECK_EQ(info(bubbles[1]).place, 2);

	stop[1] = true;
	OK(act_bubble_join(bubbles[1]));
	until = stats().timers + 20;
	AWAIT(stats().timers >= until);
	CHECK(info(bubbles[0]).place == 1 && info(bubbles[2]).place == 1);

	OK(act_bubble_set_slice(bubbles[2], 3 * MSEC));
	AWAIT(info(bubbles[2]).turns >= 2);
	CHECK_EQ(info(bubbles[2]).place, 2);
	AWAIT(info(bubbles[2]).turns >= 5);
	CHECK(info(bubbles[0]).place == 1 && info(bubbles[2]).place == 2);
	CHECK_EQ(info(bubbles[0]).turns, 1);
}

static atomic_uint started;
static atomic_int started_on;

static void *start_and_spin(void *flag)
{
	started_on = act_vp();
	started++;
	return spin_until(flag);
}

/* Hold every VP with a thread that stop[] releases. Main outranks them. */
static void occupy_all(void)
{
	unsigned int vp;

	start(&act_policy_affinity, VPS, NO_QUANTUM);
	OK(act_set_priority(act_self(), 1));
	for (vp = 0; vp < VPS; vp++)
		spawn(start_and_spin, &stop[vp], .flags = ACT_PINNED, .vp = vp);
	AWAIT(started == VPS);
}

TEST(affinity_steals_from_the_nearest_queue_first, .unstarted = true, .activations = true)
{
	static const int victims[] = { 1, 6, 4 };
	act_bubble_t bubbles[3];
	unsigned int i;

	occupy_all();
	for (i = 0; i < 3; i++) {
		OK(act_set_affinity(act_self(), victims[i]));
		bubbles[i] = make_bubble(NULL);
		spawn(take_step, '0' + victims[i], .policy_data = bubbles[i]);
		spawn(take_step, '0' + victims[i], .policy_data = bubbles[i]);
		CHECK_EQ(info(bubbles[i]).place, LEAF(victims[i]));
	}

	OK(act_set_affinity(act_self(), 0));
	stop[5] = true;
	for (i = 0; i < 3; i++) {
		OK(act_bubble_join(bubbles[i]));
		CHECK_EQ(info(bubbles[i]).place, LEAF(5));
		CHECK_EQ(info(bubbles[i]).turns, 1);
	}
	CHECK_STEPS("446611");
}

static void release(int vp)
{
	unsigned int before = started;

	stop[vp] = true;
	AWAIT(started > before);
	CHECK_EQ(started_on, vp);
}

TEST(affinity_takes_larger_bubbles_further, .unstarted = true, .activations = true)
{
	act_bubble_t halves[2], pairs[4];
	static atomic_bool end;
	unsigned int i;

	occupy_all();
	OK(act_set_affinity(act_self(), 0));
	make_pairs(halves, pairs, NULL);
	for (i = 0; i < VPS; i++)
		spawn(start_and_spin, &end, .policy_data = pairs[i / 2]);

	release(4);
	CHECK_EQ(info(halves[0]).place, LEAF(4));
	CHECK(info(pairs[0]).place == LEAF(4) && info(pairs[1]).place == LEAF(4));
	CHECK_EQ(info(halves[1]).place, LEAF(0));
	release(6);
	CHECK(info(pairs[0]).place == LEAF(4) && info(pairs[1]).place == LEAF(6));
	release(2);
	CHECK(info(pairs[2]).place == LEAF(2) && info(pairs[3]).place == LEAF(0));

	/* A pair that is running cannot be moved, so it spreads over its core. */
	release(5);
	CHECK_EQ(info(pairs[0]).place, CORE(2));
	release(7);
	CHECK_EQ(info(pairs[1]).place, CORE(3));
}

static void start_on_this_machine(void)
{
	OK(unsetenv("ACT_TOPOLOGY"));
	OK(unsetenv("ACT_VPS"));
	OK(act_init(&(struct act_config){ .policy = &act_policy_burst }));
}

TEST(vps_stay_on_their_cpus, .unstarted = true, .activations = true)
{
	const struct act_topology *topology;
	const struct act_place *leaves;
	unsigned int vp, round;

	start_on_this_machine();
	topology = topology_for(act_vp_count());
	leaves = topology->places + topology->nr_places - topology->nr_vps;
	for (round = 0; round < 5 * topology->nr_vps; round++) {
		vp = round % topology->nr_vps;
		OK(act_set_affinity(act_self(), (int)vp));
		CHECK_EQ(sched_getcpu(), leaves[vp].cpu);
		OK(usleep(500));
		CHECK_EQ(sched_getcpu(), leaves[vp].cpu);
	}
}

/* Returns the NUMA node on which it has stayed for a while, beside one thread per VP. */
static void *find_own_node(void *bubble)
{
	const struct act_place *home = &topology_for(act_vp_count())->places[info(bubble).place];
	unsigned int node, calm = 0, round;

	arrivals++;
	SPIN(arrivals >= act_vp_count());
	for (round = 0; calm < CALM_ROUNDS; round++) {
		uint64_t until = act_now() + MSEC;

		CHECK_LE(round, MAX_ROUNDS);
		SPIN(act_now() >= until);
		OK(getcpu(NULL, &node));
		calm = (int)node == home->numa_node ? calm + 1 : 0;
	}
	return (void *)(intptr_t)node;
}

/* Needs two nodes of two CPUs; see numa.sh. */
static void bubbles_get_a_numa_node_each(void)
{
	act_bubble_t bubbles[2];
	act_t threads[4];
	unsigned int i;

	start_on_this_machine();
	CHECK_EQ(act_vp_count(), 4);
	OK(act_set_affinity(act_self(), 0));
	bubbles[0] = make_bubble(NULL);
	bubbles[1] = make_bubble(NULL);
	for (i = 0; i < 4; i++)
		threads[i] = spawn(find_own_node, bubbles[i / 2], .policy_data = bubbles[i / 2]);
	for (i = 0; i < 4; i++)
		CHECK_EQ(join(threads[i]), i / 2);
}

static __attribute__((constructor)) void add_numa_case(void)
{
	static struct test_case test = { .name = "bubbles_get_a_numa_node_each",
					 .run = bubbles_get_a_numa_node_each,
					 .unstarted = true };

	if (getenv("TWO_NUMA_NODES"))
		rig_add(&test);
}
