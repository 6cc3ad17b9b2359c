/* SPDX-License-Identifier: MIT */
/*
 * The event server: threads wait for requests, and one place finds out about all of them.
 *
 * A source says how its events can be detected, and the server picks the way. Each source has
 * a lock, which is held during every callback. The functions here may be called with or
 * without it; those that wait let go of it meanwhile, and so are not for callbacks.
 *
 * The conventions are those of <act.h>. A source belongs to the process that made it: in a
 * forked child, functions give ESTALE.
 */
#ifndef ACT_EVENT_H
#define ACT_EVENT_H

#include <act.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct act_source *act_source_t;

/* Put one in a structure of your own. All zero before its first use. */
struct act_request {
	int result; /* of its latest event */

	/* Private. */
	unsigned int state, flags;
	uint64_t events, serial;
	act_source_t source;
	struct act_request_link {
		struct act_request *next, *prev;
	} links[2];
	struct act_request_waiter *waiters;
};

/* When to poll, besides on request. */
#define ACT_POLL_TIMER 0x1 /* once per period */
#define ACT_POLL_YIELD 0x2 /* in each act_yield() */
#define ACT_POLL_IDLE 0x4 /* again and again while a VP has nothing else to do */

/* Callbacks are ordinary code. They report with act_request_complete(). Any may be NULL. */
struct act_source_config {
	/* Look at one request without waiting. Also called when it is submitted. */
	void (*poll_one)(act_source_t source, struct act_request *request);
	/* Look at all of them. Without it, poll_one() is called for each. */
	void (*poll_all)(act_source_t source);
	/* The set of requests has changed, and poll_all() or block() comes next. */
	void (*group)(act_source_t source);

	/*
	 * Wait for an event or an interruption, between act_source_unlock() and act_source_lock().
	 * It may return for no reason. Preferred to polling where there are activations.
	 */
	void (*block)(act_source_t source);
	/* Make block() return, even if it has yet to go to sleep. Required with block(). */
	void (*interrupt)(act_source_t source);

	/*
	 * For a source that keeps its own set, as epoll does: both or neither. A change then does
	 * not interrupt block(). An error from add() is returned by act_request_submit().
	 */
	int (*add)(act_source_t source, struct act_request *request);
	void (*remove)(act_source_t source, struct act_request *request);

	void *data;
	uint64_t period_ns; /* for ACT_POLL_TIMER; 0 for 1 ms */
	unsigned int points; /* ACT_POLL_* */
	int priority; /* of the server's threads; it rises to that of any thread that waits */
	uint64_t reserved[4]; /* zero */
};

/* EINVAL: no way to detect events, or another bad field. EAGAIN. The errors of act_init(). */
int act_source_create(act_source_t *source, const struct act_source_config *config);

/*
 * Threads in act_source_wait() get ECANCELED.
 * EBUSY: a request is submitted or has yet to be collected. EDEADLK: the caller holds the lock.
 */
int act_source_destroy(act_source_t source);

void *act_source_data(act_source_t source);

/* Non-zero if the server has chosen block(), in which case it polls only on request. */
int act_source_blocks(act_source_t source);

int act_source_lock(act_source_t source); /* EDEADLK */
int act_source_unlock(act_source_t source); /* EPERM */

/* Poll now, in the caller. ENOTSUP: the source cannot be polled. */
int act_source_poll(act_source_t source);

/* Have the server poll soon, unless it blocks. Async-signal-safe. */
int act_source_kick(act_source_t source);

/*
 * With the lock held: the submitted request after @request, or the first for NULL. The last one
 * returned may have been completed since.
 */
struct act_request *act_source_next(act_source_t source, struct act_request *request);

#define ACT_REQUEST_ONE_SHOT 0x1 /* its first event ends it */
#define ACT_REQUEST_ANY 0x2 /* its events go to act_source_wait() */

/* EBUSY: it is submitted, or has yet to be collected. EINVAL: bad flags. */
int act_request_submit(act_source_t source, struct act_request *request, unsigned int flags);

/*
 * Report an event. Events are counted, and each ends one wait, oldest first; that of a one-shot
 * request ends all, present and future. EALREADY: it has ended. EINVAL: never submitted.
 */
int act_request_complete(struct act_request *request, int result);

/*
 * Take an event, waiting if need be. After ETIMEDOUT the request is still submitted.
 * ECANCELED. EINVAL: never submitted, or with ACT_REQUEST_ANY.
 */
int act_request_wait(struct act_request *request, uint64_t deadline);

/* The same for any request with ACT_REQUEST_ANY; they take turns. ETIMEDOUT, ECANCELED. */
int act_source_wait(act_source_t source, struct act_request **request, uint64_t deadline);

/*
 * End a request, and drop the events that nobody has taken. Waiters get ECANCELED, and it may
 * be freed at once. EALREADY: it had ended; it may be freed too. EINVAL: never submitted.
 */
int act_request_cancel(struct act_request *request);

/* Submit for one shot, wait, and cancel on a time-out. */
int act_request_run(act_source_t source, struct act_request *request, uint64_t deadline);

#ifdef __cplusplus
}
#endif

#endif /* ACT_EVENT_H */
