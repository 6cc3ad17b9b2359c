/* SPDX-License-Identifier: MIT */
/*
 * Scheduling policies. A policy owns the ready threads and decides which runs
 * where; libact does the switching, the idling and the dealing with the kernel.
 *
 * Except for init(), the operations run inside the scheduler, with upcalls
 * masked, on all VPs at once and sometimes twice at once for one VP. They must
 * not block, allocate, or call libact beyond this header and act_now().
 */
#ifndef ACT_POLICY_H
#define ACT_POLICY_H

#include <act.h>
#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The part of a thread that a policy sees. */
struct act_node {
	struct act_node *next; /* the policy's */
	int priority;
	int vp; /* the only VP that may run it, or ACT_ANY_VP */
	unsigned int flags; /* ACT_NO_TIMESLICE, ACT_NODE_WATCHED and libact's; change atomically */
	unsigned int queue; /* the policy's */
	void *data; /* the policy's; starts as act_attr.policy_data */
	struct act_node *prev; /* the policy's */
	uint64_t scratch[2]; /* the policy's, to set up on ACT_CREATED or ACT_SPAWNED */
};

/* Set this in act_node.flags to have leave() called. */
#define ACT_NODE_WATCHED 0x100

static inline struct act_node *act_thread_node(act_t thread)
{
	return (struct act_node *)thread;
}

static inline act_t act_node_thread(struct act_node *node)
{
	return (act_t)node;
}

/* Why a thread is ready. */
enum act_reason {
	ACT_CREATED,
	ACT_WOKEN, /* from a wait in user space */
	ACT_UNBLOCKED, /* from one in the kernel; picking it restarts it */
	ACT_YIELDED,
	ACT_EXPIRED, /* its quantum ran out */
	ACT_PREEMPTED,
	ACT_SPAWNED, /* with ACT_CHILD_FIRST; its creator has just been ACT_PREEMPTED */
};

/* What enqueue() returns: a VP to wake if it is idle, or one of these. */
#define ACT_NOTIFY_ANY (-1) /* wake some idle VP */
#define ACT_NOTIFY_NONE (-2)
#define ACT_NOTIFY_PREEMPT 0x40000000 /* with a VP: also have it call preempts() */

/* The operations touch no vector register, so upcalls need not save any. */
#define ACT_POLICY_GENERAL_REGS 0x1
/*
 * Only a higher priority preempts. Other unblocked threads then cause no upcall, and
 * reach enqueue() when their VP next enters libact, at the quantum at the latest.
 */
#define ACT_POLICY_BY_PRIORITY 0x2

/* A queue that ends in NULL. @tail points at the last link, which is @head if it is empty. */
struct act_fifo {
	struct act_node *head, **tail;
};

/*
 * A shortcut past the operations. While @state is 0, libact may lock the lane, append a thread
 * of priority 0 that is not pinned in place of enqueue() returning ACT_NOTIFY_ANY, and take the
 * first thread in place of pick(). It also takes it that such a thread is not ACT_PREEMPTED.
 */
struct act_lane {
	unsigned int state;
	unsigned int length;
	struct act_fifo fifo;
};

#define ACT_LANE_LOCKED 0x1
#define ACT_LANE_CLOSED 0x2

static inline void act_fifo_append(struct act_fifo *fifo, struct act_node *node)
{
	node->next = NULL;
	*fifo->tail = node;
	fifo->tail = &node->next;
}

/* Take out the node that @link points at. */
static inline struct act_node *act_fifo_take(struct act_fifo *fifo, struct act_node **link)
{
	struct act_node *node = *link;

	*link = node->next;
	if (!node->next)
		fifo->tail = link;
	return node;
}

struct act_policy {
	const char *name;
	unsigned int flags;

	/* Start with no threads. Called again in a forked child. Returns 0 or an error. */
	int (*init)(unsigned int vps);

	/* Take @node, which became ready on @vp, and say whom to notify. */
	int (*enqueue)(struct act_node *node, unsigned int vp, enum act_reason why);

	/* Give up the thread that @vp should run next, or NULL to let it idle. */
	struct act_node *(*pick)(unsigned int vp);

	/* Should @running, on @vp, give way now? @why is ACT_EXPIRED or ACT_PREEMPTED. */
	bool (*preempts)(struct act_node *running, unsigned int vp, enum act_reason why);

	/* Optional: the lane of @vp. Called after init(), like it unmasked. */
	struct act_lane *(*lane)(unsigned int vp);

	/*
	 * Optional: give up @node if it is queued. It is then enqueued again, so
	 * that a new priority or affinity counts at once.
	 */
	bool (*remove)(struct act_node *node);

	/* For ACT_NODE_WATCHED: the running @node exits, or stops being scheduled. */
	void (*leave)(struct act_node *node);

	/* Optional: the CPU to keep @vp on, or -1. Called after init(), like it unmasked. */
	int (*cpu)(unsigned int vp);

	/* Optional: why init() has just failed, in words. */
	const char *(*error)(void);

	void *reserved[5];
};

/* A queue per VP, strict priorities, and stealing by VPs that have less to do. */
extern const struct act_policy act_policy_steal;

/* The shipped policy of that name, or NULL. */
const struct act_policy *act_policy_find(const char *name);

/* The policy that runs, or NULL before start-up. */
const struct act_policy *act_policy_current(void);

/* From an operation: notify one more VP, in the form that enqueue() returns. */
void act_policy_notify(int whom);

/* From an operation: act_sem_post(). It may call enqueue(), so hold none of the policy's locks. */
int act_policy_post(act_sem_t *sem);

/* From a thread: call @fn as an operation would be called, to work on the policy's data. */
void act_policy_call(void (*fn)(void *arg, unsigned int vp), void *arg);

/* A lock for a policy's own data. Zero is unlocked. */
typedef unsigned int act_spinlock_t;

void act_spin_contended(act_spinlock_t *lock);

static inline void act_spin_lock(act_spinlock_t *lock)
{
	if (__builtin_expect(__atomic_exchange_n(lock, 1, __ATOMIC_ACQUIRE), 0))
		act_spin_contended(lock);
}

static inline void act_spin_unlock(act_spinlock_t *lock)
{
	__atomic_store_n(lock, 0, __ATOMIC_RELEASE);
}

#ifdef __cplusplus
}
#endif

#endif /* ACT_POLICY_H */
