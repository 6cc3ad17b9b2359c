// SPDX-License-Identifier: MIT
/* The memory of a VP: its private part ends one page, and the shared part is the next. */
#include <sched.h>

#include "vp/vp.h"

#define MAPPING_SIZE (2 * PAGE_BYTES)
#define VP_OFFSET (PAGE_BYTES - VP_PRIVATE_SIZE)

_Static_assert(offsetof(struct vp, page) == VP_PRIVATE_SIZE, "the private part has outgrown");

struct vps act__vps;
struct act_lane act__closed_lane CACHE_ALIGNED = { .state = ACT_LANE_CLOSED };

struct vp *act__vp_alloc(unsigned int index)
{
	char *mapping = act__map(MAPPING_SIZE);
	struct vp *vp;

	if (!mapping)
		return NULL;

	vp = (struct vp *)(mapping + VP_OFFSET);
	vp->self = vp;
	vp->index = index;
	vp->cpu = -1;
	vp->lane = &act__closed_lane;
	vp->probed_lane = &act__closed_lane;
	vp->ring = &act__no_ring;
	return vp;
}

void act__vp_free(struct vp *vp)
{
	act__unmap((char *)vp - VP_OFFSET, MAPPING_SIZE);
}

/* From here on @vp counts in the statistics, and is never freed. One caller at a time. */
void act__vp_enlist(struct vp *vp)
{
	vp->next_vp = act__vps.all;
	store_release(&act__vps.all, vp);
}

/* What the process was allowed before any VP was tied to a CPU. */
static cpu_set_t first_affinity;
static bool tied;

void act__save_affinity(void)
{
	raw_syscall(SYS_sched_getaffinity, 0, sizeof(first_affinity), &first_affinity);
}

/* For a kernel task that was made by a VP's holder, and is none itself. */
void act__restore_affinity(void)
{
	if (READ_ONCE(tied))
		raw_syscall(SYS_sched_setaffinity, 0, sizeof(first_affinity), &first_affinity);
}

static uint64_t only_cpu(int cpu, size_t word)
{
	return word == (size_t)cpu / 64 ? 1ULL << cpu % 64 : 0;
}

/* Being there is not enough: a spare arrives on its predecessor's CPU, free to leave it. */
static bool is_tied_to(int cpu)
{
	uint64_t set[CPU_SETSIZE / 64];
	long size = raw_syscall(SYS_sched_getaffinity, 0, sizeof(set), set);
	long i;

	for (i = 0; i < size / (long)sizeof(*set); i++) {
		if (READ_ONCE(set[i]) != only_cpu(cpu, (size_t)i))
			return false;
	}
	return size > 0;
}

/* Affinity belongs to kernel tasks, so each one that takes a VP must follow it to its CPU. */
void act__vp_keep_cpu(struct vp *vp)
{
	uint64_t set[CPU_SETSIZE / 64];
	size_t i;

	if (is_tied_to(vp->cpu))
		return;

	WRITE_ONCE(tied, true);
	for (i = 0; i < ARRAY_SIZE(set); i++)
		WRITE_ONCE(set[i], only_cpu(vp->cpu, i));
	raw_syscall(SYS_sched_setaffinity, 0, sizeof(set), set);
}

enum act_backend act_backend(void)
{
	return vps_started() ? act__vps.backend->kind : ACT_BACKEND_AUTO;
}

unsigned int act_vp_count(void)
{
	return vps_started() ? act__vps.count : 0;
}
