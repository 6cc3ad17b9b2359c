// SPDX-License-Identifier: MIT
/* Queues under one lock. */
#include "policy/central.h"

/* Beyond this many, all VPs are told. */
#define MAX_CALLS 16

static struct central {
	act_spinlock_t lock;
	unsigned int nr_calls;
	int calls[MAX_CALLS];
} central CACHE_ALIGNED;

int act__central_init(const struct bubble_ops *ops, unsigned int vps)
{
	central = (struct central){ 0 };
	return act__members_init(ops, vps);
}

void act__central_lock(void)
{
	act_spin_lock(&central.lock);
}

/* Telling is a system call, which may give the CPU to a VP that wants the lock. */
void act__central_unlock(void)
{
	unsigned int count = central.nr_calls, i;
	int calls[MAX_CALLS];

	for (i = 0; i < count && i < MAX_CALLS; i++)
		calls[i] = READ_ONCE(central.calls[i]);
	central.nr_calls = 0;
	act_spin_unlock(&central.lock);

	if (count > MAX_CALLS)
		act__tell_all();
	for (i = 0; i < count && count <= MAX_CALLS; i++)
		act__tell(calls[i]);
}

void act__central_call(int vp)
{
	if (vp != NO_VP && central.nr_calls++ < MAX_CALLS)
		central.calls[central.nr_calls - 1] = vp;
}

bool act__central_remove(struct act_node *node)
{
	bool queued;

	act__central_lock();
	queued = is_member(node) && queue_of(node);
	if (queued)
		act__bubble_ops->take(node);
	act__central_unlock();
	return queued;
}

static struct queue *members_of(const struct act_node *node)
{
	return READ_ONCE(node->flags) & NODE_IS_BUBBLE ? &((struct act_bubble *)node)->ready : NULL;
}

/* NOLINTNEXTLINE(misc-no-recursion): ACT_BUBBLE_DEPTH_MAX bounds it */
struct act_node *act__central_find(const struct queue *queue, unsigned int vp, int floor,
				   const struct act_node *skip)
{
	struct act_node *best = NULL, *node, *found;

	for (node = queue->head; node && node_level(node) > floor; node = node->next) {
		if (members_of(node))
			found = act__central_find(members_of(node), vp, floor, skip);
		else
			found = node != skip && may_run_on(node, vp) ? node : NULL;

		if (found) {
			best = found;
			floor = node_level(found);
			if (floor == node_level(node))
				break;
		}
	}
	return best;
}

void act__central_offer_thread(const struct act_node *node)
{
	int pin = READ_ONCE(node->vp), rank = rank_of(node_level(node), HOLD_BORROWED);

	act__central_call(pin == ACT_ANY_VP ? act__weakest(0, act__seats.count, rank) :
					      act__weakest((unsigned int)pin, 1, rank));
}

/* The weakest VP that has something to gain. It offers the rest when it has picked. */
void act__central_offer(const struct queue *queue)
{
	int rank = rank_of(queue_top(queue), HOLD_BORROWED), weakest = NO_VP;
	unsigned int vp;

	if (!READ_ONCE(act__seats.nr_weak) && !READ_ONCE(act__seats.mixed))
		return;

	for (vp = 0; vp < act__seats.count && rank > RANK_IDLE; vp++) {
		int held = seat_rank((int)vp),
		    level = held == RANK_IDLE ? NO_LEVEL : held / NR_HOLDS;

		if (held < rank && act__central_find(queue, vp, level, NULL)) {
			rank = held;
			weakest = (int)vp;
		}
	}
	act__central_call(weakest);
}

struct act_node *act__central_drain(void)
{
	struct act_node *list = NULL;
	struct act_bubble *bubble;

	for_each_bubble(bubble, &act__universe) {
		if (queue_of(&bubble->node))
			act__queue_take(&bubble->node);
	}
	for_each_bubble(bubble, &act__universe)
		act__queue_drain(&bubble->ready, &list);
	return list;
}
