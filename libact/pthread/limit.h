/* SPDX-License-Identifier: MIT */
/* Waits until a time on a POSIX clock. */
#ifndef LIBACT_PTHREAD_LIMIT_H
#define LIBACT_PTHREAD_LIMIT_H

#include "pthread/state.h"

struct limit {
	clockid_t clock;
	const struct timespec *time; /* NULL for never */
};

extern HIDDEN const struct limit no_limit;

/* A libact wait. */
typedef int wait_fn(void *object, uint64_t deadline);

static inline bool clock_can_wait(clockid_t clock)
{
	return clock == CLOCK_REALTIME || clock == CLOCK_MONOTONIC;
}

static inline bool limit_is_valid(const struct limit *limit)
{
	return !limit->time ||
	       (clock_can_wait(limit->clock) && (uint64_t)limit->time->tv_nsec < NSEC_PER_SEC);
}

/* Between 0 and ACT_FOREVER. */
static inline uint64_t to_ns(const struct timespec *time)
{
	if (time->tv_sec < 0)
		return 0;
	if ((uint64_t)time->tv_sec >= ACT_FOREVER / NSEC_PER_SEC)
		return ACT_FOREVER;
	return (uint64_t)time->tv_sec * NSEC_PER_SEC + (uint64_t)time->tv_nsec;
}

static inline struct timespec to_timespec(uint64_t ns)
{
	return (struct timespec){ (time_t)(ns / NSEC_PER_SEC), (long)(ns % NSEC_PER_SEC) };
}

/* For a wait that cannot be interrupted, but can be repeated. */
HIDDEN int wait_for_lock(wait_fn *wait, void *object, const struct limit *limit);

/*
 * For an interruptible one, within a cancellation point. Gives ECANCELED if it ended early
 * for any reason but a signal handler.
 */
HIDDEN int wait_once(wait_fn *wait, void *object, const struct limit *limit);

/* The whole of a cancellation point. Gives EINTR only after a signal handler. */
HIDDEN int wait_cancellably(wait_fn *wait, void *object, const struct limit *limit);

#endif /* LIBACT_PTHREAD_LIMIT_H */
