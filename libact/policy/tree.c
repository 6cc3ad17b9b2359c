// SPDX-License-Identifier: MIT
/*
 * Scheduling on the tree of queues.
 *
 * A VP serves the queues above it, by level and then by age. It turns to another queue, the nearest
 * first, if that has a higher level or its own have nothing; but it leaves that queue to an idle or
 * weaker VP below it. A thread that runs away from home only borrows its VP: it gives way to the
 * threads whose home that is, and at every quantum. So threads drift back to their places.
 */
#include <stdlib.h>

#include "policy/tree.h"

struct tree act__tree;

static const char *failure;

void act__tree_lock(void)
{
	struct place *place;

	for (place = act__tree.places; place < act__tree.end; place++)
		act_spin_lock(&place->lock);
}

void act__tree_unlock(void)
{
	struct place *place = act__tree.end;

	while (place > act__tree.places)
		act_spin_unlock(&(--place)->lock);
}

/* NULL if its bubble has no place yet. */
static struct place *home_of(const struct act_node *node, unsigned int vp)
{
	int pin = READ_ONCE(node->vp);

	if (pin != ACT_ANY_VP)
		return &act__tree.pinned[pin];
	return node->data ? bubble_of(node)->place : &act__tree.leaves[vp];
}

static void settle(struct act_bubble *bubble, unsigned int vp)
{
	struct act_bubble *outer = &act__universe;

	while (outer != bubble) {
		outer = branch_of(bubble, outer);
		if (!outer->place)
			act__tree.rules->settle(outer, vp);
	}
}

static void put(struct act_node *node, unsigned int vp)
{
	settle(bubble_of(node), vp);
	act__queue_add(&home_of(node, vp)->queue, node, thread_level(node));
}

void act__tree_requeue(struct place *place, unsigned int vp)
{
	struct act_node *node, *next;

	for (node = place->queue.head; node; node = next) {
		next = node->next;
		if (node->data && bubble_of(node)->place != place) {
			act__queue_take(node);
			put(node, vp);
		}
	}
}

/* Loose threads have no home to go back to, and no bubble's change concerns them. */
static struct act_node *drain(void)
{
	struct act_node *list = NULL, *node, *prev;
	struct place *place;

	for (place = act__tree.places; place < act__tree.end; place++) {
		for (node = place->queue.tail; node; node = prev) {
			prev = node->prev;
			if (!node->data)
				continue;
			act__queue_take(node);
			node->next = list;
			list = node;
		}
	}
	return list;
}

static int place_index(const struct act_bubble *bubble)
{
	return (int)(bubble->place - act__tree.places);
}

static const struct bubble_ops bubble_ops = {
	.lock = act__tree_lock,
	.unlock = act__tree_unlock,
	.take = act__queue_take,
	.drain = drain,
	.put = put,
	.place = place_index,
};

int act__tree_init(const struct tree_rules *rules, unsigned int vps)
{
	const struct act_topology *topology;
	int err = act_topology_get(vps, &topology);
	struct place *places;
	unsigned int i, count;

	failure = err ? act_topology_error() : "out of memory";
	if (err)
		return err;

	count = topology->nr_places;
	free(act__tree.places);
	places = aligned_alloc(CACHE_LINE, (count + vps) * sizeof(*places));
	act__tree = (struct tree){ .topology = topology, .rules = rules, .places = places };
	if (!places)
		return EAGAIN;

	act__tree.leaves = places + count - vps;
	act__tree.pinned = places + count;
	act__tree.end = places + count + vps;
	for (i = 0; i < count; i++) {
		const struct act_place *from = &topology->places[i];

		places[i] = (struct place){
			.level = from->level,
			.first_vp = from->first_vp,
			.nr_vps = from->nr_vps,
			.parent = from->parent < 0 ? NULL : &places[from->parent],
		};
	}
	for (i = 0; i < vps; i++)
		act__tree.pinned[i] = (struct place){
			.first_vp = i, .nr_vps = 1, .pinned = true, .parent = &act__tree.leaves[i]
		};
	return act__members_init(&bubble_ops, vps);
}

const char *act__tree_error(void)
{
	return failure;
}

int act__tree_cpu(unsigned int vp)
{
	return act__tree.topology->places[act__tree.leaves - act__tree.places + vp].cpu;
}

static int weakest_below(const struct place *place, int rank)
{
	return act__weakest(place->first_vp, place->nr_vps, rank);
}

/* Tell the VP that should take the first thread of @place, if any should. */
static void offer(const struct place *place)
{
	int level = queue_top(&place->queue), rank = rank_of(level, HOLD_BORROWED), vp;

	if (level == NO_LEVEL)
		return;

	vp = weakest_below(place, rank_of(level, HOLD_PLAIN));
	if (vp == NO_VP && !place->pinned) {
		while (rank > RANK_IDLE && (place = place->parent)) {
			int weaker = weakest_below(place, rank);

			if (weaker != NO_VP) {
				vp = weaker;
				rank = seat_rank(vp);
			}
		}
	}
	act__tell(vp);
}

static bool any_may_give_way(void)
{
	return READ_ONCE(act__seats.nr_weak) || READ_ONCE(act__seats.mixed);
}

/* After a change of rank. */
static void offer_all(void)
{
	struct place *place;

	if (!any_may_give_way())
		return;
	for (place = act__tree.places; place < act__tree.end; place++)
		offer(place);
}

/* Lock the queue for @node, which may move until one is locked. */
static struct place *lock_home(struct act_node *node, unsigned int vp, enum act_reason why)
{
	struct place *leaf = &act__tree.leaves[vp], *locked = leaf, *home;

	act_spin_lock(&locked->lock);
	meet(node);
	for (;;) {
		home = home_of(node, vp);
		if (home && !home->pinned && why == ACT_SPAWNED)
			home = leaf;
		if (home == locked)
			return home;

		act_spin_unlock(&locked->lock);
		if (!home) {
			act__tree_lock();
			settle(bubble_of(node), vp);
			act__tree_unlock();
		}
		locked = home ?: leaf;
		act_spin_lock(&locked->lock);
	}
}

int act__tree_enqueue(struct act_node *node, unsigned int vp, enum act_reason why)
{
	struct place *home = lock_home(node, vp, why);

	act__queue_stamp(&home->queue, node, why);
	act__queue_add(&home->queue, node, thread_level(node));
	act_spin_unlock(&home->lock);

	if (!pick_follows(why) || !covers(home, vp)) {
		full_barrier();
		if (any_may_give_way())
			offer(home);
	}
	return enqueued(vp, why);
}

struct choice {
	struct place *place;
	int level;
	int64_t key;
};

static void consider(struct choice *best, struct place *place, int level)
{
	int64_t key = READ_ONCE(place->queue.top_key);

	if (level > best->level || (level == best->level && best->place && key < best->key))
		*best = (struct choice){ place, level, key };
}

/* Consider @place, which is not above the VP that chooses. */
static void consider_foreign(struct choice *best, struct place *place, bool have_own)
{
	int level = queue_top(&place->queue), vp, rank;

	if (level == NO_LEVEL || level < best->level)
		return;

	vp = weakest_below(place, rank_of(level, HOLD_UNSLICED));
	rank = vp == NO_VP ? rank_of(level, HOLD_UNSLICED) : seat_rank(vp);
	if (rank < rank_of(level, HOLD_PLAIN))
		act__tell(vp);
	/* If none of its own VPs will ever turn to it, it waits its turn here. */
	else if (level > best->level || (have_own && vp == NO_VP))
		consider(best, place, level);
}

/* The queue that @vp should serve, among those whose level is at least @least. */
static struct choice choose(unsigned int vp, int least, bool may_steal)
{
	struct choice best = { .level = least - 1 };
	struct place *inner, *outer, *place;
	bool have_own;

	for (place = &act__tree.pinned[vp]; place; place = place->parent)
		consider(&best, place, queue_top(&place->queue));

	have_own = best.place;
	if (!may_steal)
		return best;

	/* Those at one distance are under @outer but not under @inner. */
	for (inner = &act__tree.leaves[vp]; (outer = inner->parent); inner = outer) {
		if (best.place && !READ_ONCE(act__seats.mixed))
			break;
		for (place = outer + 1; place < act__tree.pinned; place++) {
			if (place->level > outer->level && covers(outer, place->first_vp) &&
			    !covers(inner, place->first_vp))
				consider_foreign(&best, place, have_own);
		}
	}
	return best;
}

/* A thread that no VP at home would turn to has nowhere to give way to, so it is no borrower. */
static bool is_borrowing(const struct act_node *node, unsigned int vp)
{
	const struct place *home = home_of(node, vp);

	return !home || (!covers(home, vp) &&
			 weakest_below(home, rank_of(thread_level(node), HOLD_UNSLICED)) != NO_VP);
}

/* NULL if the queue has changed. */
static struct act_node *take_from(struct choice choice, unsigned int vp)
{
	struct place *place = choice.place;
	bool moves = !covers(place, vp) && act__tree.rules->steal;
	struct act_node *node;

	act_spin_lock(&place->lock);
	moves = moves && place->queue.head && place->queue.head->data;
	if (moves) {
		act_spin_unlock(&place->lock);
		act__tree_lock();
	}

	node = queue_top(&place->queue) >= choice.level ? place->queue.head : NULL;
	if (node && moves)
		node = act__tree.rules->steal(place, vp);
	if (node) {
		act__queue_take(node);
		act__seat_give(&act__seats.of[vp], node, is_borrowing(node, vp));
	}

	if (moves)
		act__tree_unlock();
	else
		act_spin_unlock(&place->lock);
	return node;
}

static struct act_node *find(unsigned int vp)
{
	struct act_node *node = NULL;
	struct choice choice;

	while (!node && (choice = choose(vp, 0, true)).place)
		node = take_from(choice, vp);
	return node;
}

struct act_node *act__tree_pick(unsigned int vp)
{
	struct seat *seat = seat_attend(vp);
	struct act_node *node = find(vp);

	if (!node && act__seat_set(seat, NULL, false))
		node = find(vp);
	if (node)
		offer_all();
	return node;
}

/* Would pick() choose a thread of @level, now that the one running has had its turn? */
static bool has_equal(unsigned int vp, int level)
{
	struct place *place;

	if (choose(vp, level, false).place)
		return true;
	if (!READ_ONCE(act__seats.mixed))
		return false;

	for (place = act__tree.places; place < act__tree.pinned; place++) {
		if (queue_top(&place->queue) == level &&
		    weakest_below(place, rank_of(level, HOLD_UNSLICED)) == NO_VP)
			return true;
	}
	return false;
}

bool act__tree_preempts(struct act_node *running, unsigned int vp, enum act_reason why)
{
	const struct tree_rules *rules = act__tree.rules;
	struct place *leaf = &act__tree.leaves[vp];
	struct seat *seat = seat_attend(vp);
	bool borrowing, expired, gives_way;
	int level;

	if (why == ACT_EXPIRED && rules->tick)
		rules->tick(vp);

	act_spin_lock(&leaf->lock);
	meet(running);
	level = thread_level(running);
	borrowing = is_borrowing(running, vp) && !(running->flags & ACT_NO_TIMESLICE);
	expired = rules->slices_turns ? act__seat_expired(seat, running, why) :
					quantum_over(running, why);
	act__seat_set(seat, running, borrowing);
	act_spin_unlock(&leaf->lock);

	gives_way = (expired && (borrowing || has_equal(vp, level))) ||
		    (borrowing && choose(vp, level, false).place) ||
		    (READ_ONCE(act__seats.mixed) && choose(vp, level + 1, true).place);
	if (!gives_way)
		offer_all();
	return gives_way;
}

bool act__tree_remove(struct act_node *node)
{
	bool queued;

	act__tree_lock();
	queued = is_member(node) && queue_of(node);
	if (queued)
		act__queue_take(node);
	act__tree_unlock();
	return queued;
}

void act__tree_leave(struct act_node *node)
{
	/* Any lock will do, so spread the load. */
	struct place *place = &act__tree.pinned[(uintptr_t)node / 4096 % act__seats.count];
	struct joiner *due;

	act_spin_lock(&place->lock);
	due = act__dismiss(node);
	act_spin_unlock(&place->lock);
	act__release_joiners(due);
}
