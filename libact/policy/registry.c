// SPDX-License-Identifier: MIT
/* The policies that ACT_POLICY can name. */
#include <string.h>

#include "base.h"

static const struct act_policy *const shipped[] = {
	&act_policy_steal,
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
