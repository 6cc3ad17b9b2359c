// SPDX-License-Identifier: MIT
/* Joining and detaching. The lock of a thread's exit queue covers its @life. */
#include "private.h"
#include "thread/wait.h"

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

/* The caller may unmap a stack of its own as soon as the join returns. */
static COLD void await_departure(struct act_thread *thread)
{
	unsigned int spins = 0;

	while (!load_acquire(&thread->context.sp))
		act__relax(&spins);
}

static ALWAYS_INLINE int join(struct act_thread *thread, void **result, uint64_t deadline,
			      bool abortable)
{
	struct act_thread *self = current_thread(), *head;
	void *value = NULL;
	int err;

	if (unlikely(!thread))
		return ESRCH;
	if (unlikely(thread == self))
		return EDEADLK;

	mask();
	head = waitq_lock(&thread->exit_waiters);
	err = likely(thread->life == LIFE_USED) ? 0 : check_releasable(thread);
	if (err || (thread->life & LIFE_EXITED)) {
		thread->life |= err ? 0 : LIFE_JOINED;
		waitq_unlock(&thread->exit_waiters, head);
	} else if (abortable && unlikely(READ_ONCE(self->abort_waits))) {
		waitq_unlock(&thread->exit_waiters, head);
		err = EINTR;
	} else {
		err = await_exit(self, thread, head, deadline);
	}

	if (likely(!err)) {
		value = thread->arg;
		if (unlikely(thread->stack_top != (char *)thread))
			await_departure(thread);
		thread_release(thread);
	}
	unmask();

	if (result && !err)
		*result = value;
	return err;
}

int act_join_until(act_t thread, void **result, uint64_t deadline)
{
	int err;

	do
		err = join(thread, result, deadline, false);
	while (unlikely(err == EINTR));
	return err;
}

int act_join(act_t thread, void **result)
{
	int err = join(thread, result, ACT_FOREVER, false);

	return unlikely(err == EINTR) ? act_join_until(thread, result, ACT_FOREVER) : err;
}

int act__join_interruptible(act_t thread, void **result, uint64_t deadline)
{
	int err;

	do
		err = join(thread, result, deadline, true);
	while (unlikely(err == EINTR) && !READ_ONCE(act__self->abort_waits));
	return err;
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
		thread_release(thread);
	unmask();
	return err;
}
