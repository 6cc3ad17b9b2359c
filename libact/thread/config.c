// SPDX-License-Identifier: MIT
/* The configuration: what the caller gave, else the environment, else the defaults. */
#include <ctype.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>

#include "thread/thread.h"

#define DEFAULT_QUANTUM_NS (4 * NSEC_PER_MSEC)
#define MAX_CPUS 8192

/* NULL if it is unset or empty. */
const char *act__variable(const char *name)
{
	const char *value = secure_getenv(name);

	return value && *value ? value : NULL;
}

/* Parse the digits at the start of *@text. Returns 0 if there are none, or too many. */
static uint64_t number(const char **text)
{
	uint64_t value = 0;

	for (; isdigit((unsigned char)**text); ++*text) {
		if (value > UINT32_MAX)
			return 0;
		value = value * 10 + (uint64_t)(**text - '0');
	}
	return value > UINT32_MAX ? 0 : value;
}

static unsigned int usable_cpus(void)
{
	cpu_set_t sets[MAX_CPUS / CPU_SETSIZE] = { 0 };
	int count;

	raw_syscall(SYS_sched_getaffinity, 0, sizeof(sets), sets);
	count = CPU_COUNT_S(sizeof(sets), sets);
	return count < 1 ? 1 : count > MAX_VPS ? MAX_VPS : (unsigned int)count;
}

static int resolve_vps(struct act_config *config)
{
	const char *value = act__variable("ACT_VPS"), *rest = value;

	if (config->vps > MAX_VPS)
		return act__fail(EINVAL, "%u VPs are more than %d", config->vps, MAX_VPS);
	if (config->vps)
		return 0;

	config->vps = value ? (unsigned int)number(&rest) : usable_cpus();
	if (value && (*rest || !config->vps || config->vps > MAX_VPS))
		return act__fail(EINVAL, "ACT_VPS is \"%.40s\", not a number from 1 to %d", value,
				 MAX_VPS);
	return 0;
}

static uint64_t parse_time(const char *text)
{
	static const char *const units[] = { "ns", "us", "ms", "s" };
	uint64_t time;
	size_t i;

	if (!strcmp(text, "none"))
		return ACT_QUANTUM_NONE;

	time = number(&text);
	for (i = 0; i < ARRAY_SIZE(units); i++, time *= 1000) {
		if (!strcmp(text, units[i]))
			return time;
	}
	return 0;
}

static int resolve_quantum(struct act_config *config)
{
	const char *value = act__variable("ACT_QUANTUM");

	if (!config->quantum_ns)
		config->quantum_ns = value ? parse_time(value) : DEFAULT_QUANTUM_NS;
	if (!config->quantum_ns)
		return act__fail(
			EINVAL,
			"ACT_QUANTUM is \"%.40s\", not a time such as 500us or 2ms, or none",
			value);
	if (config->quantum_ns > INT64_MAX)
		config->quantum_ns = ACT_QUANTUM_NONE;
	return 0;
}

static int resolve_backend(struct act_config *config)
{
	static const char *const names[] = {
		[ACT_BACKEND_AUTO] = "auto",
		[ACT_BACKEND_KERNEL] = "kernel",
		[ACT_BACKEND_STOCK] = "stock",
	};
	const char *value = act__variable("ACT_BACKEND");
	size_t i;

	if ((unsigned int)config->backend >= ARRAY_SIZE(names))
		return act__fail(EINVAL, "%d is no back end", (int)config->backend);
	if (config->backend != ACT_BACKEND_AUTO || !value)
		return 0;

	for (i = 0; i < ARRAY_SIZE(names); i++) {
		if (!strcmp(value, names[i])) {
			config->backend = (enum act_backend)i;
			return 0;
		}
	}
	return act__fail(EINVAL, "ACT_BACKEND is \"%.40s\", not auto, kernel or stock", value);
}

static int resolve_policy(struct act_config *config)
{
	const char *name = act__variable("ACT_POLICY") ?: act_policy_steal.name;
	const struct act_policy *policy = config->policy ?: act_policy_find(name);

	if (!policy)
		return act__fail(EINVAL, "ACT_POLICY is \"%.40s\", which is no policy's name",
				 name);
	if (!policy->enqueue || !policy->pick || !policy->preempts)
		return act__fail(EINVAL, "a policy needs enqueue(), pick() and preempts()");

	config->policy = policy;
	return 0;
}

int act__resolve_config(struct act_config *config)
{
	size_t i;

	for (i = 0; i < ARRAY_SIZE(config->reserved); i++) {
		if (config->reserved[i])
			return act__fail(EINVAL, "a reserved field of the configuration is set");
	}

	return resolve_vps(config)	       ?:
		       resolve_quantum(config) ?:
		       resolve_backend(config) ?:
						 resolve_policy(config);
}
