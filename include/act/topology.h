/* SPDX-License-Identifier: MIT */
/*
 * The machine as a tree of places: the whole at the root, and one VP at each leaf. It comes from
 * hwloc, which is loaded by the first call that needs it.
 */
#ifndef ACT_TOPOLOGY_H
#define ACT_TOPOLOGY_H

#ifdef __cplusplus
extern "C" {
#endif

/* A range of VPs that share a part of the machine. */
struct act_place {
	const char *kind; /* hwloc's name for that part, such as "Package"; or "VP" */
	unsigned int level; /* 0 at the root */
	int parent; /* an index into act_topology.places, or -1 */
	unsigned int first_vp, nr_vps;
	int numa_node; /* or -1 if it spans several */
	int cpu; /* for a leaf that has a real CPU to itself; else -1 */
};

struct act_topology {
	unsigned int nr_vps, nr_levels, nr_places;
	/* Level by level from the root, so the leaves are the last @nr_vps. */
	const struct act_place *places;
};

/*
 * Use a made-up machine, in place of ACT_TOPOLOGY or the real one. @description is a product such
 * as "2x2x2", or in hwloc's synthetic form, such as "package:2 core:4 pu:2".
 * EINVAL: a bad description. EBUSY: a topology is in use. ELIBACC: no hwloc. EAGAIN.
 */
int act_topology_set(const char *description);

/*
 * Spread @vps VPs evenly over the CPUs that the process may use, and leave out the levels that
 * divide nothing. The result lasts as long as the process.
 * EINVAL: a bad @vps or ACT_TOPOLOGY. ELIBACC: no hwloc. EAGAIN.
 */
int act_topology_get(unsigned int vps, const struct act_topology **topology);

/* Why the latest of those calls failed, in words. */
const char *act_topology_error(void);

#ifdef __cplusplus
}
#endif

#endif /* ACT_TOPOLOGY_H */
