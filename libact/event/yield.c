// SPDX-License-Identifier: MIT
/* Polling in act_yield(). The hook is set only while some source wants it, and never waits. */
#include <pthread.h>

#include "event/source.h"

static act_mutex_t lock;
static struct act_source *sources;
static act_once_t once;
static int fork_error;

static void poll_sources(void)
{
	struct act_source *source;

	if (act_mutex_trylock(&lock))
		return;

	for (source = sources; source; source = source->next_at_yield) {
		if (!READ_ONCE(source->lists[SUBMITTED].next) || act_mutex_trylock(&source->lock))
			continue;
		act__server_poll(source);
		act_mutex_unlock(&source->lock);
	}
	act_mutex_unlock(&lock);
}

static void in_child(void)
{
	lock = (act_mutex_t){ 0 };
	sources = NULL;
}

static void watch_forks(void)
{
	fork_error = pthread_atfork(NULL, NULL, in_child);
}

int act__yield_poll_add(struct act_source *source)
{
	if (!(source->config.points & ACT_POLL_YIELD))
		return 0;

	act_once(&once, watch_forks);
	if (fork_error)
		return EAGAIN;
	if (act_mutex_lock(&lock))
		return EDEADLK;

	source->next_at_yield = sources;
	sources = source;
	act__set_yield_hook(poll_sources);
	act_mutex_unlock(&lock);
	return 0;
}

int act__yield_poll_remove(struct act_source *source)
{
	struct act_source **link = &sources;

	if (!(source->config.points & ACT_POLL_YIELD))
		return 0;
	if (act_mutex_lock(&lock))
		return EDEADLK;

	while (*link != source)
		link = &(*link)->next_at_yield;
	*link = source->next_at_yield;
	if (!sources)
		act__set_yield_hook(NULL);
	act_mutex_unlock(&lock);
	return 0;
}
