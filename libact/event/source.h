/* SPDX-License-Identifier: MIT */
/*
 * A source, as the event server's files share it.
 *
 * One mutex covers a source, its requests and its callbacks. An event is recorded in its
 * request, and a waiter looks there before it sleeps, both under that mutex: no wake-up can
 * fall in between.
 */
#ifndef LIBACT_EVENT_SOURCE_H
#define LIBACT_EVENT_SOURCE_H

#include <act/event.h>

#include "sync/mutex.h"

/* act_request.state */
enum {
	REQUEST_NEW,
	REQUEST_SUBMITTED,
	REQUEST_DONE,
	REQUEST_CANCELLED,
};

/* Indexes of act_request.links and act_source.lists. */
enum request_list {
	SUBMITTED,
	UNCOLLECTED, /* with ACT_REQUEST_ANY and events */
};

struct act_source {
	struct act_source_config config; /* fixed, but for the priority */
	unsigned int epoch;
	bool blocks;
	/* The epoll source: it blocks even with no request, and never ends. */
	bool permanent;

	act_mutex_t lock;
	struct act_request_link lists[2]; /* next is the first, prev the last */
	uint64_t serial; /* of the latest submission */
	bool changed; /* since the last group() */
	bool stopping;

	/* While block() runs: it may be using the requests up to this serial number. */
	bool in_block, interrupted;
	uint64_t block_serial;
	unsigned int pausers; /* threads that wait for it to return, and to go next */

	unsigned int waiters; /* threads that will take the lock again after a wait */
	act_cond_t uncollected; /* for act_source_wait() */
	act_cond_t work; /* for the server's threads */
	act_cond_t quiet; /* @in_block, @pausers or @waiters has gone to 0 */

	act_t server, idler;
	act_sem_t kick;
	bool kicked; /* atomic */
	struct act_source *next_at_yield;
};

static inline bool holds_lock(struct act_source *source)
{
	return mutex_owner(&source->lock) == current_thread();
}

static inline bool is_stale(const struct act_source *source)
{
	return source->epoch != act__runtime.epoch;
}

/* Take the lock unless the caller has it. Pass the result to leave(). */
static inline bool enter(struct act_source *source)
{
	return !act_mutex_lock(&source->lock);
}

static inline void leave(struct act_source *source, bool entered)
{
	if (entered)
		act_mutex_unlock(&source->lock);
}

/* source.c. @config is not checked. */
HIDDEN int act__source_create(act_source_t *result, const struct act_source_config *config,
			      bool permanent);

/* server.c; all but the first two with the lock held. */
HIDDEN int act__server_start(struct act_source *source);
HIDDEN void act__server_join(struct act_source *source);
HIDDEN void act__server_stop(struct act_source *source);
HIDDEN void act__server_poll(struct act_source *source);
/* A request was submitted; with @first, there was no other. */
HIDDEN void act__server_notify(struct act_source *source, bool first);
/* See that block() is not running, nor will until the caller lets go of the lock. */
HIDDEN void act__server_pause(struct act_source *source);
/* The caller is about to wait, so the server must not be outranked by less urgent threads. */
HIDDEN void act__server_inherit(struct act_source *source);

/* yield.c. EDEADLK: called from a callback that act_yield() runs. */
HIDDEN int act__yield_poll_add(struct act_source *source);
HIDDEN int act__yield_poll_remove(struct act_source *source);

#endif /* LIBACT_EVENT_SOURCE_H */
