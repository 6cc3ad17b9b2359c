// SPDX-License-Identifier: MIT
/* What each VP runs. */
#include <stdlib.h>

#include "policy/members.h"

struct seats act__seats;

int act__seats_init(unsigned int vps)
{
	unsigned int vp;

	free(act__seats.of);
	act__seats = (struct seats){ .count = vps, .nr_weak = (int)vps };
	act__seats.of = aligned_alloc(CACHE_LINE, vps * sizeof(struct seat));
	if (!act__seats.of)
		return EAGAIN;

	for (vp = 0; vp < vps; vp++)
		act__seats.of[vp] = (struct seat){ .rank = RANK_IDLE };
	return 0;
}

static int is_weak(int rank)
{
	return rank == RANK_IDLE || rank % NR_HOLDS == HOLD_BORROWED;
}

static enum hold hold_of(const struct act_node *node, bool borrowed)
{
	if (!(READ_ONCE(node->flags) & ACT_NO_TIMESLICE))
		return borrowed ? HOLD_BORROWED : HOLD_PLAIN;

	start_mixing();
	return HOLD_UNSLICED;
}

bool act__seat_set(struct seat *seat, struct act_node *node, bool borrowed)
{
	int rank = node ? rank_of(thread_level(node), hold_of(node, borrowed)) : RANK_IDLE, old;

	WRITE_ONCE(seat->node, node);
	WRITE_ONCE(seat->bubble, node ? bubble_of(node) : NULL);
	old = xchg(&seat->rank, rank);
	if (is_weak(rank) != is_weak(old))
		__atomic_fetch_add(&act__seats.nr_weak, is_weak(rank) - is_weak(old),
				   __ATOMIC_SEQ_CST);
	return rank != old;
}

/* That of the innermost bubble that has one. */
static uint64_t slice_of(const struct act_node *node)
{
	struct act_bubble *bubble = bubble_of(node);

	while (bubble->parent && !bubble->slice)
		bubble = bubble->parent;
	return bubble->slice;
}

void act__seat_give(struct seat *seat, struct act_node *node, bool borrowed)
{
	act__seat_set(seat, node, borrowed);
	if (node && slice_of(node))
		WRITE_ONCE(seat->since, act_now());
}

bool act__seat_expired(struct seat *seat, struct act_node *running, enum act_reason why)
{
	uint64_t slice = slice_of(running);

	return quantum_over(running, why) &&
	       (!slice || act_now() - READ_ONCE(seat->since) >= slice);
}

int act__weakest(unsigned int first, unsigned int count, int rank)
{
	int weakest = NO_VP, vp;

	for (vp = (int)first; vp < (int)(first + count) && rank > RANK_IDLE; vp++) {
		int held = seat_rank(vp);

		if (held < rank) {
			rank = held;
			weakest = vp;
		}
	}
	return weakest;
}

void act__tell(int vp)
{
	if (vp != NO_VP && !xchg(&act__seats.of[vp].told, true))
		act_policy_notify(vp | ACT_NOTIFY_PREEMPT);
}

void act__tell_all(void)
{
	unsigned int vp;

	for (vp = 0; vp < act__seats.count; vp++)
		act__tell((int)vp);
}
