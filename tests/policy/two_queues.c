// SPDX-License-Identifier: MIT
/* A whole policy: round robin, with a queue of their own for threads that the kernel unblocked. */
#include "two_queues.h"

bool restart_at_once;

static act_spinlock_t lock;
static struct act_fifo ready, unblocked;

static int init(unsigned int vps)
{
	(void)vps;
	lock = 0;
	ready = (struct act_fifo){ .tail = &ready.head };
	unblocked = (struct act_fifo){ .tail = &unblocked.head };
	return 0;
}

static int enqueue(struct act_node *node, unsigned int vp, enum act_reason why)
{
	int pin = node->vp;

	act_spin_lock(&lock);
	act_fifo_append(why == ACT_UNBLOCKED ? &unblocked : &ready, node);
	act_spin_unlock(&lock);

	if (why == ACT_UNBLOCKED && restart_at_once)
		return (pin == ACT_ANY_VP ? (int)vp : pin) | ACT_NOTIFY_PREEMPT;
	return pin == ACT_ANY_VP ? ACT_NOTIFY_ANY : pin;
}

/* The link to the first thread that @vp may run, or NULL. */
static struct act_node **first(struct act_fifo *fifo, unsigned int vp)
{
	struct act_node **link = &fifo->head;

	while (*link && (*link)->vp != ACT_ANY_VP && (*link)->vp != (int)vp)
		link = &(*link)->next;
	return *link ? link : NULL;
}

static struct act_node *take(struct act_fifo *fifo, unsigned int vp)
{
	struct act_node **link = first(fifo, vp);

	return link ? act_fifo_take(fifo, link) : NULL;
}

static struct act_node *pick(unsigned int vp)
{
	struct act_node *node;

	act_spin_lock(&lock);
	node = restart_at_once ? take(&unblocked, vp) : NULL;
	node = node ?: take(&ready, vp) ?: take(&unblocked, vp);
	act_spin_unlock(&lock);
	return node;
}

static bool preempts(struct act_node *running, unsigned int vp, enum act_reason why)
{
	bool expired = why == ACT_EXPIRED && !(running->flags & ACT_NO_TIMESLICE), gives_way;

	act_spin_lock(&lock);
	gives_way = (restart_at_once && first(&unblocked, vp)) || (expired && first(&ready, vp));
	act_spin_unlock(&lock);
	return gives_way;
}

const struct act_policy two_queues = {
	.name = "two queues",
	.init = init,
	.enqueue = enqueue,
	.pick = pick,
	.preempts = preempts,
};
