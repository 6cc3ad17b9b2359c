/* SPDX-License-Identifier: MIT */
/*
 * Wait queues. A queue is one word: a lock bit, and the head of a circular list in
 * order of priority. Everything here is called masked.
 *
 * A waker claims a thread under the lock and resumes it after unlocking, so its
 * last access to the object comes before the thread can destroy it. A thread that
 * times out stays in the list, where wakers step over it, until it removes itself.
 */
#ifndef LIBACT_THREAD_WAIT_H
#define LIBACT_THREAD_WAIT_H

#include "thread/thread.h"

#define WAITQ_LOCKED 1UL

HIDDEN void act__waitq_contended(struct act_waitq *queue);
HIDDEN struct act_thread *act__waitq_insert(struct act_thread *head, struct act_thread *thread,
					    bool first);

/* Of a queue that the caller has locked. */
static ALWAYS_INLINE struct act_thread *waitq_head(struct act_waitq *queue)
{
	return (struct act_thread *)(READ_ONCE(queue->word) - WAITQ_LOCKED);
}

/* Returns the head, which the caller keeps up to date and passes to waitq_unlock(). */
static ALWAYS_INLINE struct act_thread *waitq_lock(struct act_waitq *queue)
{
	if (unlikely(test_and_set_low_bit(&queue->word)))
		act__waitq_contended(queue);
	return waitq_head(queue);
}

static ALWAYS_INLINE void waitq_unlock(struct act_waitq *queue, struct act_thread *head)
{
	store_release(&queue->word, (uintptr_t)head);
}

/*
 * Lock the queue of an object that a forking thread may hold. The child lacks @self, and finds
 * the lock to undo through @self->waitq. A wait or waitq_retreat() follows.
 */
static ALWAYS_INLINE struct act_thread *waitq_approach(struct act_waitq *queue,
						       struct act_thread *self)
{
	self->waitq = queue;
	return waitq_lock(queue);
}

static ALWAYS_INLINE void waitq_retreat(struct act_waitq *queue, struct act_thread *head,
					struct act_thread *self)
{
	waitq_unlock(queue, head);
	store_release(&self->waitq, NULL);
}

/* Begin a wait on @self->waitq. With @first, go ahead of the threads of equal priority. */
static ALWAYS_INLINE void waitq_link(struct act_thread **head, struct act_thread *self,
				     enum wait_kind kind, bool first)
{
	self->wait_kind = kind;
	store_release(&self->wake, WAKE_WAITING);

	if (*head) {
		*head = act__waitq_insert(*head, self, first);
	} else {
		self->wait_next = self;
		self->wait_prev = self;
		*head = self;
	}
}

static ALWAYS_INLINE void waitq_add(struct act_waitq *queue, struct act_thread **head,
				    struct act_thread *self, enum wait_kind kind)
{
	self->waitq = queue;
	waitq_link(head, self, kind, false);
}

static ALWAYS_INLINE void waitq_unlink(struct act_thread **head, struct act_thread *thread)
{
	struct act_thread *next = thread->wait_next;

	if (next == thread) {
		*head = NULL;
		return;
	}

	next->wait_prev = thread->wait_prev;
	thread->wait_prev->wait_next = next;
	if (*head == thread)
		*head = next;
}

static ALWAYS_INLINE void waitq_remove(struct act_thread **head, struct act_thread *thread)
{
	thread->waitq = NULL;
	waitq_unlink(head, thread);
}

/* True if the caller has become the owner of @thread, and must resume() it. */
static ALWAYS_INLINE bool claim(struct act_thread *thread, enum wake how)
{
	return cas(&thread->wake, WAKE_WAITING, how);
}

/* Claim and remove the first thread that still waits, if any. */
static ALWAYS_INLINE struct act_thread *waitq_claim(struct act_thread **head)
{
	struct act_thread *thread = *head;

	if (!thread)
		return NULL;

	while (unlikely(!claim(thread, WAKE_SIGNALLED))) {
		thread = thread->wait_next;
		if (thread == *head)
			return NULL;
	}
	waitq_remove(head, thread);
	return thread;
}

HIDDEN void act__foreign_resume(struct act_thread *thread);

static ALWAYS_INLINE void resume(struct act_thread *thread)
{
	make_ready(thread, ACT_WOKEN);
}

/* Claim every waiter, unlock, and resume them in order. */
HIDDEN void act__waitq_wake_all(struct act_waitq *queue, struct act_thread *head);

/* Take a thread whose wait ended other than by waitq_claim() out of its queue. */
HIDDEN void act__waitq_leave(struct act_thread *self);

/* In timer/timer.c, which is linked in by every wait but costs nothing until one is timed. */
HIDDEN enum wake act__park_until(struct act_thread *self, uint64_t deadline);

HIDDEN enum wake act__park_probed(struct act_thread *self, uint64_t deadline);

/* Sleep until claimed and resumed. Returns masked, perhaps on another VP. */
static ALWAYS_INLINE enum wake park(struct act_thread *self, uint64_t deadline)
{
	if (probing(PROBE_WAIT))
		return act__park_probed(self, deadline);
	if (unlikely(self->foreign))
		return act__foreign_wait(self, deadline);
	if (unlikely(deadline != ACT_FOREVER))
		return act__park_until(self, deadline);

	switch_away(self);
	return self->wake;
}

/* Sleep after waitq_add() and waitq_unlock(). Returns 0, ETIMEDOUT or EINTR, still masked. */
static ALWAYS_INLINE int waitq_park(struct act_thread *self, uint64_t deadline)
{
	enum wake how = park(self, deadline);

	if (likely(how == WAKE_SIGNALLED))
		return 0;

	act__waitq_leave(self);
	return how == WAKE_TIMEOUT ? ETIMEDOUT : EINTR;
}

/* The whole of a plain wait on a locked queue. */
static ALWAYS_INLINE int waitq_wait(struct act_waitq *queue, struct act_thread *head,
				    struct act_thread *self, enum wait_kind kind, uint64_t deadline)
{
	waitq_add(queue, &head, self, kind);
	waitq_unlock(queue, head);
	return waitq_park(self, deadline);
}

#endif /* LIBACT_THREAD_WAIT_H */
