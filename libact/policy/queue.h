/* SPDX-License-Identifier: MIT */
/*
 * A sorted list of nodes: the highest level first, then the lowest key, then in order of arrival.
 * A level is a priority counted from 0. A node keeps its level in act_node.queue, and its key and
 * the list that it is on in act_node.scratch.
 */
#ifndef LIBACT_POLICY_QUEUE_H
#define LIBACT_POLICY_QUEUE_H

#include "base.h"

#define NO_LEVEL (-1)
#define NORMAL_LEVEL (-ACT_PRIORITY_MIN)
#define TOP_LEVEL (ACT_PRIORITY_MAX - ACT_PRIORITY_MIN)

/* Zero is empty. */
struct queue {
	struct act_node *head, *tail;
	/* Of the head, for those who do not hold the lock. */
	int above_top;
	int64_t top_key;
};

static inline int queue_top(const struct queue *queue)
{
	return READ_ONCE(queue->above_top) - 1;
}

static inline int node_level(const struct act_node *node)
{
	return (int)node->queue;
}

static inline int64_t node_key(const struct act_node *node)
{
	return (int64_t)node->scratch[0];
}

static inline void set_key(struct act_node *node, int64_t key)
{
	node->scratch[0] = (uint64_t)key;
}

/* NULL if it is on none. */
static inline struct queue *queue_of(const struct act_node *node)
{
	return (struct queue *)READ_ONCE(node->scratch[1]);
}

static inline bool may_run_on(const struct act_node *node, unsigned int vp)
{
	int pin = READ_ONCE(node->vp);

	return pin == ACT_ANY_VP || pin == (int)vp;
}

/* Give @node a key behind those of its level, or ahead of them if it lost its VP early. */
HIDDEN void act__queue_stamp(struct queue *queue, struct act_node *node, enum act_reason why);
HIDDEN void act__queue_add(struct queue *queue, struct act_node *node, int level);
HIDDEN void act__queue_take(struct act_node *node);
/* Take every node, and add it to @list, which is linked by act_node.next. */
HIDDEN void act__queue_drain(struct queue *queue, struct act_node **list);

#endif /* LIBACT_POLICY_QUEUE_H */
