/* SPDX-License-Identifier: MIT */
/*
 * Bubbles: nestable groups of threads that belong together, and the policies that schedule them.
 *
 * A thread is in at most one bubble, and leaves it when it ends or is bound. To create a thread
 * inside one, pass the bubble as act_attr.policy_data.
 *
 * The conventions of <act.h> apply. Each function gives EINVAL for a NULL argument, and for a
 * bubble from before a fork().
 */
#ifndef ACT_BUBBLE_H
#define ACT_BUBBLE_H

#include <act/policy.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A bubble starts where it was made. Idle VPs steal whole bubbles, from the nearest queue. */
extern const struct act_policy act_policy_affinity;
/* A bubble sinks to its level of the machine, releases its members there, and regathers. */
extern const struct act_policy act_policy_burst;
/* The outermost bubbles take turns, and no two run at once. */
extern const struct act_policy act_policy_gang;
/* Among the members of each bubble, the one that has run least goes first. */
extern const struct act_policy act_policy_fair;

typedef struct act_bubble *act_bubble_t;

/* How deep bubbles may nest. */
#define ACT_BUBBLE_DEPTH_MAX 16

/* The first level below its parent's with a place for it and for each of its siblings. */
#define ACT_LEVEL_AUTO (-1)

/*
 * Make an empty bubble, and start libact if need be.
 * ENOTSUP: the policy is none of the above. EAGAIN: out of memory. Also the errors of act_init().
 */
int act_bubble_create(act_bubble_t *bubble);

/* Take @bubble out of its parent, and free it. EBUSY: it holds a thread or a bubble. */
int act_bubble_destroy(act_bubble_t bubble);

/* Move @thread here from wherever it is. ESRCH: it has ended, or libact does not schedule it. */
int act_bubble_insert(act_bubble_t bubble, act_t thread);
/* Move @inner likewise. ELOOP: it would be inside itself, or nest too deep. */
int act_bubble_insert_bubble(act_bubble_t bubble, act_bubble_t inner);

/* Leave the member in no bubble at all. ENOENT: it is not directly in @bubble. */
int act_bubble_remove(act_bubble_t bubble, act_t thread);
int act_bubble_remove_bubble(act_bubble_t bubble, act_bubble_t inner);

/*
 * Wait until no thread is left in @bubble, at any depth. Those that are not detached still need
 * act_join(). EDEADLK: the caller is one of them. ETIMEDOUT.
 */
int act_bubble_join(act_bubble_t bubble);
int act_bubble_join_until(act_bubble_t bubble, uint64_t deadline);

/* Add @priority to that of every thread inside. EINVAL: outside the range of priorities. */
int act_bubble_set_priority(act_bubble_t bubble, int priority);

/*
 * The time slice, which is looked at once per quantum; 0 is the default. For gang it is the
 * length of a turn (20 ms), and for burst the time until the bubble regathers (never). For
 * affinity and fair it is the time for which a member keeps its VP (one quantum).
 */
int act_bubble_set_slice(act_bubble_t bubble, uint64_t ns);

/* For burst: the level of <act/topology.h> to sink to, if there are that many. EINVAL. */
int act_bubble_set_level(act_bubble_t bubble, int level);

struct act_bubble_info {
	act_bubble_t parent; /* or NULL */
	unsigned int threads; /* at any depth */
	int place; /* an index into act_topology.places, or -1 if it has none */
	uint64_t turns; /* gang: turns begun. burst: bursts. affinity: times stolen */
	uint64_t run_ns; /* fair: the time for which its threads have held VPs */
	uint64_t reserved[4];
};

int act_bubble_info(act_bubble_t bubble, struct act_bubble_info *info);

#ifdef __cplusplus
}
#endif

#endif /* ACT_BUBBLE_H */
