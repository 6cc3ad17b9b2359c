// SPDX-License-Identifier: MIT
/* Sorted lists of nodes. */
#include "policy/queue.h"

static bool precedes(const struct act_node *a, const struct act_node *b)
{
	return a->queue != b->queue ? a->queue > b->queue : node_key(a) < node_key(b);
}

static void publish(struct queue *queue)
{
	WRITE_ONCE(queue->top_key, queue->head ? node_key(queue->head) : 0);
	WRITE_ONCE(queue->above_top, queue->head ? node_level(queue->head) + 1 : 0);
}

/* Keys are times, so that the heads of two queues can be compared. The clock may be coarse. */
void act__queue_stamp(struct queue *queue, struct act_node *node, enum act_reason why)
{
	int64_t now = (int64_t)act_now();

	if (why != ACT_PREEMPTED && why != ACT_SPAWNED)
		set_key(node, now);
	else if (queue->head && node_key(queue->head) <= -now)
		set_key(node, node_key(queue->head) - 1);
	else
		set_key(node, -now);
}

/* Most nodes belong near one end, so search from both. */
static struct act_node *predecessor(struct queue *queue, struct act_node *node)
{
	struct act_node *front = queue->head, *back = queue->tail;

	for (; back && precedes(node, back); back = back->prev, front = front->next) {
		if (precedes(node, front))
			return front->prev;
	}
	return back;
}

void act__queue_add(struct queue *queue, struct act_node *node, int level)
{
	node->queue = (unsigned int)level;
	node->prev = predecessor(queue, node);
	node->next = node->prev ? node->prev->next : queue->head;
	*(node->prev ? &node->prev->next : &queue->head) = node;
	*(node->next ? &node->next->prev : &queue->tail) = node;
	WRITE_ONCE(node->scratch[1], (uintptr_t)queue);
	publish(queue);
}

void act__queue_take(struct act_node *node)
{
	struct queue *queue = queue_of(node);

	*(node->prev ? &node->prev->next : &queue->head) = node->next;
	*(node->next ? &node->next->prev : &queue->tail) = node->prev;
	WRITE_ONCE(node->scratch[1], 0);
	publish(queue);
}

void act__queue_drain(struct queue *queue, struct act_node **list)
{
	struct act_node *node;

	while ((node = queue->tail)) {
		act__queue_take(node);
		node->next = *list;
		*list = node;
	}
}
