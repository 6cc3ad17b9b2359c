// SPDX-License-Identifier: MIT
/* The memory of a VP: its private part ends one page, and the shared part is the next. */
#include "vp/vp.h"

#define MAPPING_SIZE (2 * PAGE_BYTES)
#define VP_OFFSET (PAGE_BYTES - VP_PRIVATE_SIZE)

_Static_assert(offsetof(struct vp, page) == VP_PRIVATE_SIZE, "the private part has outgrown");

struct vps act__vps;

struct vp *act__vp_alloc(unsigned int index)
{
	char *mapping = act__map(MAPPING_SIZE);
	struct vp *vp;

	if (!mapping)
		return NULL;

	vp = (struct vp *)(mapping + VP_OFFSET);
	vp->self = vp;
	vp->index = index;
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

enum act_backend act_backend(void)
{
	return vps_started() ? act__vps.backend->kind : ACT_BACKEND_AUTO;
}

unsigned int act_vp_count(void)
{
	return vps_started() ? act__vps.count : 0;
}

int act_set_quantum(uint64_t ns)
{
	return vps_started() && ns ? act__vps.backend->set_quantum(ns) : EINVAL;
}
