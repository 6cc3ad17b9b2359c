// SPDX-License-Identifier: MIT
/* Selecting by thread, VP and time. */
#include <fnmatch.h>
#include <stdlib.h>

#include "views.h"

bool filter_thread(const struct filter *filter, const struct thread *thread)
{
	const char *wanted = filter->thread;

	if (!wanted)
		return true;
	if (*wanted && !wanted[strspn(wanted, "0123456789")])
		return strtoull(wanted, NULL, 10) == thread->number;
	return !strcmp(wanted, thread->name) || !fnmatch(wanted, thread->name, 0);
}

bool filter_moment(const struct filter *filter, int vp, uint64_t time)
{
	return (filter->vp == ANY_VP || filter->vp == vp) && time >= filter->from &&
	       time <= filter->to;
}

bool filter_span(const struct filter *filter, const struct model *model,
		 const struct thread *thread, uint64_t *from, uint64_t *to)
{
	*from = thread->since > filter->from ? thread->since : filter->from;
	*to = model->now < filter->to ? model->now : filter->to;
	return *from <= *to && filter_moment(filter, thread->status.vp, *from);
}
