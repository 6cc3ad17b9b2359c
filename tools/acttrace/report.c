// SPDX-License-Identifier: MIT
/* Where each thread's time went. A row is printed as its thread ends, so that none is kept. */
#include <inttypes.h>
#include <stdlib.h>

#include "text.h"
#include "views.h"

/* Causes of blocks, from CAUSE_UNKNOWN up. */
#define NR_CAUSES 1024

struct tally {
	uint64_t count, total, longest;
};

struct blocks {
	struct blocks *next;
	int cause;
	struct tally tally;
};

struct row {
	uint64_t time[NR_STATES];
	struct tally delays;
	struct blocks *blocks;
};

struct report {
	const struct filter *filter;
	struct row all;
	uint64_t rows;
	struct tally causes[NR_CAUSES];
};

static const enum state columns[] = {
	STATE_RUNNING, STATE_READY, STATE_WAITING, STATE_BLOCKED, STATE_PREEMPTED,
};

static void add(struct tally *sum, struct tally part)
{
	sum->count += part.count;
	sum->total += part.total;
	if (part.longest > sum->longest)
		sum->longest = part.longest;
}

static void count(struct tally *tally, uint64_t time)
{
	add(tally, (struct tally){ 1, time, time });
}

static struct row *row_of(struct thread *thread)
{
	if (!thread->data)
		thread->data = allocate(sizeof(struct row));
	return thread->data;
}

static struct tally *blocks_in(struct row *row, int cause)
{
	struct blocks **link = &row->blocks;

	if (cause < CAUSE_UNKNOWN || cause >= CAUSE_UNKNOWN + NR_CAUSES)
		cause = CAUSE_UNKNOWN;
	while (*link && (*link)->cause != cause)
		link = &(*link)->next;
	if (!*link) {
		*link = allocate(sizeof(**link));
		(*link)->cause = cause;
	}
	return &(*link)->tally;
}

static void leave(struct model *model, struct thread *thread)
{
	struct report *report = model->data;
	uint64_t from, to;

	if (!filter_span(report->filter, model, thread, &from, &to))
		return;

	row_of(thread)->time[thread->status.state] += to - from;
	if (thread->status.state == STATE_BLOCKED)
		count(blocks_in(row_of(thread), thread->status.cause), to - from);
}

static void restart(struct model *model, struct thread *thread, int vp)
{
	struct report *report = model->data;

	if (filter_moment(report->filter, vp, model->now))
		count(&row_of(thread)->delays, model->now - thread->since);
}

static double mean(const struct tally *tally)
{
	return (double)tally->total / (double)(tally->count ?: 1);
}

static void put_figures(FILE *out, const struct row *row)
{
	size_t i;

	for (i = 0; i < ARRAY_SIZE(columns); i++)
		fprintf(out, " %9.3f", (double)row->time[columns[i]] / 1e6);
	if (row->delays.count)
		fprintf(out, " %7" PRIu64 " %8.1f %8.1f  ", row->delays.count,
			mean(&row->delays) / 1e3, (double)row->delays.longest / 1e3);
	else
		fprintf(out, " %7d %8s %8s  ", 0, "-", "-");
}

static void put_row(struct model *model, const struct thread *thread, const struct row *row)
{
	struct report *report = model->data;
	const struct blocks *blocks;
	enum state state;

	fprintf(model->out, "%6" PRIu64, thread->number);
	put_figures(model->out, row);
	put_thread(model->out, thread->name, thread->number, SYNTAX_PLAIN);
	fputc('\n', model->out);

	report->rows++;
	for (state = 0; state < NR_STATES; state++)
		report->all.time[state] += row->time[state];
	add(&report->all.delays, row->delays);
	for (blocks = row->blocks; blocks; blocks = blocks->next)
		add(&report->causes[blocks->cause - CAUSE_UNKNOWN], blocks->tally);
}

static void vanish(struct model *model, struct thread *thread)
{
	struct report *report = model->data;
	struct row *row = thread->data;
	struct blocks *blocks;

	if (!row)
		return;

	if (filter_thread(report->filter, thread))
		put_row(model, thread, row);
	while ((blocks = row->blocks)) {
		row->blocks = blocks->next;
		free(blocks);
	}
	free(row);
}

static void put_causes(FILE *out, const struct report *report)
{
	bool headed = false;
	int i;

	for (i = 0; i < NR_CAUSES; i++) {
		const struct tally *tally = &report->causes[i];

		if (!tally->count)
			continue;
		if (!headed)
			fprintf(out, "\n%8s %12s %12s  blocked in\n", "blocks", "total (ms)",
				"longest (ms)");
		headed = true;
		fprintf(out, "%8" PRIu64 " %12.3f %12.3f  %s\n", tally->count,
			(double)tally->total / 1e6, (double)tally->longest / 1e6,
			cause_name(STATE_BLOCKED, i + CAUSE_UNKNOWN));
	}
}

static const char *sources_name(unsigned int sources)
{
	if (sources & START_HAS_ACTIVATIONS)
		return "library, sched_switch, sched_act";
	return sources ? "library, sched_switch" : "library only";
}

void report(struct model *model, const struct filter *filter)
{
	static const struct view view = { .leave = leave, .restart = restart, .vanish = vanish };
	struct report report = { .filter = filter };
	FILE *out = model->out;
	size_t i;

	fprintf(out, "%6s %-49s %s\n%6s", "", "------------------- time (ms) -------------------",
		"- Unblock to restart (us)", "thread");
	for (i = 0; i < ARRAY_SIZE(columns); i++)
		fprintf(out, " %9s", state_name(columns[i]));
	fprintf(out, " %7s %8s %8s  name\n", "count", "mean", "longest");

	model_replay(model, &view, &report);
	fprintf(out, "%6s", "all");
	put_figures(out, &report.all);
	fprintf(out, "%" PRIu64 " of %" PRIu64 " threads\n", report.rows, model->nr_threads);
	put_causes(out, &report);

	fprintf(out, "\nlength: %.3f ms\nsources: %s\n", (double)model->now / 1e6,
		sources_name(model->sources));
	fprintf(out, "dropped: %" PRIu64 " by the library, %" PRIu64 " by the kernel\n",
		model->dropped, model->dropped_by_kernel);
}
