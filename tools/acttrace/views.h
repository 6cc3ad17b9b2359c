/* SPDX-License-Identifier: MIT */
/* The outputs. Each replays a model that has just been opened, and prints to @model->out. */
#ifndef ACTTRACE_VIEWS_H
#define ACTTRACE_VIEWS_H

#include "model.h"

#define ANY_VP (-2)

struct filter {
	const char *thread; /* a number, a pattern for the name, or NULL */
	int vp;
	uint64_t from, to;
};

#define NO_FILTER ((struct filter){ .vp = ANY_VP, .to = UINT64_MAX })

/* filter.c */
bool filter_thread(const struct filter *filter, const struct thread *thread);
bool filter_moment(const struct filter *filter, int vp, uint64_t time);
/* Cut the status that @thread is leaving down to what passes. False if nothing does. */
bool filter_span(const struct filter *filter, const struct model *model,
		 const struct thread *thread, uint64_t *from, uint64_t *to);

void export_perfetto(struct model *model);
void export_paje(struct model *model);
void report(struct model *model, const struct filter *filter);
/* The time axis is @filter's, so it must have an end. */
void plot(struct model *model, const struct filter *filter);

#endif /* ACTTRACE_VIEWS_H */
