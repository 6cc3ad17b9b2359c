/* SPDX-License-Identifier: MIT */
/*
 * Bubbles as the policies see them.
 *
 * Bubbles form one tree. Its root, the universe, holds the outermost bubbles and the loose
 * threads. The tree, the attributes and each thread's act_node.data change only under all of the
 * policy's locks, so any one of them is enough for reading. Counts and joiners change under any
 * one of them together with a lock in members.c.
 */
#ifndef LIBACT_POLICY_MEMBERS_H
#define LIBACT_POLICY_MEMBERS_H

#include <act/bubble.h>

#include "policy/seats.h"

/* In the act_node.flags of a bubble's own node. */
#define NODE_IS_BUBBLE 0x80000000U

struct joiner {
	act_sem_t done;
	struct joiner *next;
};

struct act_bubble {
	/* gang and fair queue a bubble like a thread, and its ready members in @ready. */
	struct act_node node;
	struct queue ready;

	uintptr_t seal;
	struct act_bubble *parent, *child, *sibling;
	unsigned int own_threads, threads; /* directly inside, and at any depth */
	struct joiner *joiners;

	int priority, total_priority; /* its own, and with those around it */
	int level;
	uint64_t slice;

	struct place *place; /* affinity and burst; NULL until it has a ready thread */
	uint64_t burst_at;
	unsigned int last_vp; /* burst: where it was, while it regathers */
	uint64_t turns, run_ns;
};

/* What the bubble functions need of a policy. */
struct bubble_ops {
	/* Take and drop all of its locks. */
	void (*lock)(void);
	void (*unlock)(void);
	/* Take out a queued thread; or all of them, linked by act_node.next. */
	void (*take)(struct act_node *node);
	struct act_node *(*drain)(void);
	/* Put one back, where the tree now has it. */
	void (*put)(struct act_node *node, unsigned int vp);
	/* Optional: @bubble is about to be freed. */
	void (*forget)(struct act_bubble *bubble);
	/* Optional: the index of its place. */
	int (*place)(const struct act_bubble *bubble);
};

extern HIDDEN struct act_bubble act__universe;
extern HIDDEN const struct bubble_ops *act__bubble_ops;

static inline struct act_bubble *bubble_of(const struct act_node *node)
{
	return node->data ?: &act__universe;
}

static inline bool is_within(const struct act_bubble *bubble, const struct act_bubble *outer)
{
	while (bubble && bubble != outer)
		bubble = bubble->parent;
	return bubble;
}

/* The bubble directly in @outer that is or holds @bubble, or NULL. */
static inline struct act_bubble *branch_of(struct act_bubble *bubble,
					   const struct act_bubble *outer)
{
	while (bubble && bubble->parent != outer)
		bubble = bubble->parent;
	return bubble;
}

static inline struct act_bubble *next_bubble(struct act_bubble *bubble, struct act_bubble *top)
{
	if (bubble->child)
		return bubble->child;
	while (bubble != top && !bubble->sibling)
		bubble = bubble->parent;
	return bubble == top ? NULL : bubble->sibling;
}

/* @top and all inside it, each before its children. */
#define for_each_bubble(bubble, top) \
	for ((bubble) = (top); bubble; (bubble) = next_bubble(bubble, top))

static inline void start_mixing(void)
{
	if (!READ_ONCE(act__seats.mixed))
		(void)xchg(&act__seats.mixed, true);
}

static inline int thread_level(const struct act_node *node)
{
	int level = READ_ONCE(node->priority) + bubble_of(node)->total_priority - ACT_PRIORITY_MIN;

	if (level != NORMAL_LEVEL)
		start_mixing();
	return level < 0 ? 0 : level > TOP_LEVEL ? TOP_LEVEL : level;
}

static inline bool quantum_over(const struct act_node *running, enum act_reason why)
{
	return why == ACT_EXPIRED && !(READ_ONCE(running->flags) & ACT_NO_TIMESLICE);
}

/* Whether a policy has met the thread, and it has not left. */
static inline bool is_member(const struct act_node *node)
{
	return READ_ONCE(node->flags) & ACT_NODE_WATCHED;
}

/* For init(): start with no bubbles and idle seats. */
HIDDEN int act__members_init(const struct bubble_ops *ops, unsigned int vps);
HIDDEN uintptr_t act__seal_of(const struct act_bubble *bubble);

/* The rest needs one of the policy's locks. */
HIDDEN void act__admit(struct act_node *node);

/* For enqueue() and preempts(), which is where the main thread first shows up. */
static inline void meet(struct act_node *node)
{
	if (unlikely(!is_member(node)))
		act__admit(node);
}

/* Add to the threads of @bubble and those around it. Joiners that are due go on @due. */
HIDDEN void act__count_threads(struct act_bubble *bubble, int change, struct joiner **due);
/* Make @bubble, or none if it is NULL, the thread's. */
HIDDEN void act__rehouse(struct act_node *node, struct act_bubble *bubble, struct joiner **due);
/* For leave(). Returns the joiners that are due. */
HIDDEN struct joiner *act__dismiss(struct act_node *node);

/* With no lock held. */
HIDDEN void act__release_joiners(struct joiner *due);

#endif /* LIBACT_POLICY_MEMBERS_H */
