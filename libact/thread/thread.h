/* SPDX-License-Identifier: MIT */
/*
 * Threads, and the scheduler as the layers above see it.
 *
 * A thread that is not running has exactly one owner, who alone may resume it:
 * the policy, a VP that picked it, whoever ends its wait, or the kernel. A thread
 * may be handed to its next owner before it has left its VP; that owner then waits
 * for context.sp.
 */
#ifndef LIBACT_THREAD_THREAD_H
#define LIBACT_THREAD_THREAD_H

#include "thread/probe.h"
#include "vp/vp.h"

/* How a wait ended. The first to change it from WAKE_WAITING owns the thread. */
enum wake {
	WAKE_NONE,
	WAKE_WAITING,
	WAKE_SIGNALLED,
	WAKE_TIMEOUT,
	WAKE_INTERRUPT, /* unmask, so that it can attend, and then wait again */
};

/* For debuggers. */
enum wait_kind {
	WAIT_MUTEX,
	WAIT_COND,
	WAIT_SEM,
	WAIT_READ,
	WAIT_WRITE,
	WAIT_BARRIER,
	WAIT_ONCE,
	WAIT_JOIN,
	WAIT_SLEEP,
};

/* Bits of act_thread.life. */
#define LIFE_USED 0x1
#define LIFE_DETACHED 0x2
#define LIFE_JOINED 0x4 /* somebody waits to release it */
#define LIFE_EXITED 0x8
#define LIFE_ENDING 0x10 /* takes no more signals */

/* In act_node.flags: the thread has left something that its exit must see to. */
#define NODE_CLEAN_UP 0x200
#define NODE_BOUND 0x400

/*
 * act_thread.traits. A switch takes its slow path unless the next thread's word
 * equals the VP's, which never has one of TRAIT_CHORES.
 */
#define TRAIT_LEVEL 0xffULL /* priority - ACT_PRIORITY_MIN */
#define TRAIT_SIGMASK 0x100ULL /* its signal mask is not the usual one */
#define TRAIT_ATTENTION 0x200ULL /* see interrupt.c */
#define TRAIT_LODGED 0x400ULL /* its kernel task may hold signals of its */
#define TRAIT_TIMED 0x800ULL /* see cputime.c */
#define TRAIT_OFF_LANE 0x1000ULL /* pinned or foreign */
#define TRAIT_PROBED 0x8000ULL /* only ever in the VP's word; see probed.h */
#define TRAIT_CHORES (TRAIT_SIGMASK | TRAIT_ATTENTION | TRAIT_LODGED | TRAIT_TIMED)
#define TRAITS_PLAIN ((uint64_t)-ACT_PRIORITY_MIN)

/* A node of a pairing heap; see timer/timer.c. */
struct timer {
	uint64_t deadline;
	struct timer *child, *sibling, *prev;
	struct timer_heap *heap;
};

/* See signal/signal.h. */
struct thread_signals {
	struct queued_signal *first, *last;
	unsigned int length;
	uint64_t queued, lodged;
	uint64_t counted_mask;
	bool counted;
	bool at_safe_point;
	unsigned int handled, handled_without_restart;
	char *stack;
	size_t stack_size;
};

/* Never unmapped or put to another use, so a stale pointer can still be locked and read. */
struct act_thread {
	struct act_node node;
	struct context context;
	uint64_t traits; /* atomic */
	uint32_t wake; /* atomic; enum wake */
	/* It has a kernel task of its own, and waits on a futex. */
	bool foreign;
	uint8_t wait_kind;
	uint8_t stack_class;
	/* Set by the pthread layer, for a cancellation: see private.h. */
	bool abort_waits;

	/* The queue that it is in or about to join. The links are under that queue's lock. */
	struct act_waitq *waitq;
	struct act_thread *wait_next, *wait_prev;
	struct timer timer;

	/* Its stay in the kernel, under @block_lock; see upcall.c. */
	act_spinlock_t block_lock;
	bool scheduled;
	int block_syscall;
	uint64_t block_id, unblocked_id;

	void *(*fn)(void *);
	void *arg; /* and then its result */
	struct act_waitq exit_waiters;
	unsigned int life; /* under the lock of @exit_waiters */
	struct act_thread *joining;
	struct act_thread *mutex_holder; /* when its wait began; for the dump */
	act_mutex_t *awaited_mutex; /* see debug/deadlock.c */
	uint64_t sigmask;
	uint64_t cpu_ns, cpu_mark;
	int tid; /* of its own task if it is foreign; see also cputime.c */

	struct thread_signals signals;
	bool hook_wanted, listed;
	struct act_thread *next_unattended;

	/* For a bound thread, where its kernel task goes on when it has exited. */
	struct context *home;
	uint32_t home_wanted;

	char *stack, *stack_top; /* the one in use; NULL if libact did not provide for it */
	struct vp *foreign_vp;
	struct act_thread *next_free;
	struct act_thread *next_thread; /* on act__runtime.threads; fixed */
	char name[ACT_NAME_SIZE];
} CACHE_ALIGNED;

struct runtime {
	struct act_policy policy;
	void (*observer)(const struct act_upcall *upcall);
	/* From the timer layer: wake what is due on a VP. Masked. */
	void (*ring)(unsigned int index);
	/* The usual signal mask: that of the thread that started libact. */
	uint64_t sigmask;
	/* Every descriptor, whether in use or not. */
	struct act_thread *threads;
	/* Counts forks, so that higher layers can tell when their state is a parent's. */
	unsigned int epoch;
	int pid;
	bool valgrind, executable_stacks;
	uint64_t quantum_ns;
	const struct act_policy *chosen_policy;
	struct act_thread *main;
	/* See private.h. */
	void *(*run)(void *(*fn)(void *), void *arg);
	void (*ended)(void);
	void (*on_yield)(void);
	/* See interrupt.c. */
	struct act_thread *unattended;
	/* Threads whose signal mask is not the usual one. */
	long nr_unusual;
	/* Live threads; daemons count in the upper half, so that one add covers both. */
	CACHE_ALIGNED uint64_t census;
	uint64_t created_by_foreign;
};

extern HIDDEN struct runtime act__runtime;
extern __thread struct act_thread *act__self __attribute__((tls_model("initial-exec")));

static ALWAYS_INLINE uint64_t census_weight(const struct act_thread *thread)
{
	return unlikely(thread->node.flags & ACT_DAEMON) ? 1ULL << 32 : 1;
}

static inline long nr_threads(void)
{
	uint64_t census = READ_ONCE(act__runtime.census);

	return (long)((census >> 32) + (uint32_t)census);
}

/* Where act__self is for the thread that runs on @tcb. */
static ALWAYS_INLINE struct act_thread **self_slot(void *tcb)
{
	return (struct act_thread **)((char *)tcb + ((char *)&act__self - thread_pointer()));
}

/* foreign.c */
struct act_thread *act__adopt(void);
HIDDEN void act__foreign_reset(void);
HIDDEN void act__make_foreign(struct act_thread *self);
HIDDEN enum wake act__foreign_wait(struct act_thread *self, uint64_t deadline);

/* Every entry point calls this before it masks: until then, GS may point anywhere. */
static ALWAYS_INLINE struct act_thread *current_thread(void)
{
	return likely(act__self) ? act__self : act__adopt();
}

/* runtime.c */
int act__start(void);
HIDDEN void act__runtime_reset(void);

/* stats.c */
HIDDEN void act__stats_start(void);

/* config.c: fill in what @config leaves open, and check it all. */
HIDDEN int act__resolve_config(struct act_config *config);
HIDDEN const char *act__variable(const char *name);

/* stack.c */
HIDDEN struct act_thread *act__thread_alloc(unsigned int stack_class);
HIDDEN void act__thread_release(struct act_thread *thread);
HIDDEN void act__thread_register(struct act_thread *thread);
HIDDEN void act__stack_bounds(struct act_thread *thread);
HIDDEN bool act__stacks_trim(void);
HIDDEN void act__stacks_reset(void);

#define NR_STACK_CLASSES 27
#define STACK_CLASS_DEFAULT 4
#define STACK_CLASS_NONE 0xff
#define MAX_FREE_THREADS_PER_VP 64
/* Wide enough that the register save area of an upcall cannot step over it. */
#define GUARD_SIZE (4 * PAGE_BYTES)

/* Masked. @thread may be the caller, on its way out. */
static ALWAYS_INLINE void thread_release(struct act_thread *thread)
{
	unsigned int class = thread->stack_class;
	struct vp *vp = this_vp();

	WRITE_ONCE(thread->life, 0);
	if (likely(class < VP_STACK_CLASSES && vp->nr_free_threads < MAX_FREE_THREADS_PER_VP)) {
		thread->next_free = vp->free_threads[class];
		vp->free_threads[class] = thread;
		vp->nr_free_threads++;
	} else {
		act__thread_release(thread);
	}
}

/* interrupt.c; masked */
HIDDEN void act__request_attention(struct act_thread *thread);
HIDDEN void act__prod_listed(void);
HIDDEN void act__attend(void *self);
HIDDEN void act__call_interrupt_hook(void); /* unmasked */
HIDDEN void act__interrupts_reset(void);

/* cputime.c; masked */
HIDDEN void act__clock_start(struct act_thread *thread);
HIDDEN void act__clock_stop(struct act_thread *thread);
HIDDEN void act__clock_inherit(struct act_thread *self);

/* attr.c; masked */
HIDDEN void act__poke_if_running(struct act_thread *thread);

/* upcall.c */
HIDDEN void act__serve_events(void);
HIDDEN void act__unmask_with_sigmask(struct act_thread *self, uint64_t actual, uint64_t coming);
HIDDEN void act__drain(struct vp *vp);
HIDDEN bool act__restart(struct vp *vp, struct act_thread *thread);

/* sched.c; masked */
HIDDEN void act__notify(int whom);
HIDDEN void act__make_ready(struct act_thread *thread, enum act_reason why);
HIDDEN void act__apply_traits(struct vp *vp, struct act_thread *next);
HIDDEN void act__switch(struct act_thread *self, struct act_thread *next);
HIDDEN void act__switch_away(struct act_thread *self);
HIDDEN struct act_thread *act__exchange(struct act_thread *thread, enum act_reason why);
HIDDEN NORETURN void act__vp_main(void *next);
HIDDEN void act__set_sigmask(struct act_thread *thread, uint64_t sigmask);

HIDDEN void act__choose_lanes(void); /* unmasked */

/* Unmasked, once started: have each act_yield() call @hook first, unmasked. NULL stops it. */
HIDDEN void act__set_yield_hook(void (*hook)(void));

/* End a masked section. Other threads may run before this returns. */
static ALWAYS_INLINE void unmask(void)
{
	if (unlikely(clear_mask()))
		act__serve_events();
}

/*
 * The rest is called masked. Each function first tries the VP's lane (see <act/policy.h>), and
 * otherwise leaves everything to its namesake in sched.c.
 */

static ALWAYS_INLINE struct act_lane *try_lane(struct act_lane *lane)
{
	if (!lane)
		__builtin_unreachable();
	return likely(cas(&lane->state, 0, ACT_LANE_LOCKED)) ? lane : NULL;
}

static ALWAYS_INLINE struct act_lane *lock_lane(void)
{
	return try_lane(vp_base_load(struct act_lane *, offsetof(struct vp, lane)));
}

static ALWAYS_INLINE bool fits_lane(struct act_thread *thread)
{
	return likely(__atomic_load_n(&thread->traits, __ATOMIC_RELAXED) == TRAITS_PLAIN);
}

static ALWAYS_INLINE struct act_thread *policy_pick(unsigned int index)
{
	return (struct act_thread *)act__runtime.policy.pick(index);
}

/* Unlocks @lane. */
static ALWAYS_INLINE void append_to_lane(struct act_lane *lane, struct act_thread *thread)
{
	act_fifo_append(&lane->fifo, &thread->node);
	lane->length++;
	/* Also the barrier that vp/idle.c asks for. */
	(void)xchg(&lane->state, 0);
	if (unlikely(act__vps.wake_wanted))
		act__wake_any_vp();
}

/* Hand @thread, which the caller owns, to the policy or to its own kernel task. */
static ALWAYS_INLINE void make_ready(struct act_thread *thread, enum act_reason why)
{
	struct act_lane *lane = why < ACT_PREEMPTED && fits_lane(thread) ? lock_lane() : NULL;

	if (unlikely(!lane))
		act__make_ready(thread, why);
	else
		append_to_lane(lane, thread);
}

/* Append @thread, take the first, and unlock. No more are ready than before: wake no VP. */
static ALWAYS_INLINE struct act_thread *rotate_lane(struct act_lane *lane,
						    struct act_thread *thread)
{
	struct act_node *next = lane->fifo.head;

	if (next) {
		act_fifo_append(&lane->fifo, &thread->node);
		lane->fifo.head = next->next;
	} else {
		next = &thread->node;
	}
	store_release(&lane->state, 0);
	return (struct act_thread *)next;
}

/* make_ready(), then pick. */
static ALWAYS_INLINE struct act_thread *exchange(struct act_thread *thread, enum act_reason why)
{
	struct act_lane *lane = why < ACT_PREEMPTED && fits_lane(thread) ? lock_lane() : NULL;

	return likely(lane) ? rotate_lane(lane, thread) : act__exchange(thread, why);
}

/* Tell the kernel whose thread the VP runs from now on. */
static ALWAYS_INLINE void set_current(struct vp *vp, struct act_thread *thread)
{
	if (unlikely(READ_ONCE(thread->traits) != READ_ONCE(vp->traits)))
		act__apply_traits(vp, thread);
	vp->current = thread;
	vp->page.cookie = (uintptr_t)thread;
}

/* Run @next, which the caller picked; it may be @self or NULL. */
static ALWAYS_INLINE void switch_to(struct act_thread *self, struct act_thread *next)
{
	struct vp *vp = this_vp();

	if (likely(next && load_acquire(&next->context.sp) && next->traits == vp->traits)) {
		vp->current = next;
		vp->page.cookie = (uintptr_t)next;
		act__context_switch(&self->context, &next->context);
	} else {
		act__switch(self, next);
	}
}

/* The next thread of @lane, or NULL if the policy has to be asked. Unlocks @lane. */
static ALWAYS_INLINE struct act_thread *take_from_lane(struct act_lane *lane)
{
	struct act_node *next = NULL;

	if (unlikely(!lane))
		return NULL;

	if (likely(lane->fifo.head)) {
		next = act_fifo_take(&lane->fifo, &lane->fifo.head);
		lane->length--;
	}
	store_release(&lane->state, 0);
	return (struct act_thread *)next;
}

static ALWAYS_INLINE struct act_thread *pick_from_lane(void)
{
	return take_from_lane(lock_lane());
}

static ALWAYS_INLINE struct act_thread *pick_next(struct vp *vp)
{
	return pick_from_lane() ?: policy_pick(vp->index);
}

/* Leave the VP to another thread, until @self's next owner resumes it. */
static ALWAYS_INLINE void switch_away(struct act_thread *self)
{
	struct act_thread *next = pick_from_lane();

	if (likely(next))
		switch_to(self, next);
	else
		act__switch_away(self);
}

#endif /* LIBACT_THREAD_THREAD_H */
