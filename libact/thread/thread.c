// SPDX-License-Identifier: MIT
/* The life of a thread: creation, exit, join and detach. */
#include <pthread.h>
#include <stdlib.h>

#include "glibc/tcb.h"
#include "thread/wait.h"

#define KNOWN_FLAGS (ACT_DETACHED | ACT_PINNED | ACT_NO_TIMESLICE)

static ALWAYS_INLINE void release(struct act_thread *thread)
{
	WRITE_ONCE(thread->life, 0);
	act__thread_release(this_vp(), thread);
}

static NORETURN void finish(struct act_thread *self, void *result)
{
	struct act_thread *head, *joiner;
	unsigned int life;

	act__tcb_leave();
	if (unlikely(!__atomic_sub_fetch(&act__runtime.nr_threads, 1, __ATOMIC_ACQ_REL)))
		exit(0);

	self->arg = result;
	mask();
	head = waitq_lock(&self->exit_waiters);
	life = self->life;
	self->life = life | LIFE_EXITED;
	joiner = waitq_claim(&head);
	waitq_unlock(&self->exit_waiters, head);

	/* Whoever reuses the slot waits for the context that this switch saves. */
	if (likely(joiner && !joiner->foreign)) {
		act__switch(self, exchange(joiner, ACT_WOKEN));
	} else {
		if (joiner)
			resume(joiner);
		else if (life & LIFE_DETACHED)
			release(self);
		switch_away(self);
	}
	__builtin_trap();
}

void act_exit(void *result)
{
	struct act_thread *self = current_thread();

	if (self->foreign) {
		__typeof__(pthread_exit) *glibc_exit = act__glibc_symbol("pthread_exit");

		glibc_exit(result);
	}
	finish(self, result);
}

static NORETURN void thread_main(void *thread)
{
	struct act_thread *self = thread;

	act__self = self;
	act__tcb_enter();
	unmask();
	finish(self, self->fn(self->arg));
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

static ALWAYS_INLINE struct act_thread *alloc_default(void)
{
	struct act_thread *thread;
	struct vp *vp;

	mask();
	vp = this_vp();
	thread = vp->free_threads;
	if (likely(thread)) {
		vp->free_threads = thread->next_free;
		vp->nr_free_threads--;
	}
	unmask();
	return likely(thread) ? thread : act__thread_alloc(STACK_CLASS_DEFAULT);
}

static ALWAYS_INLINE void set_defaults(struct act_thread *thread, struct act_thread *creator)
{
	unsigned int spins = 0;

	while (unlikely(!load_acquire(&thread->context.sp)))
		act__relax(&spins);

	thread->node.priority = 0;
	thread->node.vp = ACT_ANY_VP;
	thread->node.flags = 0;
	thread->life = LIFE_USED;
	thread->name[0] = '\0';
	thread->sigmask = creator->sigmask;
	thread->traits = -ACT_PRIORITY_MIN | (READ_ONCE(creator->traits) & TRAIT_SIGMASK);
	act__tcb_reset(thread->context.tcb);
}

static NOINLINE int alloc_with_attr(struct act_thread **result, const struct act_attr *attr,
				    struct act_thread *creator)
{
	unsigned int class = STACK_CLASS_DEFAULT;
	struct act_thread *thread;

	if (!valid_attr(attr))
		return EINVAL;

	if (attr->stack_size)
		class = attr->stack ? 0 : act__stack_class(attr->stack_size);
	if (class == STACK_CLASS_NONE)
		return EAGAIN;

	thread = class == STACK_CLASS_DEFAULT ? alloc_default() : act__thread_alloc(class);
	if (!thread)
		return EAGAIN;

	set_defaults(thread, creator);
	if (attr->stack) {
		thread->stack = attr->stack;
		thread->stack_top = (char *)(((uintptr_t)attr->stack + attr->stack_size) & -16UL);
	} else if (class == 0) {
		act__stack_bounds(thread);
	}

	thread->node.priority = attr->priority;
	thread->traits += (uint64_t)attr->priority;
	thread->node.flags = attr->flags & ACT_NO_TIMESLICE;
	if (attr->flags & ACT_PINNED)
		thread->node.vp = (int)attr->vp;
	if (attr->flags & ACT_DETACHED)
		thread->life |= LIFE_DETACHED;
	if (attr->name)
		act_set_name(thread, attr->name);

	*result = thread;
	return 0;
}

int act_create(act_t *result, const struct act_attr *attr, void *(*fn)(void *), void *arg)
{
	struct act_thread *self = current_thread(), *thread;
	struct vp *vp;
	int err;

	if (unlikely(!fn))
		return EINVAL;
	if (unlikely(self->foreign)) {
		err = act__start();
		if (err)
			return err;
	}

	if (attr) {
		err = alloc_with_attr(&thread, attr, self);
		if (err)
			return err;
	} else {
		thread = alloc_default();
		if (unlikely(!thread))
			return EAGAIN;
		set_defaults(thread, self);
	}

	thread->fn = fn;
	thread->arg = arg;
	context_init(&thread->context, thread->stack_top, thread_main, thread);
	if (likely(result))
		*result = thread;
	__atomic_fetch_add(&act__runtime.nr_threads, 1, __ATOMIC_RELAXED);

	mask();
	vp = this_vp();
	if (unlikely(self->foreign))
		__atomic_fetch_add(&act__runtime.created_by_foreign, 1, __ATOMIC_RELAXED);
	else
		WRITE_ONCE(vp->threads_created, vp->threads_created + 1);
	make_ready(thread, ACT_CREATED);
	unmask();
	return 0;
}

static int check_releasable(const struct act_thread *thread)
{
	if (!(thread->life & LIFE_USED))
		return ESRCH;
	return thread->life & (LIFE_DETACHED | LIFE_JOINED) ? EINVAL : 0;
}

/* Each joiner sets @joining before it takes a lock and looks, so the last one sees the cycle. */
static COLD bool closes_cycle(struct act_thread *self, struct act_thread *thread)
{
	while (thread && thread != self)
		thread = READ_ONCE(thread->joining);
	return thread;
}

/* @thread's queue is locked and it has not exited. Returns with the queue unlocked. */
static ALWAYS_INLINE int await_exit(struct act_thread *self, struct act_thread *thread,
				    struct act_thread *head, uint64_t deadline)
{
	int err = EDEADLK;

	thread->life |= LIFE_JOINED;
	WRITE_ONCE(self->joining, thread);
	full_barrier();

	/* Only a thread that is being joined can be on a cycle. */
	if (likely(!(READ_ONCE(self->life) & LIFE_JOINED)) || !closes_cycle(self, thread))
		err = waitq_wait(&thread->exit_waiters, head, self, WAIT_JOIN, deadline);
	else
		waitq_unlock(&thread->exit_waiters, head);
	WRITE_ONCE(self->joining, NULL);

	if (unlikely(err)) {
		head = waitq_lock(&thread->exit_waiters);
		thread->life &= ~LIFE_JOINED;
		waitq_unlock(&thread->exit_waiters, head);
	}
	return err;
}

static ALWAYS_INLINE int join(struct act_thread *thread, void **result, uint64_t deadline)
{
	struct act_thread *self = current_thread(), *head;
	void *value = NULL;
	int err;

	if (unlikely(!thread || thread == self))
		return thread ? EDEADLK : ESRCH;

	mask();
	head = waitq_lock(&thread->exit_waiters);
	if (likely(thread->life == LIFE_USED)) {
		err = await_exit(self, thread, head, deadline);
	} else {
		err = check_releasable(thread);
		if (!err)
			thread->life |= LIFE_JOINED;
		waitq_unlock(&thread->exit_waiters, head);
	}
	if (likely(!err)) {
		value = thread->arg;
		release(thread);
	}
	unmask();

	if (result && !err)
		*result = value;
	return err;
}

int act_join(act_t thread, void **result)
{
	return join(thread, result, ACT_FOREVER);
}

int act_join_until(act_t thread, void **result, uint64_t deadline)
{
	return join(thread, result, deadline);
}

int act_detach(act_t thread)
{
	struct act_thread *head;
	bool exited;
	int err;

	if (!thread)
		return ESRCH;

	current_thread();
	mask();
	head = waitq_lock(&thread->exit_waiters);
	err = check_releasable(thread);
	exited = thread->life & LIFE_EXITED;
	if (!err)
		thread->life |= LIFE_DETACHED;
	waitq_unlock(&thread->exit_waiters, head);
	if (!err && exited)
		release(thread);
	unmask();
	return err;
}

act_t act_self(void)
{
	return current_thread();
}
