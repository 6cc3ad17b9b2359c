/* SPDX-License-Identifier: MIT */
/*
 * A run queue for each place of the machine, which affinity and burst share.
 *
 * A thread waits at the place of its innermost bubble, its home; a loose one at the VP where it
 * became ready. Each queue has a lock. A thread is queued and picked under one of them, and a
 * bubble moves under all, which are taken in the order of the array.
 */
#ifndef LIBACT_POLICY_TREE_H
#define LIBACT_POLICY_TREE_H

#include <act/topology.h>

#include "policy/members.h"

struct place {
	struct queue queue;
	act_spinlock_t lock;
	unsigned int level, first_vp, nr_vps;
	bool pinned; /* it holds the threads that are pinned to its VP; its parent is that leaf */
	struct place *parent;
	unsigned int load; /* burst: scratch, under all locks */
} CACHE_ALIGNED;

/* Where the two policies differ. */
struct tree_rules {
	/* Under all locks: place @bubble, whose parent has a place unless it is the universe. */
	void (*settle)(struct act_bubble *bubble, unsigned int vp);
	/* Optional, under all locks: move bubbles for @thief, and return the thread to take. */
	struct act_node *(*steal)(struct place *victim, unsigned int thief);
	/* Optional: a quantum has ended on @vp. Called with no lock. */
	void (*tick)(unsigned int vp);
	/* A bubble's slice is the turn of each of its threads. */
	bool slices_turns;
};

struct tree {
	const struct act_topology *topology;
	const struct tree_rules *rules;
	/* As in the topology, and then one for the pinned threads of each VP. */
	struct place *places, *leaves, *pinned, *end;
};

extern HIDDEN struct tree act__tree;

static inline bool covers(const struct place *place, unsigned int vp)
{
	return vp - place->first_vp < place->nr_vps;
}

HIDDEN void act__tree_lock(void);
HIDDEN void act__tree_unlock(void);
/* Under all locks: bubbles have left @place, so send their waiting threads after them. */
HIDDEN void act__tree_requeue(struct place *place, unsigned int vp);

HIDDEN int act__tree_init(const struct tree_rules *rules, unsigned int vps);
HIDDEN int act__tree_enqueue(struct act_node *node, unsigned int vp, enum act_reason why);
HIDDEN struct act_node *act__tree_pick(unsigned int vp);
HIDDEN bool act__tree_preempts(struct act_node *running, unsigned int vp, enum act_reason why);
HIDDEN bool act__tree_remove(struct act_node *node);
HIDDEN void act__tree_leave(struct act_node *node);
HIDDEN int act__tree_cpu(unsigned int vp);
HIDDEN const char *act__tree_error(void);

#define TREE_OPERATIONS                                                                         \
	.flags = ACT_POLICY_GENERAL_REGS, .enqueue = act__tree_enqueue, .pick = act__tree_pick, \
	.preempts = act__tree_preempts, .remove = act__tree_remove, .leave = act__tree_leave,   \
	.cpu = act__tree_cpu, .error = act__tree_error

#endif /* LIBACT_POLICY_TREE_H */
