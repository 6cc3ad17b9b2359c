/* SPDX-License-Identifier: MIT */
/*
 * What each VP runs, as far as a policy can tell, and whom to tell of a ready thread.
 *
 * No thread is left behind. Whoever queues one runs a full barrier, and tells a VP whose rank
 * is too low. A VP that changes its rank, which is a full barrier, looks at the queues again. So
 * one of them sees the other. If the VP that was told takes another thread, it tells the next.
 *
 * On the stock back end, an evicted carrier may overwrite the seat of its successor. So being told
 * always ends in pick() or preempts(), and both put the seat right.
 */
#ifndef LIBACT_POLICY_SEATS_H
#define LIBACT_POLICY_SEATS_H

#include "policy/queue.h"

/* How firmly a thread holds its VP, within its level. */
enum hold {
	HOLD_BORROWED, /* it is away from its bubble's place */
	HOLD_PLAIN,
	HOLD_UNSLICED, /* ACT_NO_TIMESLICE */
	NR_HOLDS
};

#define RANK_IDLE (-1)
#define NO_VP (-1)

struct seat {
	int rank; /* atomic */
	bool told; /* atomic; it will look at the queues */
	/* The rest is written under a lock of the policy's. */
	struct act_bubble *bubble; /* the innermost around the thread; NULL if idle */
	struct act_node *node; /* NULL if it is idle or the thread has ended */
	uint64_t since; /* the start of the thread's turn, if its bubble has a slice */
	uint64_t charged; /* fair: the time up to which the thread has paid */
	struct act_node *spawned, *yielded; /* fair: hints for the pick() that follows */
} CACHE_ALIGNED;

struct seats {
	struct seat *of;
	unsigned int count;
	/* There has been a priority or an unsliced thread, so ranks may differ. */
	bool mixed;
	/* Seats that are idle or borrowed; atomic. */
	CACHE_ALIGNED int nr_weak;
};

extern HIDDEN struct seats act__seats;

static inline int rank_of(int level, enum hold hold)
{
	return level * NR_HOLDS + (int)hold;
}

static inline int seat_rank(int vp)
{
	return READ_ONCE(act__seats.of[vp].rank);
}

/* Whether pick() comes next on the same VP, and will tell others of what it leaves. */
static inline bool pick_follows(enum act_reason why)
{
	return why == ACT_YIELDED || why == ACT_EXPIRED || why == ACT_SPAWNED;
}

/* What enqueue() returns. An evicted carrier's successor may be asleep behind a busy seat. */
static inline int enqueued(unsigned int vp, enum act_reason why)
{
	return why == ACT_PREEMPTED ? (int)vp : ACT_NOTIFY_NONE;
}

/* Begin pick() or preempts(). */
static inline struct seat *seat_attend(unsigned int vp)
{
	struct seat *seat = &act__seats.of[vp];

	(void)xchg(&seat->told, false);
	return seat;
}

HIDDEN int act__seats_init(unsigned int vps);
/* Record that @node, or nothing, runs. Returns true if the rank has changed. */
HIDDEN bool act__seat_set(struct seat *seat, struct act_node *node, bool borrowed);
/* The same for a thread that has just been picked. */
HIDDEN void act__seat_give(struct seat *seat, struct act_node *node, bool borrowed);
/* Has the quantum ended the turn of @running, given its bubble's slice? */
HIDDEN bool act__seat_expired(struct seat *seat, struct act_node *running, enum act_reason why);

/* The first VP of the lowest rank in a range, if that is below @rank; or NO_VP. */
HIDDEN int act__weakest(unsigned int first, unsigned int count, int rank);
/* Have @vp, unless it is NO_VP, call pick() or preempts(). */
HIDDEN void act__tell(int vp);
HIDDEN void act__tell_all(void);

#endif /* LIBACT_POLICY_SEATS_H */
