// SPDX-License-Identifier: MIT
/* Helpers of the policy tests. */
#include "common.h"

void start(const struct act_policy *policy, unsigned int vps, uint64_t quantum_ns)
{
	if (policy->cpu)
		OK(act_topology_set("2x2x2"));
	if (act_init(
		    &(struct act_config){ .vps = vps, .quantum_ns = quantum_ns, .policy = policy }))
		rig_fail(__FILE__, __LINE__, "act_init: %s", act_init_error());
	CHECK_EQ(act_backend(), rig_backend);
}

act_bubble_t make_bubble(act_bubble_t parent)
{
	act_bubble_t bubble;

	if (act_policy_current() == &act_policy_steal)
		return NULL;

	OK(act_bubble_create(&bubble));
	if (parent)
		OK(act_bubble_insert_bubble(parent, bubble));
	return bubble;
}

struct act_bubble_info info(act_bubble_t bubble)
{
	struct act_bubble_info now;

	OK(act_bubble_info(bubble, &now));
	return now;
}

void *take_step(void *mark)
{
	step((int)(intptr_t)mark);
	return NULL;
}

void *spin_until(void *flag)
{
	SPIN(*(atomic_bool *)flag);
	return NULL;
}
