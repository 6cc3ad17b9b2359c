// SPDX-License-Identifier: MIT
/*
 * The default policy: on each VP a FIFO queue per priority.
 *
 * A thread is queued where it became ready. A VP steals when it has nothing to run, when
 * a neighbour has a thread of higher priority waiting, and, once per quantum, when a
 * neighbour's queue is longer than its own.
 */
#include <stdlib.h>
#include <string.h>

#include "base.h"

#define NR_LEVELS (ACT_PRIORITY_MAX - ACT_PRIORITY_MIN + 1)
#define NORMAL_LEVEL (-ACT_PRIORITY_MIN)
#define NO_LEVEL (-1)

struct fifo {
	struct act_node *head, *tail;
};

/* Others read the first fields without the lock, as hints. */
struct queue {
	act_spinlock_t lock;
	int top; /* the highest level with a thread */
	int running; /* the level of the thread that was picked last */
	unsigned int movable; /* threads that are not pinned */
	unsigned int victim; /* whom to compare lengths with next */
	uint64_t occupied[2];
	struct fifo fifos[NR_LEVELS];
} CACHE_ALIGNED;

/* In act_node.queue, so that a concurrent change of affinity cannot upset the count. */
#define QUEUED_PINNED 0x80000000U

static struct queue *queues;
static unsigned int nr_queues;
/* There has been a priority other than the normal one, so VPs must compare levels. */
static bool mixed;

static int init(unsigned int vps)
{
	unsigned int i;

	free(queues);
	queues = aligned_alloc(CACHE_LINE, vps * sizeof(*queues));
	if (!queues)
		return EAGAIN;

	memset(queues, 0, vps * sizeof(*queues));
	for (i = 0; i < vps; i++) {
		queues[i].top = NO_LEVEL;
		queues[i].running = NO_LEVEL;
	}
	nr_queues = vps;
	mixed = false;
	return 0;
}

static ALWAYS_INLINE int level_of(const struct act_node *node)
{
	return READ_ONCE(node->priority) - ACT_PRIORITY_MIN;
}

static ALWAYS_INLINE bool goes_first(enum act_reason why)
{
	return why >= ACT_PREEMPTED;
}

static void note_level(int level)
{
	if (level != NORMAL_LEVEL && nr_queues > 1 && !READ_ONCE(mixed))
		WRITE_ONCE(mixed, true);
}

/* The highest occupied level, leaving out the top one, whose bit is never set. */
static ALWAYS_INLINE int pop_level(struct queue *queue)
{
	unsigned int word = !!queue->occupied[1];
	int bit;

	if (likely(!(queue->occupied[0] | queue->occupied[1])))
		return NO_LEVEL;

	bit = 63 - __builtin_clzll(queue->occupied[word]);
	queue->occupied[word] &= ~(1ULL << bit);
	return (int)word * 64 + bit;
}

static ALWAYS_INLINE void occupy(struct queue *queue, int level)
{
	int lower = level < queue->top ? level : queue->top;

	if (level > queue->top)
		WRITE_ONCE(queue->top, level);
	if (unlikely(lower != NO_LEVEL))
		queue->occupied[lower / 64] |= 1ULL << lower % 64;
}

static ALWAYS_INLINE void add(struct queue *queue, struct act_node *node, int level, bool pinned,
			      bool first)
{
	struct fifo *fifo = &queue->fifos[level];

	node->queue = pinned ? QUEUED_PINNED : 0;
	node->next = NULL;
	WRITE_ONCE(queue->movable, queue->movable + !pinned);

	if (!fifo->head) {
		fifo->head = node;
		fifo->tail = node;
		occupy(queue, level);
	} else if (first) {
		node->next = fifo->head;
		fifo->head = node;
	} else {
		fifo->tail->next = node;
		fifo->tail = node;
	}
}

/* Take out @node, which follows @prev or else is the first of its level. */
static ALWAYS_INLINE void take(struct queue *queue, int level, struct act_node *prev,
			       struct act_node *node)
{
	struct fifo *fifo = &queue->fifos[level];

	WRITE_ONCE(queue->movable, queue->movable - !node->queue);
	*(prev ? &prev->next : &fifo->head) = node->next;
	if (node->next)
		return;

	fifo->tail = prev;
	if (prev)
		return;
	if (level == queue->top)
		WRITE_ONCE(queue->top, pop_level(queue));
	else
		queue->occupied[level / 64] &= ~(1ULL << level % 64);
}

/* Take @wanted, or if that is NULL, the best movable thread above level @floor. */
static struct act_node *extract(struct queue *queue, int floor, struct act_node *wanted)
{
	struct act_node *node = NULL, *prev;
	int level;

	act_spin_lock(&queue->lock);
	for (level = queue->top; level > floor && !node; level--) {
		prev = NULL;
		node = queue->fifos[level].head;
		while (node && (wanted ? node != wanted : node->queue)) {
			prev = node;
			node = node->next;
		}
		if (node)
			take(queue, level, prev, node);
	}
	act_spin_unlock(&queue->lock);
	return node;
}

/* Steal the best thread above level @floor from any VP but @vp. */
static NOINLINE struct act_node *steal(unsigned int vp, int floor)
{
	int ceiling = NR_LEVELS;

	/* A queue's top may be pinned, so go down through the tops until one yields. */
	while (ceiling > floor + 1) {
		int best = floor;
		unsigned int i;

		for (i = 1; i < nr_queues; i++) {
			struct queue *queue = &queues[(vp + i) % nr_queues];
			int top = READ_ONCE(queue->movable) ? READ_ONCE(queue->top) : NO_LEVEL;

			if (top < ceiling && top > best)
				best = top;
		}

		for (i = 1; i < nr_queues; i++) {
			struct queue *queue = &queues[(vp + i) % nr_queues];
			struct act_node *node;

			if (!READ_ONCE(queue->movable) || READ_ONCE(queue->top) < best)
				continue;
			node = extract(queue, best > floor ? best - 1 : floor, NULL);
			if (node)
				return node;
		}
		ceiling = best;
	}
	return NULL;
}

/* The VP that runs the lowest level below @level, if any does. */
static NOINLINE int weakest_vp(int level)
{
	int whom = ACT_NOTIFY_ANY;
	unsigned int i;

	/* Order the enqueue before the hints; pairs with the lock in pick(). */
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

static NOINLINE int enqueue_slowly(struct act_node *node, unsigned int vp, enum act_reason why)
{
	int pin = READ_ONCE(node->vp), level = level_of(node), running;
	unsigned int home = pin == ACT_ANY_VP ? vp : (unsigned int)pin;
	struct queue *queue = &queues[home];

	note_level(level);
	act_spin_lock(&queue->lock);
	add(queue, node, level, pin != ACT_ANY_VP, goes_first(why));
	running = queue->running;
	act_spin_unlock(&queue->lock);

	if (running != NO_LEVEL && level > running)
		return (int)home | ACT_NOTIFY_PREEMPT;
	if (pin != ACT_ANY_VP)
		return pin;
	return READ_ONCE(mixed) ? weakest_vp(level) : ACT_NOTIFY_ANY;
}

static int enqueue(struct act_node *node, unsigned int vp, enum act_reason why)
{
	struct queue *queue = &queues[vp];

	if (unlikely(node->priority || node->vp != ACT_ANY_VP || goes_first(why) ||
		     READ_ONCE(mixed) || READ_ONCE(queue->running) != NORMAL_LEVEL))
		return enqueue_slowly(node, vp, why);

	act_spin_lock(&queue->lock);
	add(queue, node, NORMAL_LEVEL, false, false);
	act_spin_unlock(&queue->lock);
	return ACT_NOTIFY_ANY;
}

static ALWAYS_INLINE struct act_node *pick_own(struct queue *queue)
{
	struct act_node *node = NULL;
	int level;

	act_spin_lock(&queue->lock);
	level = queue->top;
	WRITE_ONCE(queue->running, level);
	if (likely(level != NO_LEVEL)) {
		node = queue->fifos[level].head;
		take(queue, level, NULL, node);
	}
	act_spin_unlock(&queue->lock);
	return node;
}

static NOINLINE struct act_node *pick_stolen(unsigned int vp, int floor)
{
	struct act_node *node = steal(vp, floor);

	if (node)
		WRITE_ONCE(queues[vp].running, level_of(node));
	return node;
}

static NOINLINE struct act_node *pick_among_all(unsigned int vp)
{
	struct queue *queue = &queues[vp];

	/* From here on, a waker takes this VP for idle or finds its new level. */
	(void)xchg(&queue->running, NO_LEVEL);
	return pick_stolen(vp, READ_ONCE(queue->top)) ?:
		       pick_own(queue)		      ?:
							pick_stolen(vp, NO_LEVEL);
}

static struct act_node *pick(unsigned int vp)
{
	struct act_node *node;

	if (unlikely(READ_ONCE(mixed)))
		return pick_among_all(vp);

	node = pick_own(&queues[vp]);
	return likely(node) || nr_queues == 1 ? node : pick_stolen(vp, NO_LEVEL);
}

/* Move one thread over from the next neighbour in turn, if that one has more. */
static void balance(unsigned int vp)
{
	struct queue *queue = &queues[vp], *victim;
	unsigned int turn = (READ_ONCE(queue->victim) + 1) % (nr_queues - 1);
	struct act_node *node;

	WRITE_ONCE(queue->victim, turn);
	victim = &queues[(vp + 1 + turn) % nr_queues];
	if (READ_ONCE(victim->movable) <= READ_ONCE(queue->movable))
		return;

	node = extract(victim, queue->running - 1, NULL);
	if (node) {
		act_spin_lock(&queue->lock);
		add(queue, node, level_of(node), false, false);
		act_spin_unlock(&queue->lock);
	}
}

static bool outranked_elsewhere(unsigned int vp, int level)
{
	unsigned int i;

	for (i = 0; i < nr_queues; i++) {
		if (i != vp && READ_ONCE(queues[i].movable) && READ_ONCE(queues[i].top) > level)
			return true;
	}
	return false;
}

static bool preempts(struct act_node *running, unsigned int vp, enum act_reason why)
{
	bool expired = why == ACT_EXPIRED && !(running->flags & ACT_NO_TIMESLICE);
	struct queue *queue = &queues[vp];
	int level = level_of(running);

	note_level(level);
	(void)xchg(&queue->running, level);
	if (expired && nr_queues > 1)
		balance(vp);

	return READ_ONCE(queue->top) > level - expired ||
	       (READ_ONCE(mixed) && outranked_elsewhere(vp, level));
}

/* Only among movable threads of one level: the number that others could steal stays the same. */
static struct act_node *exchange(struct act_node *node, unsigned int vp, enum act_reason why)
{
	struct queue *queue = &queues[vp];
	struct act_node *next = NULL;
	int level = level_of(node);
	struct fifo *fifo;

	if (unlikely(node->vp != ACT_ANY_VP || goes_first(why) || READ_ONCE(mixed)))
		return NULL;

	act_spin_lock(&queue->lock);
	fifo = &queue->fifos[level];
	if (likely(queue->top == level && !fifo->head->queue)) {
		node->queue = 0;
		node->next = NULL;
		fifo->tail->next = node;
		fifo->tail = node;
		next = fifo->head;
		fifo->head = next->next;
	} else if (queue->top < level && (level == NORMAL_LEVEL || nr_queues == 1)) {
		next = node;
	}
	if (next)
		WRITE_ONCE(queue->running, level);
	act_spin_unlock(&queue->lock);
	return next;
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
	.exchange = exchange,
	.remove = remove_node,
};
