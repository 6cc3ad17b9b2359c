// SPDX-License-Identifier: MIT
/* The beginning and the end of a source, and what its callbacks use. */
#include <stdlib.h>

#include "event/source.h"

#define DEFAULT_PERIOD_NS NSEC_PER_MSEC
#define ALL_POINTS (ACT_POLL_TIMER | ACT_POLL_YIELD | ACT_POLL_IDLE)

static bool can_poll(const struct act_source_config *config)
{
	return config->poll_one || config->poll_all;
}

static bool valid(const struct act_source_config *config)
{
	uint64_t reserved = 0;
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(config->reserved); i++)
		reserved |= config->reserved[i];

	return !reserved && !(config->points & ~ALL_POINTS) &&
	       (can_poll(config) || (config->block && !config->points)) &&
	       !config->block == !config->interrupt && !config->add == !config->remove &&
	       config->priority >= ACT_PRIORITY_MIN && config->priority <= ACT_PRIORITY_MAX;
}

static void stop_and_free(struct act_source *source)
{
	act__server_stop(source);
	while (source->waiters || source->pausers)
		act_cond_wait(&source->quiet, &source->lock);
	act_mutex_unlock(&source->lock);
	act__server_join(source);
	free(source);
}

int act__source_create(act_source_t *result, const struct act_source_config *config, bool permanent)
{
	int saved_errno = errno, err = vps_started() ? 0 : act__start();
	struct act_source *source = err ? NULL : calloc(1, sizeof(*source));

	errno = saved_errno;
	if (!source)
		return err ?: EAGAIN;

	source->config = *config;
	source->config.period_ns = config->period_ns ?: DEFAULT_PERIOD_NS;
	source->epoch = act__runtime.epoch;
	source->permanent = permanent;
	source->blocks = config->block && (act_backend() == ACT_BACKEND_KERNEL || !config->points);
	if (source->blocks)
		source->config.points = 0;

	err = act__server_start(source) ?: act__yield_poll_add(source);
	if (err) {
		act_mutex_lock(&source->lock);
		stop_and_free(source);
		return err;
	}
	*result = source;
	return 0;
}

int act_source_create(act_source_t *source, const struct act_source_config *config)
{
	return source && config && valid(config) ? act__source_create(source, config, false) :
						   EINVAL;
}

int act_source_destroy(act_source_t source)
{
	int err;

	if (is_stale(source))
		return ESTALE;
	if (!enter(source))
		return EDEADLK;

	if (source->permanent || source->lists[SUBMITTED].next || source->lists[UNCOLLECTED].next)
		err = EBUSY;
	else
		err = act__yield_poll_remove(source);

	if (err)
		act_mutex_unlock(&source->lock);
	else
		stop_and_free(source);
	return err;
}

void *act_source_data(act_source_t source)
{
	return source->config.data;
}

int act_source_blocks(act_source_t source)
{
	return source->blocks;
}

int act_source_lock(act_source_t source)
{
	return is_stale(source) ? ESTALE : act_mutex_lock(&source->lock);
}

int act_source_unlock(act_source_t source)
{
	return is_stale(source) ? ESTALE : act_mutex_unlock(&source->lock);
}

int act_source_poll(act_source_t source)
{
	bool entered;

	if (is_stale(source))
		return ESTALE;
	if (!can_poll(&source->config))
		return ENOTSUP;

	entered = enter(source);
	act__server_pause(source);
	act__server_poll(source);
	leave(source, entered);
	return 0;
}

struct act_request *act_source_next(act_source_t source, struct act_request *request)
{
	/* A request that has left the list still points into it. */
	request = request ? request->links[SUBMITTED].next : source->lists[SUBMITTED].next;
	while (request && request->state != REQUEST_SUBMITTED)
		request = request->links[SUBMITTED].next;
	return request;
}
