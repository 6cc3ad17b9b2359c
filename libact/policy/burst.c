// SPDX-License-Identifier: MIT
/*
 * Burst scheduling.
 *
 * A bubble sinks from its parent's place to its own level, each step towards the fewest threads per
 * VP, and bursts: its threads queue there, and its bubbles sink on. When its slice is over it
 * regathers, and sinks again by the loads of that time. Idle VPs borrow threads and move no bubble.
 */
#include "policy/tree.h"

/* Count in each place the threads of the bubbles that have burst there or below. */
static void weigh(void)
{
	struct act_bubble *bubble;
	struct place *place;

	for (place = act__tree.places; place < act__tree.pinned; place++)
		place->load = 0;
	for_each_bubble(bubble, &act__universe) {
		for (place = bubble->place; place; place = place->parent)
			place->load += bubble->own_threads;
	}
}

static unsigned int places_below(const struct place *top, unsigned int level)
{
	const struct place *place;
	unsigned int count = 0;

	for (place = top; place < act__tree.pinned; place++)
		count += place->level == level && covers(top, place->first_vp);
	return count;
}

static unsigned int level_for(const struct act_bubble *bubble, const struct place *from)
{
	unsigned int last = act__tree.leaves->level, level = from->level, siblings = 0;
	const struct act_bubble *sibling;

	if (bubble->level != ACT_LEVEL_AUTO)
		return (unsigned int)bubble->level < last ? (unsigned int)bubble->level : last;

	for (sibling = bubble->parent->child; sibling; sibling = sibling->sibling)
		siblings++;
	while (level < last && places_below(from, level) < siblings)
		level++;
	return level;
}

/* The child of @parent with the least load per VP. In a tie, the one above @vp. */
static struct place *lightest_child(struct place *parent, unsigned int vp)
{
	struct place *place, *best = NULL;

	for (place = parent + 1; place < act__tree.pinned; place++) {
		if (place->parent != parent)
			continue;
		if (!best || (uint64_t)place->load * best->nr_vps <
				     (uint64_t)best->load * place->nr_vps + covers(place, vp))
			best = place;
	}
	return best;
}

static void sink(struct act_bubble *bubble, unsigned int vp)
{
	struct place *place = bubble->parent->place ?: act__tree.places;
	unsigned int level = level_for(bubble, place);

	weigh();
	while (place->level < level)
		place = lightest_child(place, vp);

	bubble->place = place;
	bubble->burst_at = act_now();
	bubble->turns++;
}

/* The outermost bubble around the thread on @vp whose slice is over. */
static struct act_bubble *overdue(unsigned int vp)
{
	struct act_bubble *bubble, *found = NULL;

	for (bubble = READ_ONCE(act__seats.of[vp].bubble); bubble; bubble = bubble->parent) {
		if (bubble->slice && bubble->place && act_now() - bubble->burst_at >= bubble->slice)
			found = bubble;
	}
	return found;
}

/* Each bubble prefers its old place, which its turn to sink may find taken. */
static void regather(struct act_bubble *top, unsigned int vp)
{
	struct act_bubble *bubble;
	struct place *place;

	for_each_bubble(bubble, top) {
		bubble->last_vp = bubble->place ? bubble->place->first_vp : vp;
		bubble->place = NULL;
	}
	for_each_bubble(bubble, top) {
		if (bubble->threads)
			sink(bubble, bubble->last_vp);
	}
	for (place = act__tree.places; place < act__tree.pinned; place++)
		act__tree_requeue(place, vp);
}

static void tick(unsigned int vp)
{
	act_spinlock_t *lock = &act__tree.leaves[vp].lock;
	struct act_bubble *bubble;

	act_spin_lock(lock);
	bubble = overdue(vp);
	act_spin_unlock(lock);
	if (!bubble)
		return;

	act__tree_lock();
	bubble = overdue(vp);
	if (bubble)
		regather(bubble, vp);
	act__tree_unlock();
	full_barrier();
}

static int init(unsigned int vps)
{
	static const struct tree_rules rules = { .settle = sink, .tick = tick };

	return act__tree_init(&rules, vps);
}

const struct act_policy act_policy_burst = {
	.name = "burst",
	.init = init,
	TREE_OPERATIONS,
};
