// SPDX-License-Identifier: MIT
/* Threads enter and leave bubbles. */
#include "policy/members.h"

struct act_bubble act__universe;
const struct bubble_ops *act__bubble_ops;

static act_spinlock_t count_lock;
static uintptr_t generation;

int act__members_init(const struct bubble_ops *ops, unsigned int vps)
{
	act__universe = (struct act_bubble){ 0 };
	act__bubble_ops = ops;
	count_lock = 0;
	generation++;
	return act__seats_init(vps);
}

/* Tells a bubble from other memory, and from one that a parent process made. */
uintptr_t act__seal_of(const struct act_bubble *bubble)
{
	return ~(uintptr_t)bubble + generation;
}

void act__count_threads(struct act_bubble *bubble, int change, struct joiner **due)
{
	struct joiner *joiner;

	for (; bubble; bubble = bubble->parent) {
		bubble->threads += (unsigned int)change;
		while (!bubble->threads && (joiner = bubble->joiners)) {
			bubble->joiners = joiner->next;
			joiner->next = *due;
			*due = joiner;
		}
	}
}

/* The new one counts first, so that a bubble around both is never empty. */
static void recount(struct act_bubble *from, struct act_bubble *to, struct joiner **due)
{
	if (from == to)
		return;

	act_spin_lock(&count_lock);
	if (to) {
		to->own_threads++;
		act__count_threads(to, 1, due);
	}
	if (from) {
		from->own_threads--;
		act__count_threads(from, -1, due);
	}
	act_spin_unlock(&count_lock);
}

void act__rehouse(struct act_node *node, struct act_bubble *bubble, struct joiner **due)
{
	recount(node->data, bubble, due);
	node->data = bubble;
}

void act__admit(struct act_node *node)
{
	struct act_bubble *bubble = node->data;
	struct joiner *none = NULL;

	if (bubble && bubble->seal != act__seal_of(bubble))
		act__die("act_attr.policy_data is not a bubble");

	node->scratch[0] = 0;
	WRITE_ONCE(node->scratch[1], 0);
	recount(NULL, bubble, &none);
	__atomic_fetch_or(&node->flags, ACT_NODE_WATCHED, __ATOMIC_SEQ_CST);
}

struct joiner *act__dismiss(struct act_node *node)
{
	struct joiner *due = NULL;

	__atomic_fetch_and(&node->flags, ~ACT_NODE_WATCHED, __ATOMIC_RELAXED);
	act__rehouse(node, NULL, &due);
	return due;
}

void act__release_joiners(struct joiner *due)
{
	struct joiner *joiner;

	while ((joiner = due)) {
		due = joiner->next;
		act_policy_post(&joiner->done);
	}
}
