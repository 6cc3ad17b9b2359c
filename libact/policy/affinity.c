// SPDX-License-Identifier: MIT
/*
 * Work stealing that moves whole bubbles.
 *
 * A bubble starts at its parent's place, or at the VP where its first thread became ready. A thief
 * takes a bubble in which nothing runs: the further away it is, the larger the bubble. If all are
 * running, it borrows one thread, and that thread's bubble rises to a place with room for it.
 */
#include "policy/tree.h"

/* How many waiting threads a thief looks at. */
#define MAX_LOOKS 64

static void settle(struct act_bubble *bubble, unsigned int vp)
{
	bubble->place = bubble->parent->place ?: &act__tree.leaves[vp];
}

/* The seat of @thief still shows the thread that has left it. */
static bool is_running(const struct act_bubble *bubble, unsigned int thief)
{
	unsigned int vp;

	for (vp = 0; vp < act__seats.count; vp++) {
		if (vp != thief && is_within(READ_ONCE(act__seats.of[vp].bubble), bubble))
			return true;
	}
	return false;
}

/* The threads due to the largest part of the machine that holds @thief but not @victim. */
static unsigned int share_of(unsigned int thief, const struct place *victim)
{
	const struct place *side = &act__tree.leaves[thief];

	while (!covers(side->parent, victim->first_vp))
		side = side->parent;
	return ROUND_UP(act__universe.threads, act__seats.count) / act__seats.count * side->nr_vps;
}

static bool can_move(const struct act_bubble *bubble, struct place *victim, unsigned int thief)
{
	return bubble->place == victim && !is_running(bubble, thief);
}

static void carry_off(struct act_bubble *top, struct place *victim, unsigned int thief)
{
	unsigned int share = share_of(thief, victim);
	struct act_bubble *bubble;

	while (top->parent->threads <= share && can_move(top->parent, victim, thief))
		top = top->parent;

	for_each_bubble(bubble, top) {
		if (bubble->place == victim) {
			bubble->place = &act__tree.leaves[thief];
			bubble->turns++;
		}
	}
}

static void stretch(struct act_bubble *bubble, struct place *victim, unsigned int thief)
{
	if (bubble->place != victim)
		return;
	while (bubble->place->nr_vps < bubble->own_threads && !covers(bubble->place, thief))
		bubble->place = bubble->place->parent;
}

static struct act_node *steal(struct place *victim, unsigned int thief)
{
	struct act_node *first = victim->queue.head, *node = first;
	unsigned int looks;

	for (looks = 0; looks < MAX_LOOKS && node_level(node) == node_level(first); looks++) {
		if (!node->data)
			return node;
		if (can_move(node->data, victim, thief)) {
			carry_off(node->data, victim, thief);
			act__tree_requeue(victim, thief);
			return node;
		}
		if (!node->next)
			break;
		node = node->next;
	}

	stretch(first->data, victim, thief);
	act__tree_requeue(victim, thief);
	return first;
}

static int init(unsigned int vps)
{
	static const struct tree_rules rules = {
		.settle = settle,
		.steal = steal,
		.slices_turns = true,
	};

	return act__tree_init(&rules, vps);
}

const struct act_policy act_policy_affinity = {
	.name = "affinity",
	.init = init,
	TREE_OPERATIONS,
};
