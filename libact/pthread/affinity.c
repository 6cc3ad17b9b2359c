// SPDX-License-Identifier: MIT
/*
 * Affinity. The kernel places VPs, so a thread's CPUs are virtual: the process's CPUs stand
 * for the VPs in turn. A thread whose CPUs all stand for one VP is pinned to it.
 */
#include <stdlib.h>
#include <string.h>

#include "pthread/state.h"

/* The size that the oldest versions of these functions assume. */
#define OLD_SET_SIZE 128

static act_mutex_t affinity_lock;

static void get_process_cpus(cpu_set_t *cpus)
{
	CPU_ZERO(cpus);
	if (raw_syscall(SYS_sched_getaffinity, raw_syscall(SYS_getpid), sizeof(*cpus), cpus) < 0)
		memset(cpus, 0xff, sizeof(*cpus));
}

/* Keep what the process may use of @wanted, in a new set; NULL if that is everything. */
static int resolve(const cpu_set_t *wanted, size_t size, cpu_set_t **result, int *vp)
{
	unsigned int rank = 0, count = 0;
	cpu_set_t allowed, cpus;
	size_t cpu;

	get_process_cpus(&allowed);
	CPU_ZERO(&cpus);
	for (cpu = 0; cpu < CPU_SETSIZE; cpu++) {
		if (!CPU_ISSET(cpu, &allowed))
			continue;
		if (cpu / 8 < size && (((const uint8_t *)wanted)[cpu / 8] >> cpu % 8 & 1)) {
			int stands_for = (int)(rank % act_vp_count());

			CPU_SET(cpu, &cpus);
			*vp = !count++ || *vp == stands_for ? stands_for : ACT_ANY_VP;
		}
		rank++;
	}

	*result = NULL;
	if (!count)
		return EINVAL;
	if (count == rank) {
		*vp = ACT_ANY_VP;
		return 0;
	}

	*result = malloc(sizeof(cpus));
	if (!*result)
		return EAGAIN;
	**result = cpus;
	return 0;
}

/* False if it has no set of its own. */
static bool get_own_set(struct state *state, cpu_set_t *cpus)
{
	bool found;

	if (!READ_ONCE(state->cpus))
		return false;

	act_mutex_lock(&affinity_lock);
	found = state->cpus;
	if (found)
		*cpus = *state->cpus;
	act_mutex_unlock(&affinity_lock);
	return found;
}

/* For a new thread: the attribute's set, or else its creator's. */
int plan_affinity(const pthread_attr_t *attr, cpu_set_t **result, int *vp)
{
	cpu_set_t cpus;

	/* This gives all ones if there is none. */
	if (pthread_attr_getaffinity_np(attr, sizeof(cpus), &cpus))
		return EINVAL;

	*result = NULL;
	*vp = ACT_ANY_VP;
	if (!~cpus.__bits[ARRAY_SIZE(cpus.__bits) - 1] && !~cpus.__bits[0] &&
	    !get_own_set(&own, &cpus))
		return 0;
	return resolve(&cpus, sizeof(cpus), result, vp);
}

static int set_affinity(pthread_t id, size_t size, const cpu_set_t *wanted)
{
	struct state *state = state_of(id);
	int vp = ACT_ANY_VP, err = 0;
	cpu_set_t *cpus = NULL;

	if (has_ended(id))
		return ESRCH;
	if (is_scheduled(thread_of(id)))
		err = wanted ? resolve(wanted, size, &cpus, &vp) : EFAULT;
	else
		err = (int)-raw_syscall(SYS_sched_setaffinity, task_of(id), size, wanted);
	if (err)
		return err;

	act_mutex_lock(&affinity_lock);
	WRITE_ONCE(state->has_heritage, true);
	(void)xchg(&state->has_resources, true);
	if (!has_ended(id))
		cpus = xchg(&state->cpus, cpus);
	act_mutex_unlock(&affinity_lock);
	free(cpus);

	if (is_scheduled(thread_of(id)))
		act_set_affinity(thread_of(id), vp);
	return 0;
}

static int get_affinity(pthread_t id, size_t size, cpu_set_t *result)
{
	cpu_set_t cpus;
	long length;

	if (has_ended(id))
		return ESRCH;

	/* The kernel checks the size and the address. */
	length = raw_syscall(SYS_sched_getaffinity, task_of(id) ?: raw_syscall(SYS_getpid),
			     size < INT32_MAX ? size : INT32_MAX & -sizeof(long), result);
	if (length < 0)
		return (int)-length;

	if (get_own_set(state_of(id), &cpus)) {
		length = length < (long)sizeof(cpus) ? length : (long)sizeof(cpus);
		memcpy(result, &cpus, (size_t)length);
	}
	memset((char *)result + length, 0, size - (size_t)length);
	return 0;
}

void release_affinity(void)
{
	cpu_set_t *cpus;

	act_mutex_lock(&affinity_lock);
	cpus = xchg(&own.cpus, NULL);
	act_mutex_unlock(&affinity_lock);
	free(cpus);
}

/* A forked child is a kernel task, and gets the real CPUs. */
void reset_affinity(void)
{
	affinity_lock = (act_mutex_t){ 0 };
	if (own.cpus) {
		raw_syscall(SYS_sched_setaffinity, 0, sizeof(*own.cpus), own.cpus);
		release_affinity();
	}
}

int pthread_setaffinity_np(pthread_t id, size_t size, const cpu_set_t *cpus)
{
	/* Or the main thread's set would become that of every thread to come. */
	if (is_main(id) && id == own_id())
		act__start();
	return set_affinity(id, size, cpus);
}
EXPORT_MOVED(pthread_setaffinity_np, "2.3.4");

int pthread_getaffinity_np(pthread_t id, size_t size, cpu_set_t *cpus)
{
	return get_affinity(id, size, cpus);
}
EXPORT_BOTH(pthread_getaffinity_np, "2.3.4", "2.32");

int sched_setaffinity(pid_t pid, size_t size, const cpu_set_t *cpus)
{
	if (!means_caller(pid))
		return NEXT(sched_setaffinity)(pid, size, cpus);
	return with_errno(set_affinity(own_id(), size, cpus));
}
EXPORT(sched_setaffinity, "2.3.4");

int sched_getaffinity(pid_t pid, size_t size, cpu_set_t *cpus)
{
	if (!means_caller(pid))
		return NEXT(sched_getaffinity)(pid, size, cpus);
	return with_errno(get_affinity(own_id(), size, cpus));
}
EXPORT(sched_getaffinity, "2.3.4");

int sched_getcpu(void)
{
	int cpu = NEXT(sched_getcpu)();
	cpu_set_t cpus;

	if (cpu < 0 || !get_own_set(&own, &cpus) || CPU_ISSET((size_t)cpu, &cpus))
		return cpu;

	for (cpu = 0; !CPU_ISSET((size_t)cpu, &cpus); cpu++)
		;
	return cpu;
}
EXPORT(sched_getcpu, "2.6");

#define WITHOUT_SIZE(name, id_type, set_type)        \
	int name##_old(id_type id, set_type cpus)    \
	{                                            \
		return name(id, OLD_SET_SIZE, cpus); \
	}                                            \
	EXPORT_OLD(name##_old, name, "2.3.3")

WITHOUT_SIZE(pthread_setaffinity_np, pthread_t, const cpu_set_t *);
WITHOUT_SIZE(pthread_getaffinity_np, pthread_t, cpu_set_t *);
WITHOUT_SIZE(sched_setaffinity, pid_t, const cpu_set_t *);
WITHOUT_SIZE(sched_getaffinity, pid_t, cpu_set_t *);
