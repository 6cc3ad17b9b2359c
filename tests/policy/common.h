/* SPDX-License-Identifier: MIT */
/* What the policy tests add to the rig. */
#ifndef TESTS_POLICY_COMMON_H
#define TESTS_POLICY_COMMON_H

#include <act/bubble.h>
#include <act/topology.h>
#include <sched.h>

#include "../libact/rig.h"

#define NO_QUANTUM ACT_QUANTUM_NONE

/* Start libact with @policy. Those that need a topology get a made-up one. */
void start(const struct act_policy *policy, unsigned int vps, uint64_t quantum_ns);

/* NULL under the default policy, which has none. @parent may be NULL. */
act_bubble_t make_bubble(act_bubble_t parent);
struct act_bubble_info info(act_bubble_t bubble);

/* Thread functions: record the argument as a step; hold a VP until the argument is true. */
void *take_step(void *mark);
void *spin_until(void *flag);

/* Keep the VP until @condition holds, but let the kernel run the other VPs. */
#define SPIN(condition)      \
	while (!(condition)) \
	sched_yield()

#define UNDER(policy, id, ...)                              \
	TEST(id##_##policy, .unstarted = true, __VA_ARGS__) \
	{                                                   \
		id(&act_policy_##policy);                   \
	}

/* Run id(policy) as one case for each policy that has bubbles, or for each of all. */
#define WITH_BUBBLES(id, ...)            \
	UNDER(affinity, id, __VA_ARGS__) \
	UNDER(burst, id, __VA_ARGS__)    \
	UNDER(gang, id, __VA_ARGS__)     \
	UNDER(fair, id, __VA_ARGS__)
#define WITH_ALL(id, ...)             \
	UNDER(steal, id, __VA_ARGS__) \
	WITH_BUBBLES(id, __VA_ARGS__)

#endif /* TESTS_POLICY_COMMON_H */
