// SPDX-License-Identifier: MIT
/*
 * Fair share. The key of a thread or bubble is the time for which it has held VPs. Each bubble
 * queues its ready members by that key, and is queued in its parent for as long as it has any. So
 * the members of a bubble get equal time, however many threads each of them holds.
 */
#include "policy/central.h"

/* The most by which a key may be ahead of its rivals', besides a slice. */
#define MAX_DEBT_NS (200 * NSEC_PER_MSEC)

/* The member of @bubble that is or holds the thread on @seat, or NULL. */
static struct act_node *seated_member(struct act_bubble *bubble, const struct seat *seat)
{
	if (!seat->node)
		return NULL;
	if (bubble_of(seat->node) == bubble)
		return seat->node;
	return (struct act_node *)branch_of(bubble_of(seat->node), bubble);
}

/* The least key among the ready and running members of @bubble at @level, or INT64_MAX. */
static int64_t least_key(struct act_bubble *bubble, int level)
{
	struct act_node *node = bubble->ready.head;
	int64_t least;
	int vp;

	while (node && node_level(node) > level)
		node = node->next;
	least = node && node_level(node) == level ? node_key(node) : INT64_MAX;

	for (vp = 0; vp < (int)act__seats.count; vp++) {
		node = seated_member(bubble, &act__seats.of[vp]);
		if (node && seat_rank(vp) / NR_HOLDS == level && node_key(node) < least)
			least = node_key(node);
	}
	return least;
}

/* Time spent asleep, alone or elsewhere earns no credit, and only so much debt. */
static void arrive(struct act_bubble *bubble, struct act_node *node, int level)
{
	int64_t least = least_key(bubble, level), key = node_key(node);
	uint64_t debt = (uint64_t)(key - least);

	if (least != INT64_MAX && key < least)
		set_key(node, least);
	else if (least != INT64_MAX && debt > MAX_DEBT_NS && debt - MAX_DEBT_NS > bubble->slice)
		set_key(node, least + (int64_t)(MAX_DEBT_NS + bubble->slice));
	act__queue_add(&bubble->ready, node, level);
}

/* Queue @bubble, and those around it, as their ready members now demand. */
static void refresh(struct act_bubble *bubble)
{
	for (; bubble->parent; bubble = bubble->parent) {
		struct act_node *node = &bubble->node;
		int level = queue_top(&bubble->ready);

		if (level == (queue_of(node) ? node_level(node) : NO_LEVEL))
			return;
		if (queue_of(node))
			act__queue_take(node);
		if (level != NO_LEVEL)
			arrive(bubble->parent, node, level);
	}
}

static void put(struct act_node *node, unsigned int vp)
{
	(void)vp;
	arrive(bubble_of(node), node, thread_level(node));
	refresh(bubble_of(node));
}

static void take(struct act_node *node)
{
	act__queue_take(node);
	refresh(bubble_of(node));
}

static void add_time(struct act_node *node, uint64_t ns)
{
	struct queue *queue = queue_of(node);

	if (queue)
		act__queue_take(node);
	set_key(node, node_key(node) + (int64_t)ns);
	if (queue)
		act__queue_add(queue, node, node_level(node));
}

/* The thread may have left the VP since, and be queued or running elsewhere. */
static void charge(struct seat *seat)
{
	uint64_t now = act_now(), ns = now - seat->charged;
	struct act_bubble *bubble;

	seat->charged = now;
	if (!seat->node)
		return;

	add_time(seat->node, ns);
	for (bubble = bubble_of(seat->node); bubble->parent; bubble = bubble->parent) {
		add_time(&bubble->node, ns);
		bubble->run_ns += ns;
	}
}

/* Or a crowd that yields in a loop would use up its share before the thread that it waits for. */
static void forfeit_lead(struct act_node *node)
{
	struct act_node *last = bubble_of(node)->ready.tail;
	int level = thread_level(node);

	while (last && node_level(last) < level)
		last = last->prev;
	if (last && node_level(last) == level && node_key(last) > node_key(node))
		set_key(node, node_key(last));
}

static int enqueue(struct act_node *node, unsigned int vp, enum act_reason why)
{
	struct seat *seat = &act__seats.of[vp];

	act__central_lock();
	meet(node);
	/* Or a chain of short threads would pass one key on for ever. */
	charge(seat);
	if (why == ACT_YIELDED)
		forfeit_lead(node);
	put(node, vp);

	if (why == ACT_SPAWNED)
		seat->spawned = node;
	if (why == ACT_YIELDED)
		seat->yielded = node;
	if (!pick_follows(why) || !may_run_on(node, vp))
		act__central_offer_thread(node);
	act__central_unlock();
	return enqueued(vp, why);
}

static struct act_node *find(unsigned int vp, int floor, const struct act_node *skip)
{
	return act__central_find(&act__universe.ready, vp, floor, skip);
}

/* Within the best level, a child goes first and a thread that yields does not. */
static struct act_node *choose(struct seat *seat, unsigned int vp)
{
	struct act_node *node = find(vp, NO_LEVEL, NULL), *child = seat->spawned;

	if (node && child && is_member(child) && queue_of(child) && may_run_on(child, vp) &&
	    node_level(child) == node_level(node))
		node = child;
	else if (node && node == seat->yielded)
		node = find(vp, node_level(node) - 1, node) ?: node;

	seat->spawned = NULL;
	seat->yielded = NULL;
	return node;
}

static struct act_node *pick(unsigned int vp)
{
	struct seat *seat = seat_attend(vp);
	struct act_node *node;

	act__central_lock();
	charge(seat);
	node = choose(seat, vp);
	act__seat_give(seat, node, false);
	if (node)
		take(node);
	act__central_offer(&act__universe.ready);
	act__central_unlock();
	return node;
}

static bool preempts(struct act_node *running, unsigned int vp, enum act_reason why)
{
	struct seat *seat = seat_attend(vp);
	bool gives_way;

	act__central_lock();
	meet(running);
	charge(seat);
	act__seat_set(seat, running, false);
	gives_way = find(vp, thread_level(running) - act__seat_expired(seat, running, why), NULL);
	if (!gives_way)
		act__central_offer(&act__universe.ready);
	act__central_unlock();
	return gives_way;
}

static void leave(struct act_node *node)
{
	struct joiner *due;
	struct seat *seat;

	act__central_lock();
	for (seat = act__seats.of; seat < act__seats.of + act__seats.count; seat++) {
		if (seat->node == node) {
			charge(seat);
			seat->node = NULL;
		}
	}
	due = act__dismiss(node);
	act__central_unlock();
	act__release_joiners(due);
}

static int init(unsigned int vps)
{
	static const struct bubble_ops ops = {
		.lock = act__central_lock,
		.unlock = act__central_unlock,
		.take = take,
		.drain = act__central_drain,
		.put = put,
	};

	return act__central_init(&ops, vps);
}

const struct act_policy act_policy_fair = {
	.name = "fair",
	.flags = ACT_POLICY_GENERAL_REGS,
	.init = init,
	.enqueue = enqueue,
	.pick = pick,
	.preempts = preempts,
	.remove = act__central_remove,
	.leave = leave,
};
