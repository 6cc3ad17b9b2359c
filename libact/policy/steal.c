// SPDX-License-Identifier: MIT
/*
 * The default policy: on each VP a FIFO queue per priority.
 *
 * A thread is queued where it became ready. A VP steals when it has nothing to run, when
 * a neighbour has a thread of higher priority waiting, and, once per quantum, when a
 * neighbour's queue is longer than its own.
 *
 * The queue of priority 0 is the VP's lane, and is open while no other priority and no pinned
 * thread has to be considered.
 */
#include <stdlib.h>
#include <string.h>

#include "base.h"

#define NR_LEVELS (ACT_PRIORITY_MAX - ACT_PRIORITY_MIN + 1)
#define NORMAL_LEVEL (-ACT_PRIORITY_MIN)
#define NO_LEVEL (-1)

/* The lane's lock covers it all. Others read the counts and levels without it, as hints. */
struct queue {
	struct act_lane lane;
	unsigned int outside; /* threads at other levels than the lane's */
	unsigned int pinned;
	int top_outside;
	int running; /* the level of the thread that was picked last */
	unsigned int victim; /* whom to compare lengths with next */
	uint64_t occupied[2];
	struct act_fifo fifos[NR_LEVELS];
} CACHE_ALIGNED;

static struct queue *queues;
static unsigned int nr_queues;
/* There has been a priority other than the normal one, so VPs must compare levels. */
static bool mixed;

static ALWAYS_INLINE struct act_fifo *fifo_of(struct queue *queue, int level)
{
	return level == NORMAL_LEVEL ? &queue->lane.fifo : &queue->fifos[level];
}

static int init(unsigned int vps)
{
	struct queue *queue;
	int level;

	free(queues);
	queues = aligned_alloc(CACHE_LINE, vps * sizeof(*queues));
	if (!queues)
		return EAGAIN;

	memset(queues, 0, vps * sizeof(*queues));
	for (queue = queues; queue < queues + vps; queue++) {
		queue->lane.state = ACT_LANE_CLOSED;
		queue->top_outside = NO_LEVEL;
		queue->running = NO_LEVEL;
		for (level = 0; level < NR_LEVELS; level++)
			fifo_of(queue, level)->tail = &fifo_of(queue, level)->head;
	}
	nr_queues = vps;
	mixed = false;
	return 0;
}

static struct act_lane *lane_of(unsigned int vp)
{
	return &queues[vp].lane;
}

static ALWAYS_INLINE void lock(struct queue *queue)
{
	unsigned int spins = 0;

	while (unlikely(__atomic_fetch_or(&queue->lane.state, ACT_LANE_LOCKED, __ATOMIC_ACQUIRE) &
			ACT_LANE_LOCKED))
		act__relax(&spins);
}

static ALWAYS_INLINE void unlock(struct queue *queue)
{
	bool open = !(queue->outside | queue->pinned | READ_ONCE(mixed)) &&
		    queue->running == NORMAL_LEVEL;

	store_release(&queue->lane.state, open ? 0 : ACT_LANE_CLOSED);
}

static ALWAYS_INLINE int level_of(const struct act_node *node)
{
	return READ_ONCE(node->priority) - ACT_PRIORITY_MIN;
}

static ALWAYS_INLINE int top(const struct queue *queue)
{
	int level = READ_ONCE(queue->top_outside);

	return level < NORMAL_LEVEL && READ_ONCE(queue->lane.length) ? NORMAL_LEVEL : level;
}

static ALWAYS_INLINE int movable(const struct queue *queue)
{
	return (int)(READ_ONCE(queue->lane.length) + READ_ONCE(queue->outside) -
		     READ_ONCE(queue->pinned));
}

static COLD void start_mixing(void)
{
	unsigned int i;

	WRITE_ONCE(mixed, true);
	for (i = 0; i < nr_queues; i++) {
		lock(&queues[i]);
		unlock(&queues[i]);
	}
}

static ALWAYS_INLINE void note_level(int level)
{
	if (unlikely(level != NORMAL_LEVEL && nr_queues > 1 && !READ_ONCE(mixed)))
		start_mixing();
}

/* A thread has joined or left @level. act_node.queue says whether it counts as pinned. */
static ALWAYS_INLINE void account(struct queue *queue, struct act_node *node, int level, int change)
{
	uint64_t *occupied = queue->occupied, bit = 1ULL << (level & 63);

	if (unlikely(node->queue))
		queue->pinned += (unsigned int)change;
	if (level == NORMAL_LEVEL) {
		queue->lane.length += (unsigned int)change;
		return;
	}

	queue->outside += (unsigned int)change;
	if (queue->fifos[level].head)
		occupied[level >> 6] |= bit;
	else
		occupied[level >> 6] &= ~bit;
	WRITE_ONCE(queue->top_outside, occupied[1] ? 127 - __builtin_clzll(occupied[1]) :
				       occupied[0] ? 63 - __builtin_clzll(occupied[0]) :
						     NO_LEVEL);
}

static ALWAYS_INLINE void add(struct queue *queue, struct act_node *node, int level, bool first)
{
	struct act_fifo *fifo = fifo_of(queue, level);

	if (first && fifo->head) {
		node->next = fifo->head;
		fifo->head = node;
	} else {
		act_fifo_append(fifo, node);
	}
	account(queue, node, level, 1);
}

static ALWAYS_INLINE struct act_node *take(struct queue *queue, int level, struct act_node **link)
{
	struct act_node *node = act_fifo_take(fifo_of(queue, level), link);

	account(queue, node, level, -1);
	node->queue = false;
	return node;
}

/* Take @wanted, or if that is NULL, the best movable thread above level @floor. */
static struct act_node *extract(struct queue *queue, int floor, struct act_node *wanted)
{
	struct act_node *node = NULL, **link;
	int level;

	lock(queue);
	for (level = top(queue); level > floor && !node; level--) {
		link = &fifo_of(queue, level)->head;
		while (*link && (wanted ? *link != wanted : (*link)->queue))
			link = &(*link)->next;
		if (*link)
			node = take(queue, level, link);
	}
	unlock(queue);
	return node;
}

/* The highest level below @ceiling that leads a queue with something to steal. */
static int best_elsewhere(unsigned int vp, int ceiling)
{
	int best = NO_LEVEL;
	unsigned int i;

	for (i = 0; i < nr_queues; i++) {
		int level = i != vp && movable(&queues[i]) > 0 ? top(&queues[i]) : NO_LEVEL;

		if (level < ceiling && level > best)
			best = level;
	}
	return best;
}

/* Steal a thread above level @floor, from a queue whose top is at least @level. */
static struct act_node *steal_from(unsigned int vp, int level, int floor)
{
	struct act_node *node = NULL;
	unsigned int i;

	for (i = 1; i < nr_queues && !node; i++) {
		struct queue *queue = &queues[(vp + i) % nr_queues];

		if (movable(queue) > 0 && top(queue) >= level)
			node = extract(queue, floor, NULL);
	}
	return node;
}

static void set_running(struct queue *queue, int level)
{
	lock(queue);
	WRITE_ONCE(queue->running, level);
	unlock(queue);
}

/* Steal the best thread above level @floor. A queue's top may be pinned, and hide others. */
static NOINLINE struct act_node *steal(unsigned int vp, int floor)
{
	struct act_node *node = NULL;
	int level = NR_LEVELS;

	while (!node && (level = best_elsewhere(vp, level)) > floor)
		node = steal_from(vp, level, level - 1);

	node = node ?: steal_from(vp, floor + 1, floor);
	if (node)
		set_running(&queues[vp], level_of(node));
	return node;
}

/* The VP that runs the lowest level below @level, if any does and none is idle. */
static NOINLINE int weakest_vp(int level)
{
	int whom = ACT_NOTIFY_ANY;
	unsigned int i;

	/* Order the enqueue before the hints; pairs with pick_among_all(). */
	full_barrier();
	for (i = 0; i < nr_queues; i++) {
		int running = READ_ONCE(queues[i].running);

		if (running == NO_LEVEL)
			return ACT_NOTIFY_ANY;
		if (running < level) {
			level = running;
			whom = (int)i | ACT_NOTIFY_PREEMPT;
		}
	}
	return whom;
}

static int enqueue(struct act_node *node, unsigned int vp, enum act_reason why)
{
	int pin = READ_ONCE(node->vp), level = level_of(node), running;
	unsigned int home = pin == ACT_ANY_VP ? vp : (unsigned int)pin;
	struct queue *queue = &queues[home];

	note_level(level);
	node->queue = pin != ACT_ANY_VP;
	lock(queue);
	add(queue, node, level, why >= ACT_PREEMPTED);
	running = queue->running;
	unlock(queue);

	if (running != NO_LEVEL && level > running)
		return (int)home | ACT_NOTIFY_PREEMPT;
	if (pin != ACT_ANY_VP)
		return pin;
	return READ_ONCE(mixed) ? weakest_vp(level) : ACT_NOTIFY_ANY;
}

static ALWAYS_INLINE struct act_node *pick_own(struct queue *queue)
{
	struct act_node *node = NULL;
	int level;

	lock(queue);
	level = top(queue);
	WRITE_ONCE(queue->running, level);
	if (likely(level != NO_LEVEL))
		node = take(queue, level, &fifo_of(queue, level)->head);
	unlock(queue);
	return node;
}

static NOINLINE struct act_node *pick_among_all(unsigned int vp)
{
	struct queue *queue = &queues[vp];

	/* From here on, a waker takes this VP for idle or finds its new level. */
	(void)xchg(&queue->running, NO_LEVEL);
	return steal(vp, top(queue)) ?: pick_own(queue) ?: steal(vp, NO_LEVEL);
}

static struct act_node *pick(unsigned int vp)
{
	struct act_node *node;

	if (unlikely(READ_ONCE(mixed)))
		return pick_among_all(vp);

	node = pick_own(&queues[vp]);
	return likely(node) || nr_queues == 1 ? node : steal(vp, NO_LEVEL);
}

/* Move one thread over from the next neighbour in turn, if that one has more. */
static NOINLINE void balance(unsigned int vp, int level)
{
	struct queue *queue = &queues[vp], *victim;
	unsigned int turn = (READ_ONCE(queue->victim) + 1) % (nr_queues - 1);
	struct act_node *node;

	WRITE_ONCE(queue->victim, turn);
	victim = &queues[(vp + 1 + turn) % nr_queues];
	node = movable(victim) > movable(queue) ? extract(victim, level - 1, NULL) : NULL;
	if (node) {
		lock(queue);
		add(queue, node, level_of(node), false);
		unlock(queue);
	}
}

static bool preempts(struct act_node *running, unsigned int vp, enum act_reason why)
{
	bool expired = why == ACT_EXPIRED && !(running->flags & ACT_NO_TIMESLICE);
	struct queue *queue = &queues[vp];
	int level = level_of(running);

	note_level(level);
	if (READ_ONCE(queue->running) != level) {
		set_running(queue, level);
		full_barrier();
	}
	if (expired && nr_queues > 1)
		balance(vp, level);

	return top(queue) > level - expired ||
	       (READ_ONCE(mixed) && best_elsewhere(vp, NR_LEVELS) > level);
}

static bool remove_node(struct act_node *node)
{
	unsigned int i;

	for (i = 0; i < nr_queues; i++) {
		if (extract(&queues[i], NO_LEVEL, node))
			return true;
	}
	return false;
}

const struct act_policy act_policy_steal = {
	.name = "steal",
	.flags = ACT_POLICY_GENERAL_REGS | ACT_POLICY_BY_PRIORITY,
	.init = init,
	.enqueue = enqueue,
	.pick = pick,
	.preempts = preempts,
	.lane = lane_of,
	.remove = remove_node,
};
