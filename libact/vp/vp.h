/* SPDX-License-Identifier: MIT */
/*
 * Virtual processors and their two back ends.
 *
 * Code is "masked" while its VP's mask word is set. It then stays on that VP, may
 * use this_vp() and take spin locks, and must not wait for anything that another
 * thread has to provide: no malloc, no stdio, no glibc lock.
 */
#ifndef LIBACT_VP_VP_H
#define LIBACT_VP_VP_H

#include <linux/sched_act.h>

#include "x86/arch.h"

#define MAX_VPS 1024
#define VP_PRIVATE_SIZE 1024
#define SIGSTACK_SIZE 65536
#define VP_STACK_CLASSES 11

/* What a VP has to see to before it runs its thread again. */
enum vp_work {
	WORK_PREEMPT = 0x01, /* a thread may outrank the running one */
	WORK_QUANTUM = 0x02,
	WORK_ALARM = 0x04,
	WORK_RETURNED = 0x08, /* the running thread is back from the kernel, unasked */
	WORK_RETURNED_QUEUED = 0x10, /* the same, and the policy has it already */
	WORK_EVICTED = 0x20, /* stock: another carrier has taken over */
	WORK_STASH = 0x40, /* a signal interrupted masked code */
};

enum vp_idleness {
	VP_BUSY,
	VP_SEARCHING, /* out of work, or woken for some, and looking */
	VP_IDLE,
};

/*
 * On the stock back end there is one of these for each carrier, so several can
 * have the same index. Threads that libact does not schedule get one too, so
 * that masking works everywhere. Fields belong to the VP unless noted.
 */
struct vp {
	union {
		struct {
			struct vp *self;
			unsigned int index;
			unsigned int work;
			struct act_thread *current; /* NULL in the scheduler's loop */
			struct act_thread *restarting; /* given to act_restart() */
			uint64_t traits; /* of the last thread; see thread.h */
			uint64_t sigmask; /* as the kernel has it */
			struct act_lane *lane, *probed_lane; /* set by anyone */
			struct ring *ring; /* see trace/ring.h */
			unsigned int nr_free_threads;
			struct act_thread *free_threads[VP_STACK_CLASSES];

			/* The scheduler's loop runs on this stack and TCB. */
			char *stack, *stack_top;
			void *tcb;
			char *sigstack;
			/* An upcall found itself on @sigstack, and left the mask set. */
			bool upcall_put_off;
			int cpu; /* to stay on, or -1 */
			int tid; /* of its carrier */
			uint64_t threads_created, preemptions; /* read by anyone */
			struct vp *next_vp; /* on act__vps.all; fixed */

			/* Written by other VPs. */
			CACHE_ALIGNED unsigned int notices; /* atomic; enum vp_work */
			enum vp_idleness idleness; /* under the idle lock */
			struct vp *next_idle; /* likewise */
			uint32_t carrier_state; /* atomic; see stock.c */
			struct vp *next_spare;

			uint64_t stash[20]; /* see signal/handler.c */
		};
		char private_size[VP_PRIVATE_SIZE];
	};
	/* Page-aligned, so that the kernel's page can be mapped over it. */
	struct sched_act_page page;
};

struct vp_backend {
	enum act_backend kind;
	/* Make the caller VP 0, masked, and run act__vps.main on the others. */
	int (*start)(uint64_t quantum_ns);
	/* Sleep until there is an event. May restart act__vps.main instead of returning. */
	void (*idle)(struct vp *vp);
	/* Make @vp see WORK_PREEMPT, waking or interrupting it. */
	void (*kick)(struct vp *vp);
	/* Make VP @index see WORK_ALARM at @deadline. Replaces its last alarm. */
	void (*alarm)(unsigned int index, uint64_t deadline);
	int (*set_quantum)(uint64_t ns);
	void (*stats)(struct act_stats *stats);
	/*
	 * Optional: the scheduler's loop begins, or ends to run a thread. The first returns
	 * false to be called again once the pending events have been seen to.
	 */
	bool (*enter_loop)(struct vp *vp);
	void (*leave_loop)(struct vp *vp);
};

struct vps {
	const struct vp_backend *backend;
	bool started;
	unsigned int count;
	/* Some VP is idle and none is searching. */
	bool wake_wanted;
	/* From the thread layer: the scheduler's loop, and a new VP with its stack and TCB. */
	void (*main)(void *unused);
	struct vp *(*make)(unsigned int index);
	struct vp *all;
	struct vp *holder[MAX_VPS];
};

extern HIDDEN struct vps act__vps;
extern HIDDEN struct act_lane act__closed_lane;
extern HIDDEN struct ring act__no_ring; /* always full */
extern HIDDEN const struct vp_backend act__activations, act__stock;

static inline bool vps_started(void)
{
	return load_acquire(&act__vps.started);
}

static ALWAYS_INLINE struct vp *this_vp(void)
{
	return vp_base_load(struct vp *, offsetof(struct vp, self));
}

static ALWAYS_INLINE unsigned int this_vp_index(void)
{
	return vp_base_load(unsigned int, offsetof(struct vp, index));
}

static inline bool on_vp_sigstack(const struct vp *vp, const void *address)
{
	return on_stack(vp->sigstack, SIGSTACK_SIZE, address);
}

/* Masking does not nest. The counterpart is unmask(), in the thread layer. */
static ALWAYS_INLINE void mask(void)
{
	vp_base_store32(offsetof(struct vp, page.mask), 1);
}

static ALWAYS_INLINE bool masked(void)
{
	return vp_base_test32(offsetof(struct vp, page.mask));
}

/* Returns true if events came in meanwhile. */
static ALWAYS_INLINE bool clear_mask(void)
{
	vp_base_store32(offsetof(struct vp, page.mask), 0);
	return vp_base_test32(offsetof(struct vp, page.pending));
}

/* Leave @work for the next unmask() on the caller's own VP. */
static inline void vp_defer(struct vp *vp, unsigned int work)
{
	vp->work |= work;
	WRITE_ONCE(vp->page.pending, 1);
}

/* The next thread on @vp needs its traits applied, and its signal mask set. */
#define TRAITS_UNKNOWN UINT64_MAX
#define SIGMASK_UNKNOWN UINT64_MAX

static inline void forget_sigmask(struct vp *vp)
{
	vp->sigmask = SIGMASK_UNKNOWN;
	vp->traits = TRAITS_UNKNOWN;
}

/* vp.c */
HIDDEN struct vp *act__vp_alloc(unsigned int index);
HIDDEN void act__vp_free(struct vp *vp);
HIDDEN void act__vp_enlist(struct vp *vp);
HIDDEN void act__vp_keep_cpu(struct vp *vp);
HIDDEN void act__save_affinity(void);
HIDDEN void act__restore_affinity(void);

/* The calling kernel task has just taken @vp. */
static ALWAYS_INLINE void follow_vp(struct vp *vp)
{
	if (unlikely(vp->cpu >= 0))
		act__vp_keep_cpu(vp);
}

/* idle.c; masked */
HIDDEN void act__idle_reset(void);
HIDDEN bool act__idle_search(struct vp *vp);
HIDDEN bool act__idle_announce(struct vp *vp);
HIDDEN void act__idle_end(struct vp *vp);
HIDDEN uint64_t act__all_idle_period(void);
HIDDEN void act__wake_any_vp(void);
HIDDEN void act__wake_vp(struct vp *vp);

/* activations.c */
HIDDEN bool act__kernel_available(void);
HIDDEN int act__kernel_check(unsigned int count, uint64_t quantum_ns);

static inline long act_ctl(enum sched_act_op op, uint64_t a, uint64_t b)
{
	return raw_syscall(SCHED_ACT_NR_CTL, op, a, b);
}

/* Returns only on failure. */
static inline long act_restart(uint64_t id)
{
	return raw_syscall(SCHED_ACT_NR_RESTART, id, 0);
}

#endif /* LIBACT_VP_VP_H */
