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

/* Reading it early is harmless: a TCB starts with its own address, whose low bits are clear. */
static ALWAYS_INLINE int *cancel_word(pthread_t id)
{
	return (int *)(id + cancel_offset);
}

static ALWAYS_INLINE void test_cancel(void)
{
	if (unlikely(READ_ONCE(*cancel_word(own_id())) & CANCEL_REQUESTED))
		act_on_request();
}

/* False if there is a request, or the type is asynchronous. */
static ALWAYS_INLINE bool mark_cancellation_point(void)
{
	WRITE_ONCE(own.at_cancellation_point, true);
	barrier();
	return !(READ_ONCE(*cancel_word(own_id())) & (CANCEL_ASYNCHRONOUS | CANCEL_REQUESTED));
}

/* The wait is made with the deferred type, so that it can tidy up before it is cancelled. */
static ALWAYS_INLINE struct cancellation_point enter_cancellation_point(void)
{
	struct cancellation_point point = { .nested = own.at_cancellation_point };
	int type;

	if (unlikely(!mark_cancellation_point())) {
		pthread_setcanceltype(PTHREAD_CANCEL_DEFERRED, &type);
		point.asynchronous = type == PTHREAD_CANCEL_ASYNCHRONOUS;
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
