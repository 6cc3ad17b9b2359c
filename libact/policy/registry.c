// SPDX-License-Identifier: MIT
/* The policies that ACT_POLICY can name. */
#include <act/bubble.h>
#include <string.h>

#include "base.h"

static const struct act_policy *const shipped[] = {
	&act_policy_steal, &act_policy_affinity, &act_policy_burst,
	&act_policy_gang,  &act_policy_fair,
};

const struct act_policy *act_policy_find(const char *name)
{
	size_t i;

	for (i = 0; i < ARRAY_SIZE(shipped); i++) {
		if (!strcmp(name, shipped[i]->name))
			return shipped[i];
	}
	return NULL;
}
