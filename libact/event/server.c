// SPDX-License-Identifier: MIT
/*
 * The threads that call a source's callbacks. The server either sits in block(), or polls at
 * the timer and when kicked. The idler polls whenever it gets a VP at the lowest priority.
 */
#include "event/source.h"

static bool has_requests(const struct act_source *source)
{
	return source->lists[SUBMITTED].next;
}

static void regroup(struct act_source *source)
{
	if (!source->changed)
		return;

	source->changed = false;
	if (source->config.group)
		source->config.group(source);
}

void act__server_poll(struct act_source *source)
{
	struct act_request *request = NULL;
	int saved_errno = errno;

	if (!has_requests(source))
		return;

	if (source->config.poll_all) {
		regroup(source);
		source->config.poll_all(source);
	} else {
		while ((request = act_source_next(source, request)))
			source->config.poll_one(source, request);
	}
	errno = saved_errno;
}

static void interrupt(struct act_source *source)
{
	int saved_errno = errno;

	if (!source->in_block || source->interrupted)
		return;

	source->interrupted = true;
	source->config.interrupt(source);
	errno = saved_errno;
}

void act__server_pause(struct act_source *source)
{
	if (!source->in_block || current_thread() == source->server)
		return;

	act__server_inherit(source);
	source->pausers++;
	interrupt(source);
	while (source->in_block)
		act_cond_wait(&source->quiet, &source->lock);
	if (!--source->pausers)
		act_cond_broadcast(source->stopping ? &source->quiet : &source->work);
}

int act_source_kick(act_source_t source)
{
	if (is_stale(source))
		return ESTALE;
	if (!source->blocks && !xchg(&source->kicked, true))
		act_sem_post(&source->kick);
	return 0;
}

void act__server_notify(struct act_source *source, bool first)
{
	if (!source->config.add)
		interrupt(source);
	if (first)
		act_cond_broadcast(&source->work);
	if (first && (source->config.points & ACT_POLL_TIMER))
		act_source_kick(source);
}

void act__server_inherit(struct act_source *source)
{
	int priority = act_priority(current_thread());

	if (priority <= source->config.priority)
		return;

	WRITE_ONCE(source->config.priority, priority);
	act_set_priority(source->server, priority);
}

/* With the lock held. False when it is time to end. */
static bool await_work(struct act_source *source)
{
	while (!source->stopping &&
	       (source->pausers || !(has_requests(source) || source->permanent)))
		act_cond_wait(&source->work, &source->lock);
	return !source->stopping;
}

static void block_once(struct act_source *source)
{
	regroup(source);
	source->block_serial = source->serial;
	source->interrupted = false;
	source->in_block = true;
	source->config.block(source);
	if (!holds_lock(source))
		act__die("the block() of an event source returned without the lock");
	source->in_block = false;
	act_cond_broadcast(&source->quiet);
}

static void *serve_by_blocking(void *arg)
{
	struct act_source *source = arg;

	/* Each block would stall a VP until the monitor noticed. If this fails, it does. */
	if (act_backend() != ACT_BACKEND_KERNEL)
		act_bind();

	act_mutex_lock(&source->lock);
	while (await_work(source)) {
		block_once(source);
		act_mutex_unlock(&source->lock);
		/* Let the woken threads run: their next events may then be there without a sleep. */
		act_yield();
		act_mutex_lock(&source->lock);
	}
	act_mutex_unlock(&source->lock);
	return NULL;
}

static uint64_t next_tick(const struct act_source *source)
{
	uint64_t now, period = source->config.period_ns;

	if (!(source->config.points & ACT_POLL_TIMER) || !has_requests(source))
		return ACT_FOREVER;

	now = act_now();
	return period < ACT_FOREVER - now ? now + period : ACT_FOREVER;
}

static void *serve_by_polling(void *arg)
{
	struct act_source *source = arg;
	uint64_t deadline = ACT_FOREVER;
	bool stopping;

	do {
		/* Cleared before the poll, so that a kick during it brings another. */
		if (!act_sem_wait_until(&source->kick, deadline))
			(void)xchg(&source->kicked, false);

		act_mutex_lock(&source->lock);
		act__server_poll(source);
		deadline = next_tick(source);
		stopping = source->stopping;
		act_mutex_unlock(&source->lock);
	} while (!stopping);
	return NULL;
}

/* At the lowest priority it could be starved, so it never holds the lock there. */
static void *poll_when_idle(void *arg)
{
	struct act_source *source = arg;
	act_t self = current_thread();
	bool woken = true;

	act_mutex_lock(&source->lock);
	while (!source->stopping) {
		if (!has_requests(source)) {
			act_cond_wait(&source->work, &source->lock);
			woken = true;
			continue;
		}
		if (!woken)
			act__server_poll(source);
		woken = false;
		act_mutex_unlock(&source->lock);

		act_set_priority(self, ACT_PRIORITY_MIN);
		act_yield();
		act_set_priority(self, READ_ONCE(source->config.priority));
		act_mutex_lock(&source->lock);
	}
	act_mutex_unlock(&source->lock);
	return NULL;
}

int act__server_start(struct act_source *source)
{
	struct act_attr attr = {
		.name = "event server",
		.priority = source->config.priority,
		.flags = ACT_DAEMON,
	};
	int err = act_create(&source->server, &attr,
			     source->blocks ? serve_by_blocking : serve_by_polling, source);

	if (err || !(source->config.points & ACT_POLL_IDLE))
		return err;

	attr.name = "event idler";
	return act_create(&source->idler, &attr, poll_when_idle, source);
}

void act__server_stop(struct act_source *source)
{
	source->stopping = true;
	if (!source->server)
		return;

	act__server_inherit(source);
	interrupt(source);
	act_source_kick(source);
	act_cond_broadcast(&source->work);
	act_cond_broadcast(&source->uncollected);
}

void act__server_join(struct act_source *source)
{
	if (source->server)
		act_join(source->server, NULL);
	if (!source->idler)
		return;

	/* It may lower its priority once more, just after it was raised. */
	do
		act_set_priority(source->idler, source->config.priority);
	while (act_join_until(source->idler, NULL, act_now() + NSEC_PER_MSEC) == ETIMEDOUT);
}
