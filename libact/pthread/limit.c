// SPDX-License-Identifier: MIT
/*
 * libact's deadlines are monotonic, but someone may set CLOCK_REALTIME during a wait. After
 * a step back, the wait is repeated. For a step forward, a kernel thread sleeps on a timerfd
 * and interrupts the "watchers". Waits for locks cannot be interrupted, and look every second.
 */
#include <sys/timerfd.h>
#include <unistd.h>

#include "pthread/cancel.h"
#include "pthread/limit.h"

#define LOCK_SLICE_NS NSEC_PER_SEC
/* A wait that is this short ends about as soon by itself. */
#define WATCH_THRESHOLD_NS (20 * NSEC_PER_MSEC)

const struct limit no_limit;

static act_mutex_t watch_lock;
static struct state *watchers;
static bool lookout_started;

/* How long until a CLOCK_REALTIME limit. */
static uint64_t time_left(const struct limit *limit)
{
	uint64_t end = to_ns(limit->time);
	struct timespec now;

	NEXT(clock_gettime)(CLOCK_REALTIME, &now);
	return end > to_ns(&now) ? end - to_ns(&now) : 0;
}

static uint64_t from_now(uint64_t ns)
{
	uint64_t now = act_now();

	return ns < ACT_FOREVER - now ? now + ns : ACT_FOREVER;
}

static bool can_step(const struct limit *limit)
{
	return limit->time && limit->clock == CLOCK_REALTIME;
}

static uint64_t fixed_deadline(const struct limit *limit)
{
	return limit->time ? to_ns(limit->time) : ACT_FOREVER;
}

int wait_for_lock(wait_fn *wait, void *object, const struct limit *limit)
{
	uint64_t left;
	int err;

	if (!can_step(limit))
		return wait(object, fixed_deadline(limit));

	do {
		left = time_left(limit);
		err = wait(object, from_now(left < LOCK_SLICE_NS ? left : LOCK_SLICE_NS));
	} while (err == ETIMEDOUT && left);
	return err;
}

static void interrupt_watchers(void)
{
	struct state *state;

	act_mutex_lock(&watch_lock);
	for (state = watchers; state; state = state->next_watcher) {
		WRITE_ONCE(state->clock_was_set, true);
		act__interrupt(state->watcher, false);
	}
	act_mutex_unlock(&watch_lock);
}

static void *lookout(void *armed)
{
	const struct itimerspec never = { .it_value.tv_sec = INT64_MAX / NSEC_PER_SEC };
	const int flags = TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET;
	uint64_t ticks;
	int fd;

	/* In a table of its own, the program can neither see nor close the descriptor. */
	close_range(0, ~0U, CLOSE_RANGE_UNSHARE);
	fd = timerfd_create(CLOCK_REALTIME, TFD_CLOEXEC);
	timerfd_settime(fd, flags, &never, NULL);
	act_sem_post(armed);

	while (read(fd, &ticks, sizeof(ticks)) < 0 && (errno == ECANCELED || errno == EINTR))
		interrupt_watchers();
	return NULL;
}

/* Under the lock. */
static COLD void start_lookout(void)
{
	int saved_errno = errno;
	act_sem_t armed = { 0 };
	pthread_attr_t attr;
	pthread_t thread;
	sigset_t all;

	sigfillset(&all);
	pthread_attr_init(&attr);
	pthread_attr_setdetachstate(&attr, PTHREAD_CREATE_DETACHED);
	lookout_started = !pthread_attr_setsigmask_np(&attr, &all) &&
			  !NEXT(pthread_create)(&thread, &attr, lookout, &armed);
	pthread_attr_destroy(&attr);
	if (lookout_started)
		act_sem_wait(&armed);
	errno = saved_errno;
}

static void start_watching_clock(void)
{
	watch_for_end();
	own.watcher = act_self();
	act_mutex_lock(&watch_lock);
	if (unlikely(!lookout_started))
		start_lookout();

	own.watcher_link = &watchers;
	own.next_watcher = watchers;
	if (watchers)
		watchers->watcher_link = &own.next_watcher;
	watchers = &own;
	act_mutex_unlock(&watch_lock);
}

void stop_watching_clock(void)
{
	if (!own.watcher_link)
		return;

	act_mutex_lock(&watch_lock);
	*own.watcher_link = own.next_watcher;
	if (own.next_watcher)
		own.next_watcher->watcher_link = own.watcher_link;
	own.watcher_link = NULL;
	own.clock_was_set = false;
	act_mutex_unlock(&watch_lock);
	own.watcher = NULL;
}

void reset_clock_watch(void)
{
	watch_lock = (act_mutex_t){ 0 };
	watchers = NULL;
	lookout_started = false;
	own.watcher_link = NULL;
	own.watcher = NULL;
}

static int wait_on_stepping_clock(wait_fn *wait, void *object, const struct limit *limit)
{
	uint64_t left = time_left(limit);
	/* A program that has made no thread must not get one. A handler finds it done. */
	bool watch = left > WATCH_THRESHOLD_NS && act_vp_count() && !own.watcher;
	int err;

	if (watch) {
		start_watching_clock();
		left = time_left(limit);
	}
	err = wait(object, from_now(left));
	if (watch)
		stop_watching_clock();
	return err;
}

int wait_once(wait_fn *wait, void *object, const struct limit *limit)
{
	bool aborted;
	int err;

	if (can_step(limit))
		err = wait_on_stepping_clock(wait, object, limit);
	else
		err = wait(object, fixed_deadline(limit));

	aborted = err == EINTR && wait_was_aborted();
	if (can_step(limit) && (aborted || err == ETIMEDOUT))
		return time_left(limit) ? ECANCELED : ETIMEDOUT;
	return aborted ? ECANCELED : err;
}

int wait_cancellably(wait_fn *wait, void *object, const struct limit *limit)
{
	struct cancellation_point point = enter_cancellation_point();
	int err;

	while ((err = wait_once(wait, object, limit)) == ECANCELED)
		test_cancel();
	leave_cancellation_point(point);
	return err;
}
