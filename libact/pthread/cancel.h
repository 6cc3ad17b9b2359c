/* SPDX-License-Identifier: MIT */
/* Cancellation points that wait in user space. cancel.c describes the protocol. */
#ifndef LIBACT_PTHREAD_CANCEL_H
#define LIBACT_PTHREAD_CANCEL_H

#include "glibc/cancel.h"
#include "pthread/state.h"

/* Of the cancellation word in a TCB; 0 until cancellation_init(). */
extern HIDDEN size_t cancel_offset;

/* What to go back to. A signal handler can enter a point within another. */
struct cancellation_point {
	bool nested, asynchronous;
};

HIDDEN void act_on_request(void);

static ALWAYS_INLINE int *cancel_word(pthread_t id)
{
	if (unlikely(!READ_ONCE(cancel_offset)))
		cancellation_init();
	return (int *)(id + READ_ONCE(cancel_offset));
}

/* For the next user of the TCB: by the thread once it has ended, or by a late canceller. */
static ALWAYS_INLINE void clear_cancellation(pthread_t id)
{
	__atomic_fetch_and(cancel_word(id), ~CANCEL_BITS, __ATOMIC_SEQ_CST);
}

static ALWAYS_INLINE void test_cancel(void)
{
	if (unlikely(READ_ONCE(*cancel_word(own_id())) & CANCEL_REQUESTED))
		act_on_request();
}

/* The wait is made with the deferred type, so that it can tidy up before it is cancelled. */
static ALWAYS_INLINE struct cancellation_point enter_cancellation_point(void)
{
	struct cancellation_point point = { .nested = own.at_cancellation_point };
	int word;

	WRITE_ONCE(own.at_cancellation_point, true);
	barrier();
	word = READ_ONCE(*cancel_word(own_id()));
	if (unlikely(word & (CANCEL_ASYNCHRONOUS | CANCEL_REQUESTED))) {
		point.asynchronous = word & CANCEL_ASYNCHRONOUS;
		pthread_setcanceltype(PTHREAD_CANCEL_DEFERRED, NULL);
		test_cancel();
	}
	return point;
}

/* Also lets the next wait go ahead. */
static ALWAYS_INLINE bool wait_was_aborted(void)
{
	struct act_thread *self = act__self;

	if (likely(!self || !READ_ONCE(self->abort_waits)))
		return false;

	WRITE_ONCE(self->abort_waits, false);
	barrier();
	return true;
}

static ALWAYS_INLINE void leave_cancellation_point(struct cancellation_point point)
{
	WRITE_ONCE(own.at_cancellation_point, point.nested);
	barrier();
	if (likely(!point.nested))
		wait_was_aborted();
	if (unlikely(point.asynchronous))
		pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL);
}

#endif /* LIBACT_PTHREAD_CANCEL_H */
