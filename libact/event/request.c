// SPDX-License-Identifier: MIT
/* Requests: submitting, completing, waiting and cancelling. */
#include "event/source.h"

#define KNOWN_FLAGS (ACT_REQUEST_ONE_SHOT | ACT_REQUEST_ANY)

/* On a waiter's stack. Once it has a verdict, it does not touch its request again. */
struct act_request_waiter {
	struct act_request_waiter *next;
	act_cond_t cond;
	bool served;
	int err;
};

static void append(struct act_request *request, enum request_list list)
{
	struct act_request_link *ends = &request->source->lists[list];

	request->links[list] = (struct act_request_link){ .prev = ends->prev };
	WRITE_ONCE((ends->prev ? &ends->prev->links[list] : ends)->next, request);
	ends->prev = request;
}

/* Its own links stay, for act_source_next(). */
static void take_out(struct act_request *request, enum request_list list)
{
	struct act_request_link *ends = &request->source->lists[list], *own = &request->links[list];

	WRITE_ONCE((own->prev ? &own->prev->links[list] : ends)->next, own->next);
	(own->next ? &own->next->links[list] : ends)->prev = own->prev;
}

static bool is_uncollected(const struct act_request *request)
{
	return (request->flags & ACT_REQUEST_ANY) && request->events;
}

static int check(const struct act_request *request)
{
	if (!request || !request->source)
		return EINVAL;
	return is_stale(request->source) ? ESTALE : 0;
}

static int submit(struct act_source *source, struct act_request *request, unsigned int flags)
{
	bool first = !source->lists[SUBMITTED].next;
	int err;

	if (request->state == REQUEST_SUBMITTED || is_uncollected(request))
		return EBUSY;
	if (source->stopping)
		return ECANCELED;

	err = source->config.add ? source->config.add(source, request) : 0;
	if (err)
		return err;

	request->source = source;
	request->state = REQUEST_SUBMITTED;
	request->flags = flags;
	request->events = 0;
	request->serial = ++source->serial;
	append(request, SUBMITTED);
	source->changed = true;

	if (source->config.poll_one)
		source->config.poll_one(source, request);
	if (request->state == REQUEST_SUBMITTED)
		act__server_notify(source, first);
	return 0;
}

int act_request_submit(act_source_t source, struct act_request *request, unsigned int flags)
{
	int saved_errno = errno, err;
	bool entered;

	if (!source || !request || (flags & ~KNOWN_FLAGS))
		return EINVAL;
	if (is_stale(source))
		return ESTALE;

	entered = enter(source);
	err = submit(source, request, flags);
	leave(source, entered);
	errno = saved_errno;
	return err;
}

static void serve_first_waiter(struct act_request *request, int err)
{
	struct act_request_waiter *waiter = request->waiters;

	request->waiters = waiter->next;
	waiter->served = true;
	waiter->err = err;
	act_cond_signal(&waiter->cond);
}

/* Before a request ends. This may let go of the lock, so look at its state afterwards. */
static void reclaim(struct act_source *source, const struct act_request *request)
{
	if (request->state == REQUEST_SUBMITTED && !source->config.add &&
	    request->serial <= source->block_serial)
		act__server_pause(source);
}

static void end(struct act_source *source, struct act_request *request, unsigned int state)
{
	int saved_errno = errno;

	take_out(request, SUBMITTED);
	request->state = state;
	source->changed = true;
	if (source->config.remove)
		source->config.remove(source, request);
	while (request->waiters)
		serve_first_waiter(request, state == REQUEST_DONE ? 0 : ECANCELED);
	errno = saved_errno;
}

static int complete(struct act_source *source, struct act_request *request, uint64_t result)
{
	if (request->flags & ACT_REQUEST_ONE_SHOT)
		reclaim(source, request);
	if (request->state != REQUEST_SUBMITTED)
		return EALREADY;

	request->result = (int)result;
	if (request->flags & ACT_REQUEST_ONE_SHOT)
		end(source, request, REQUEST_DONE);

	if (request->waiters) {
		serve_first_waiter(request, 0);
	} else if (request->flags & ACT_REQUEST_ANY) {
		if (!request->events++)
			append(request, UNCOLLECTED);
		act_cond_signal(&source->uncollected);
	} else {
		request->events++;
	}
	return 0;
}

static int cancel(struct act_source *source, struct act_request *request, uint64_t unused)
{
	(void)unused;
	reclaim(source, request);
	if (is_uncollected(request))
		take_out(request, UNCOLLECTED);
	request->events = 0;

	if (request->state != REQUEST_SUBMITTED)
		return EALREADY;

	end(source, request, REQUEST_CANCELLED);
	return 0;
}

static int with_lock(int (*fn)(struct act_source *source, struct act_request *request,
			       uint64_t arg),
		     struct act_request *request, uint64_t arg)
{
	struct act_source *source;
	int err = check(request);
	bool entered;

	if (err)
		return err;

	source = request->source;
	entered = enter(source);
	err = fn(source, request, arg);
	leave(source, entered);
	return err;
}

int act_request_complete(struct act_request *request, int result)
{
	return with_lock(complete, request, (uint64_t)result);
}

int act_request_cancel(struct act_request *request)
{
	return with_lock(cancel, request, 0);
}

/* act_source_destroy() waits for those that are in here. */
static int sleep_on(struct act_source *source, act_cond_t *cond, uint64_t deadline)
{
	int err;

	act__server_inherit(source);
	source->waiters++;
	err = act_cond_wait_until(cond, &source->lock, deadline);
	if (!--source->waiters && source->stopping)
		act_cond_broadcast(&source->quiet);
	return err;
}

static struct act_request_waiter **link_to(struct act_request *request,
					   const struct act_request_waiter *waiter)
{
	struct act_request_waiter **link = &request->waiters;

	while (*link != waiter)
		link = &(*link)->next;
	return link;
}

static int take_event(struct act_source *source, struct act_request *request, uint64_t deadline)
{
	struct act_request_waiter waiter = { 0 };
	int err = 0;

	if (request->flags & ACT_REQUEST_ANY)
		return EINVAL;
	if (request->state != REQUEST_SUBMITTED)
		return request->state == REQUEST_DONE ? 0 : ECANCELED;
	if (request->events) {
		request->events--;
		return 0;
	}

	*link_to(request, NULL) = &waiter;
	while (!waiter.served && !err)
		err = sleep_on(source, &waiter.cond, deadline);
	if (waiter.served)
		return waiter.err;

	*link_to(request, &waiter) = waiter.next;
	return err;
}

int act_request_wait(struct act_request *request, uint64_t deadline)
{
	return with_lock(take_event, request, deadline);
}

int act_request_run(act_source_t source, struct act_request *request, uint64_t deadline)
{
	int err = act_request_submit(source, request, ACT_REQUEST_ONE_SHOT);

	err = err ?: act_request_wait(request, deadline);
	/* If it ended just before the cancellation, a second wait says how. */
	if (err == ETIMEDOUT && act_request_cancel(request) == EALREADY)
		err = act_request_wait(request, 0);
	return err;
}

int act_source_wait(act_source_t source, struct act_request **result, uint64_t deadline)
{
	struct act_request *request;
	bool entered;
	int err = 0;

	if (!source || !result)
		return EINVAL;
	if (is_stale(source))
		return ESTALE;

	entered = enter(source);
	while (!(request = source->lists[UNCOLLECTED].next) && !err)
		err = source->stopping ? ECANCELED :
					 sleep_on(source, &source->uncollected, deadline);

	if (request) {
		take_out(request, UNCOLLECTED);
		if (--request->events)
			append(request, UNCOLLECTED);
		*result = request;
		err = 0;
	}
	leave(source, entered);
	return err;
}
