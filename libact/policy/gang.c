// SPDX-License-Identifier: MIT
/*
 * Gang scheduling. Each outermost bubble is a gang, with one queue for all threads inside.
 *
 *	open ---- its slice is over, it has nothing to run, or it is outranked ----> closing
 *	closing ---- the last VP has left its threads: the next gang in line ----> open
 *
 * Only the threads of the open gang are picked, so two gangs never run at once. Loose threads
 * belong to no gang, and run beside any.
 */
#include "policy/central.h"

#define DEFAULT_SLICE_NS (20 * NSEC_PER_MSEC)

static struct turn {
	struct act_bubble *gang; /* open, or NULL */
	uint64_t start;
	bool served; /* one of its threads has been picked */
	/* The other gangs that have ready threads, at the level of the best of those. */
	struct queue line;
	int64_t tickets;
} turn;

static struct act_bubble *gang_of(struct act_bubble *bubble)
{
	return branch_of(bubble, &act__universe);
}

/* Keep @gang in line, at the right level, for as long as it has ready threads and no turn. */
static void line_up(struct act_bubble *gang)
{
	if (!gang || gang == turn.gang)
		return;

	if (queue_of(&gang->node))
		act__queue_take(&gang->node);
	if (!gang->ready.head)
		return;

	if (!node_key(&gang->node))
		set_key(&gang->node, ++turn.tickets);
	act__queue_add(&turn.line, &gang->node, queue_top(&gang->ready));
}

static struct queue *queue_for(struct act_node *node)
{
	return &(gang_of(node->data) ?: &act__universe)->ready;
}

static void put(struct act_node *node, unsigned int vp)
{
	(void)vp;
	act__queue_add(queue_for(node), node, thread_level(node));
	line_up(gang_of(node->data));
}

static void take(struct act_node *node)
{
	act__queue_take(node);
	line_up(gang_of(node->data));
}

static void forget(struct act_bubble *bubble)
{
	if (turn.gang == bubble)
		turn.gang = NULL;
}

/* The best level at which a thread of any gang holds a VP. */
static int level_on_seats(void)
{
	int level = NO_LEVEL, vp;

	for (vp = 0; vp < (int)act__seats.count; vp++) {
		if (gang_of(act__seats.of[vp].bubble) && seat_rank(vp) / NR_HOLDS > level)
			level = seat_rank(vp) / NR_HOLDS;
	}
	return level;
}

/* A turn is not lost to the time that VPs take to wake: it restarts with its first thread. */
static bool turn_is_over(bool tick)
{
	int level = level_on_seats(), waiting = queue_top(&turn.line);

	if (queue_top(&turn.gang->ready) > level)
		level = queue_top(&turn.gang->ready);
	if (waiting != level)
		return waiting > level;
	return (turn.served || tick) &&
	       act_now() - turn.start >= (turn.gang->slice ?: DEFAULT_SLICE_NS);
}

static void close_turn(void)
{
	struct act_bubble *gang = turn.gang;
	int vp;

	turn.gang = NULL;
	line_up(gang);
	for (vp = 0; vp < (int)act__seats.count; vp++) {
		if (gang_of(act__seats.of[vp].bubble))
			act__central_call(vp);
	}
}

static void open_turn(unsigned int here)
{
	struct act_node *node = turn.line.head;
	int vp;

	turn.gang = (struct act_bubble *)node;
	turn.gang->turns++;
	turn.start = act_now();
	turn.served = false;
	act__queue_take(node);
	set_key(node, 0);

	/* Start its threads together, and not each VP after the other. */
	node = turn.gang->ready.head;
	for (vp = 0; vp < (int)act__seats.count && node; vp++) {
		if (seat_rank(vp) != RANK_IDLE || vp == (int)here)
			continue;
		act__central_call(vp);
		node = node->next;
	}
}

static void review(unsigned int vp, bool tick)
{
	if (turn.gang && turn.line.head && turn_is_over(tick))
		close_turn();
	if (!turn.gang && turn.line.head && level_on_seats() == NO_LEVEL)
		open_turn(vp);
}

static void offer(void)
{
	act__central_offer(&act__universe.ready);
	if (turn.gang)
		act__central_offer(&turn.gang->ready);
}

static struct act_node *find(unsigned int vp, int floor)
{
	struct act_node *loose = act__central_find(&act__universe.ready, vp, floor, NULL), *member;

	member = turn.gang ? act__central_find(&turn.gang->ready, vp, floor, NULL) : NULL;
	if (!loose || !member)
		return loose ?: member;
	if (node_level(loose) != node_level(member))
		return node_level(loose) > node_level(member) ? loose : member;
	return node_key(loose) < node_key(member) ? loose : member;
}

static int enqueue(struct act_node *node, unsigned int vp, enum act_reason why)
{
	struct act_bubble *before;

	act__central_lock();
	meet(node);
	act__queue_stamp(queue_for(node), node, why);
	put(node, vp);

	if (!pick_follows(why) || !may_run_on(node, vp)) {
		before = turn.gang;
		review(vp, false);
		if (turn.gang != before)
			offer();
		else if (!node->data || gang_of(node->data) == turn.gang)
			act__central_offer_thread(node);
	}
	act__central_unlock();
	return enqueued(vp, why);
}

static struct act_node *pick(unsigned int vp)
{
	struct seat *seat = seat_attend(vp);
	struct act_node *node;

	act__central_lock();
	act__seat_set(seat, NULL, false);
	review(vp, false);
	node = find(vp, NO_LEVEL);
	if (node) {
		act__queue_take(node);
		act__seat_set(seat, node, false);
	}
	if (node && node->data && !turn.served) {
		turn.served = true;
		turn.start = act_now();
	}
	offer();
	act__central_unlock();
	return node;
}

static bool preempts(struct act_node *running, unsigned int vp, enum act_reason why)
{
	struct seat *seat = seat_attend(vp);
	bool gives_way;

	act__central_lock();
	meet(running);
	act__seat_set(seat, running, false);
	review(vp, why == ACT_EXPIRED);
	gives_way = (running->data && gang_of(running->data) != turn.gang) ||
		    find(vp, thread_level(running) - quantum_over(running, why));
	if (!gives_way)
		offer();
	act__central_unlock();
	return gives_way;
}

static void leave(struct act_node *node)
{
	struct joiner *due;

	act__central_lock();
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
		.forget = forget,
	};

	turn = (struct turn){ 0 };
	return act__central_init(&ops, vps);
}

const struct act_policy act_policy_gang = {
	.name = "gang",
	.flags = ACT_POLICY_GENERAL_REGS,
	.init = init,
	.enqueue = enqueue,
	.pick = pick,
	.preempts = preempts,
	.remove = act__central_remove,
	.leave = leave,
};
