// SPDX-License-Identifier: MIT
/* The sleep calls. A thread that has a kernel task to itself sleeps there. */
#include <unistd.h>

#include "pthread/cancel.h"
#include "pthread/limit.h"

static int sleep_until(void *unused, uint64_t deadline)
{
	(void)unused;
	return act__sleep_interruptible(deadline) ?: ETIMEDOUT;
}

static int sleep_for(const struct timespec *length, struct timespec *left)
{
	uint64_t now = act_now(), ns = to_ns(length);
	uint64_t deadline = ns < ACT_FOREVER - now ? now + ns : ACT_FOREVER;
	struct timespec end = to_timespec(deadline);
	int err;

	/* A loop around a sleep of no length expects the others to get on. */
	if (!ns)
		act_yield();

	err = wait_cancellably(sleep_until, NULL, &(struct limit){ CLOCK_MONOTONIC, &end });
	if (err == EINTR && left) {
		now = act_now();
		*left = to_timespec(deadline > now ? deadline - now : 0);
	}
	return err;
}

int clock_nanosleep(clockid_t clock, int flags, const struct timespec *time, struct timespec *left)
{
	struct limit limit = { clock, time };
	int err;

	if (is_thread_clock(clock))
		return is_own_clock(clock) ? EINVAL : ENOTSUP;
	if (!time || !clock_can_wait(clock) || !is_scheduled(act__self))
		return NEXT(clock_nanosleep)(clock, flags, time, left);

	test_cancel();
	if (time->tv_sec < 0 || !limit_is_valid(&limit))
		return EINVAL;

	if (flags & TIMER_ABSTIME)
		err = wait_cancellably(sleep_until, NULL, &limit);
	else
		err = sleep_for(time, left);
	return err == ETIMEDOUT ? 0 : err;
}
EXPORT_BOTH(clock_nanosleep, "2.2.5", "2.17");

int nanosleep(const struct timespec *length, struct timespec *left)
{
	return with_errno(clock_nanosleep(CLOCK_REALTIME, 0, length, left));
}
EXPORT_OLD(nanosleep, __nanosleep, "2.2.6");
EXPORT(nanosleep, "2.2.5");

int usleep(useconds_t us)
{
	struct timespec length = to_timespec(us * NSEC_PER_USEC);

	return nanosleep(&length, NULL);
}
EXPORT(usleep, "2.2.5");

unsigned int sleep(unsigned int seconds)
{
	struct timespec left = { .tv_sec = seconds };

	return nanosleep(&left, &left) ? (unsigned int)left.tv_sec : 0;
}
EXPORT(sleep, "2.2.5");
