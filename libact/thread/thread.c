// SPDX-License-Identifier: MIT
/* The beginning and the end of a thread. */
#include <pthread.h>
#include <stdlib.h>

#include "debug/debug.h"
#include "private.h"
#include "signal/signal.h"
#include "thread/probed.h"
#include "thread/wait.h"

#define NODE_FLAGS (ACT_NO_TIMESLICE | ACT_DAEMON | ACT_CHILD_FIRST | ACT_SURVIVE_OVERFLOW)
#define KNOWN_FLAGS (ACT_DETACHED | ACT_PINNED | NODE_FLAGS)

/* Masked. A signal that was stashed from now on would end with the bound thread's task. */
static void stop_taking_signals(void)
{
	for (;;) {
		kernel_sigmask(SIG_BLOCK, ALL_SIGNALS);
		if (!(READ_ONCE(this_vp()->notices) & WORK_STASH))
			return;
		unmask();
		mask();
	}
}

/* Masked. Undo all that a plain thread never does, so that creation need not. */
static COLD void clean_up(struct act_thread *self)
{
	struct act_thread *head;

	if (self->home)
		stop_taking_signals();

	head = waitq_lock(&self->exit_waiters);
	self->life |= LIFE_ENDING;
	waitq_unlock(&self->exit_waiters, head);

	act__signals_discard(self);
	act__signals_count_exit(self);
	if (self->node.flags & ACT_NODE_WATCHED)
		act__runtime.policy.leave(&self->node);
}

/* Let the kernel task of a bound thread end, and leave the descriptor fit for reuse. */
static NORETURN COLD void go_home(struct act_thread *self, struct context *home)
{
	kernel_sigmask(SIG_SETMASK, ALL_SIGNALS);
	self->home = NULL;
	self->home_wanted = 0;
	self->foreign = false;
	act__context_switch(&self->context, home);
	__builtin_trap();
}

/* True for the last. Before start-up, which here means in a forked child, the count is 0. */
static ALWAYS_INLINE bool leave_census(struct act_thread *self)
{
	uint64_t weight = census_weight(self);

	return unlikely(
		(int32_t)__atomic_sub_fetch(&act__runtime.census, weight, __ATOMIC_SEQ_CST) <= 0);
}

/* Masked. */
static NORETURN ALWAYS_INLINE void depart(struct act_thread *self, bool probed)
{
	struct act_thread *head, *joiner;
	unsigned int life;

	if (unlikely((READ_ONCE(self->node.flags) & (NODE_CLEAN_UP | ACT_NODE_WATCHED)) ||
		     READ_ONCE(act__runtime.nr_unusual)))
		clean_up(self);

	head = waitq_lock(&self->exit_waiters);
	life = self->life;
	self->life = life | LIFE_EXITED | LIFE_ENDING;
	joiner = waitq_claim(&head);
	waitq_unlock(&self->exit_waiters, head);

	/* Whoever reuses the slot waits for the context that this switch saves. */
	if (likely(joiner && !self->foreign)) {
		if (probed)
			probed_switch_to(self, probed_exchange(joiner));
		else
			switch_to(self, exchange(joiner, ACT_WOKEN));
		__builtin_trap();
	}

	if (joiner)
		resume(joiner);
	else if (life & LIFE_DETACHED)
		thread_release(self);

	if (unlikely(self->home))
		go_home(self, self->home);
	/* It was left alone by fork(), and another kernel thread has started libact since. */
	if (unlikely(self->foreign))
		raw_syscall(SYS_exit, 0);
	if (probed)
		probed_switch_away(self);
	else
		switch_away(self);
	__builtin_trap();
}

static NORETURN NOINLINE HOT void depart_probed(struct act_thread *self)
{
	act__trace_exit(self);
	depart(self, true);
}

static NORETURN NOINLINE void finish(struct act_thread *self, void *result)
{
	act__tcb_leave();
	if (act__runtime.ended)
		act__runtime.ended();

	/* Masked, so that a thread outside the census is always some VP's current one. */
	mask();
	if (leave_census(self)) {
		unmask();
		exit(0);
	}

	self->arg = result;
	if (probing(PROBE_EXIT))
		depart_probed(self);
	depart(self, false);
}

void act_exit(void *result)
{
	struct act_thread *self = current_thread();

	if (self->foreign && !self->stack && !self->home) {
		__typeof__(pthread_exit) *glibc_exit = act__glibc_symbol("pthread_exit");

		/* The main thread counts, even if another kernel thread started libact. */
		if (vps_started() && self->tid == act__runtime.pid) {
			__atomic_fetch_sub(&act__runtime.nr_unusual, 1, __ATOMIC_SEQ_CST);
			if (leave_census(self))
				exit(0);
		}
		glibc_exit(result);
	}
	finish(self, result);
}

static NORETURN ALWAYS_INLINE void run(struct act_thread *self)
{
	act__tcb_enter();
	unmask();
	if (unlikely(act__runtime.run))
		finish(self, act__runtime.run(self->fn, self->arg));
	finish(self, self->fn(self->arg));
}

static NORETURN void thread_main(void *self)
{
	run(self);
}

static NORETURN __attribute__((flatten)) void plain_thread_main(void *self)
{
	act__tcb_reset_itself();
	act__self = self;
	run(self);
}

void act__set_thread_hooks(void *(*run)(void *(*fn)(void *), void *arg), void (*ended)(void))
{
	WRITE_ONCE(act__runtime.run, run);
	WRITE_ONCE(act__runtime.ended, ended);
}

static bool valid_attr(const struct act_attr *attr)
{
	unsigned int reserved = 0, i;

	for (i = 0; i < ARRAY_SIZE(attr->reserved); i++)
		reserved |= attr->reserved[i];

	return !reserved && !(attr->flags & ~KNOWN_FLAGS) && attr->priority >= ACT_PRIORITY_MIN &&
	       attr->priority <= ACT_PRIORITY_MAX &&
	       (attr->stack_size >= ACT_STACK_MIN || (!attr->stack_size && !attr->stack)) &&
	       (!(attr->flags & ACT_PINNED) || attr->vp < act__vps.count);
}

static ALWAYS_INLINE struct act_thread *alloc_thread(unsigned int class)
{
	struct act_thread *thread = NULL;

	if (likely(class < VP_STACK_CLASSES)) {
		struct vp *vp;

		mask();
		vp = this_vp();
		thread = vp->free_threads[class];
		if (likely(thread)) {
			vp->free_threads[class] = thread->next_free;
			vp->nr_free_threads--;
		}
		unmask();
	}
	return likely(thread) ? thread : act__thread_alloc(class);
}

static ALWAYS_INLINE void set_plain(struct act_thread *thread, uint64_t sigmask)
{
	thread->node.priority = 0;
	thread->node.vp = ACT_ANY_VP;
	thread->node.flags = 0;
	thread->node.data = NULL;
	thread->abort_waits = false;
	thread->cpu_ns = 0;
	thread->name[0] = '\0';
	thread->sigmask = sigmask;
	thread->traits = TRAITS_PLAIN;
	thread->life = LIFE_USED;
}

static NOINLINE void await_reuse(struct act_thread *thread)
{
	unsigned int spins = 0;

	while (!load_acquire(&thread->context.sp))
		act__relax(&spins);

	/* A signal may have been sent to the last user as it exited. */
	mask();
	act__signals_discard(thread);
	unmask();
}

static ALWAYS_INLINE bool fit_for_reuse(struct act_thread *thread)
{
	return likely(load_acquire(&thread->context.sp) && !thread->signals.first);
}

static ALWAYS_INLINE void set_defaults(struct act_thread *thread, struct act_thread *creator)
{
	if (!fit_for_reuse(thread))
		await_reuse(thread);

	act__tcb_reset(thread->context.tcb);
	*self_slot(thread->context.tcb) = thread;
	set_plain(thread, creator->sigmask);
	thread->traits |= READ_ONCE(creator->traits) & TRAIT_SIGMASK;
}

static unsigned int stack_class(const struct act_attr *attr)
{
	if (!attr->stack_size)
		return STACK_CLASS_DEFAULT;
	if (attr->stack || attr->stack_size == ACT_STACK_MIN)
		return 0;
	return 64 - (unsigned int)__builtin_clzl((attr->stack_size - 1) / ACT_STACK_MIN);
}

static NOINLINE int alloc_with_attr(struct act_thread **result, const struct act_attr *attr,
				    struct act_thread *creator)
{
	struct act_thread *thread;
	unsigned int class;

	class = stack_class(attr);
	thread = class < NR_STACK_CLASSES ? alloc_thread(class) : NULL;
	if (!thread)
		return EAGAIN;

	set_defaults(thread, creator);
	if (attr->stack) {
		thread->stack = attr->stack;
		thread->stack_top = (char *)(((uintptr_t)attr->stack + attr->stack_size) & -16UL);
	} else if (thread->stack_top != (char *)thread) {
		act__stack_bounds(thread);
	}

	thread->node.priority = attr->priority;
	thread->traits += (uint64_t)attr->priority;
	thread->node.flags = attr->flags & NODE_FLAGS;
	thread->node.data = attr->policy_data;
	if (attr->flags & ACT_PINNED) {
		thread->node.vp = (int)attr->vp;
		thread->traits |= TRAIT_OFF_LANE;
	}
	if (attr->flags & ACT_DETACHED)
		thread->life |= LIFE_DETACHED;
	if (attr->name)
		act_set_name(thread, attr->name);

	*result = thread;
	return 0;
}

static ALWAYS_INLINE int prepare(struct act_thread **result, const struct act_attr *attr,
				 bool checked, void *(*fn)(void *), void *arg)
{
	struct act_thread *self = current_thread(), *thread, *custom;
	int err;

	if (unlikely(!fn))
		return EINVAL;
	if (unlikely(self->foreign)) {
		err = act__start();
		if (err)
			return err;
	}

	if (attr) {
		if (!checked && !valid_attr(attr))
			return EINVAL;
		err = alloc_with_attr(&custom, attr, self);
		if (err)
			return err;
		thread = custom;
	} else {
		thread = alloc_thread(STACK_CLASS_DEFAULT);
		if (unlikely(!thread))
			return EAGAIN;
		set_defaults(thread, self);
	}

	if (unlikely(act__runtime.valgrind))
		act__valgrind_reuse_stack(thread);

	thread->fn = fn;
	thread->arg = arg;
	context_init(&thread->context, thread->stack_top, thread_main, thread);
	*result = thread;
	return 0;
}

static NOINLINE void commit_slowly(struct act_thread *self, struct act_thread *thread)
{
	probe(PROBE_CREATE, thread, 0);
	act__signals_count_new(thread);

	if (self->foreign)
		__atomic_fetch_add(&act__runtime.created_by_foreign, 1, __ATOMIC_RELAXED);

	if ((thread->node.flags & ACT_CHILD_FIRST) && !self->foreign) {
		make_ready(self, ACT_PREEMPTED);
		act__switch(self, exchange(thread, ACT_SPAWNED));
	} else {
		make_ready(thread, ACT_CREATED);
	}
}

static ALWAYS_INLINE void commit(struct act_thread *thread)
{
	struct act_thread *self = act__self;
	struct vp *vp;

	mask();
	vp = this_vp();
	vp->threads_created++;

	if (likely(!(thread->node.flags | (thread->traits & TRAIT_SIGMASK) | self->foreign |
		     (uint64_t)act__runtime.nr_unusual))) {
		__atomic_fetch_add(&act__runtime.census, 1, __ATOMIC_RELAXED);
		if (probing(PROBE_CREATE))
			probed_launch(thread);
		else
			make_ready(thread, ACT_CREATED);
	} else {
		commit_slowly(self, thread);
	}
	unmask();
}

static NOINLINE int create(act_t *result, const struct act_attr *attr, void *(*fn)(void *),
			   void *arg)
{
	struct act_thread *thread;
	int err = prepare(&thread, attr, false, fn, arg);

	if (unlikely(err))
		return err;

	if (likely(result))
		*result = thread;
	commit(thread);
	return 0;
}

static NOINLINE int unmask_and_create(act_t *result, void *(*fn)(void *), void *arg)
{
	unmask();
	return create(result, NULL, fn, arg);
}

/* The fast path: a plain thread makes another, in a slot that this VP has used before. */
static ALWAYS_INLINE int create_plain(struct act_thread *self, act_t *result, void *(*fn)(void *),
				      void *arg, bool probed)
{
	struct act_thread *thread;
	struct vp *vp;

	mask();
	vp = this_vp();
	thread = vp->free_threads[STACK_CLASS_DEFAULT];
	if (unlikely(!thread || !fit_for_reuse(thread)))
		return unmask_and_create(result, fn, arg);

	vp->free_threads[STACK_CLASS_DEFAULT] = thread->next_free;
	vp->nr_free_threads--;
	vp->threads_created++;
	__atomic_fetch_add(&act__runtime.census, 1, __ATOMIC_RELAXED);

	set_plain(thread, self->sigmask);
	thread->fn = fn;
	thread->arg = arg;
	context_init(&thread->context, thread, plain_thread_main, thread);
	if (likely(result))
		*result = thread;

	if (probed)
		probed_launch(thread);
	else
		make_ready(thread, ACT_CREATED);
	unmask();
	return 0;
}

static NOINLINE HOT int create_probed(act_t *result, struct act_thread *self, void *(*fn)(void *),
				      void *arg)
{
	return create_plain(self, result, fn, arg, true);
}

int act_create(act_t *result, const struct act_attr *attr, void *(*fn)(void *), void *arg)
{
	struct act_thread *self = act__self;

	if (unlikely(attr || !fn || !self || !fits_lane(self) || act__runtime.nr_unusual ||
		     !act__tcb_can_reset_itself()))
		return create(result, attr, fn, arg);
	if (probing(PROBE_CREATE))
		return create_probed(result, self, fn, arg);
	return create_plain(self, result, fn, arg, false);
}

int act__create_prepare(act_t *thread, const struct act_attr *attr, void *(*fn)(void *), void *arg)
{
	return prepare(thread, attr, true, fn, arg);
}

void act__set_initial_sigmask(act_t thread, uint64_t sigmask)
{
	act__set_sigmask(thread, sigmask & ALL_SIGNALS);
}

void act__create_commit(act_t thread)
{
	commit(thread);
}

act_t act_self(void)
{
	return current_thread();
}
