// SPDX-License-Identifier: MIT
/*
 * A timeline in SVG: a row for each VP and each thread. Time is summed into columns one pixel
 * wide, so neither the memory nor the picture grows with the trace.
 */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "text.h"
#include "views.h"

#define COLUMNS 780
#define MAX_ROWS 64
#define LEFT 100
#define RIGHT 32
#define TOP 34
#define ROW_HEIGHT 18
#define BAR_HEIGHT 14
#define LINE_HEIGHT 4
#define GAP 10
#define FOOT 52
#define CHARACTER_WIDTH 6
#define NAME_LENGTH 15

/* Threads whose names differ only in a final number share a colour. */
static const char *const thread_colours[] = {
	"#444c56", "#d6409f", "#0b7a75", "#2f6fb7", "#2da44e", "#8250df", "#7a5c1e", "#00a5c8",
};

static const char *const state_colours[NR_STATES] = {
	[STATE_RUNNING] = "#2f6fb7", [STATE_READY] = "#f0b429",	    [STATE_WAITING] = "#d0d7de",
	[STATE_BLOCKED] = "#e5534b", [STATE_PREEMPTED] = "#111111",
};

struct cell {
	float time[NR_STATES]; /* as a share of the column */
	float longest;
	int cause; /* of the longest span that is not running; on a VP, the row of its thread */
};

struct row {
	uint64_t number;
	char name[MAX_TEXT + 1];
	const char *colour;
	struct cell cells[COLUMNS];
};

struct plot {
	const struct filter *filter;
	double columns_per_ns;
	struct row *vps[MAX_ROWS], *threads[MAX_ROWS];
	struct row others; /* stands for the threads that there is no room for */
	int nr_threads;
	uint64_t nr_others;
	bool gaps[COLUMNS];
};

/* A stretch of columns that look alike. */
struct look {
	const char *colour, *label;
	int height, cause;
};

static double column_of(const struct plot *plot, uint64_t time)
{
	return (double)(time - plot->filter->from) * plot->columns_per_ns;
}

static void paint(struct row *row, double from, double to, enum state state, bool ranks, int cause)
{
	int column;

	for (column = (int)fmin(from, COLUMNS); column < COLUMNS && column < to; column++) {
		struct cell *cell = &row->cells[column];
		float share = (float)(fmin(to, column + 1) - fmax(from, column));

		cell->time[state] += share;
		if (ranks && share > cell->longest) {
			cell->longest = share;
			cell->cause = cause;
		}
	}
}

/* Its index, or MAX_ROWS for the others. */
static int row_index(struct plot *plot, struct thread *thread)
{
	struct row **slot = thread->data;

	if (!slot && plot->nr_threads < MAX_ROWS) {
		slot = &plot->threads[plot->nr_threads++];
		*slot = allocate(sizeof(**slot));
		(*slot)->number = thread->number;
		thread->data = slot;
	} else if (!slot) {
		plot->nr_others++;
		thread->data = &plot->others;
	}
	return thread->data == &plot->others ? MAX_ROWS : (int)(slot - plot->threads);
}

static void leave(struct model *model, struct thread *thread)
{
	const struct status *status = &thread->status;
	struct plot *plot = model->data;
	uint64_t from, to;
	double left, right;
	int index;

	if (!filter_span(plot->filter, model, thread, &from, &to) ||
	    !filter_thread(plot->filter, thread))
		return;

	left = column_of(plot, from);
	right = column_of(plot, to);
	index = row_index(plot, thread);
	if (index < MAX_ROWS)
		paint(plot->threads[index], left, right, status->state,
		      status->state != STATE_RUNNING, status->cause);

	if (status->state == STATE_RUNNING && status->vp >= 0 && status->vp < MAX_ROWS) {
		if (!plot->vps[status->vp])
			plot->vps[status->vp] = allocate(sizeof(struct row));
		paint(plot->vps[status->vp], left, right, STATE_RUNNING, true, index);
	}
}

static void event(struct model *model, const struct record *record, struct thread *thread)
{
	struct plot *plot = model->data;

	(void)thread;
	if (record->type == REC_DROPPED &&
	    filter_moment(plot->filter, plot->filter->vp, model->now))
		plot->gaps[(int)fmin(column_of(plot, model->now), COLUMNS - 1)] = true;
}

static void vanish(struct model *model, struct thread *thread)
{
	struct plot *plot = model->data;
	struct row **slot = thread->data;

	if (slot && thread->data != &plot->others)
		memcpy((*slot)->name, thread->name, sizeof(thread->name));
}

static size_t stem_length(const char *name)
{
	size_t length = strlen(name);

	while (length && strchr("0123456789", name[length - 1]))
		length--;
	return length;
}

static bool same_stem(const char *a, const char *b)
{
	return *a && *b && stem_length(a) == stem_length(b) && !strncmp(a, b, stem_length(a));
}

static int by_number(const void *a, const void *b)
{
	const struct row *const *x = a, *const *y = b;

	return ((*x)->number > (*y)->number) - ((*x)->number < (*y)->number);
}

static void choose_colours(struct row **rows, int count)
{
	int used = 0, i, j;

	for (i = 0; i < count; i++) {
		for (j = 0; j < i && !same_stem(rows[i]->name, rows[j]->name); j++)
			;
		rows[i]->colour = j < i ? rows[j]->colour :
					  thread_colours[used++ % ARRAY_SIZE(thread_colours)];
	}
}

/* Each of these looks at one column of one layer of a row. */
typedef struct look (*looker)(const struct plot *plot, const struct row *row,
			      const struct cell *cell);

static struct look look_at_vp(const struct plot *plot, const struct row *row,
			      const struct cell *cell)
{
	const struct row *thread = cell->cause < MAX_ROWS ? plot->threads[cell->cause] : NULL;

	(void)row;
	if (cell->longest <= 0)
		return (struct look){ 0 };
	return (struct look){ thread ? thread->colour : "#8c959f", thread ? thread->name : NULL,
			      BAR_HEIGHT, cell->cause };
}

static struct look look_at_pause(const struct plot *plot, const struct row *row,
				 const struct cell *cell)
{
	enum state most = STATE_UNKNOWN, state;

	(void)plot;
	(void)row;
	for (state = STATE_READY; state < NR_STATES; state++) {
		if (cell->time[state] > cell->time[most])
			most = state;
	}
	return (struct look){ state_colours[most], NULL, LINE_HEIGHT,
			      most == STATE_BLOCKED || most == STATE_WAITING ? cell->cause : 0 };
}

/* However short a run is, it is shown. */
static struct look look_at_run(const struct plot *plot, const struct row *row,
			       const struct cell *cell)
{
	(void)plot;
	return (struct look){ cell->time[STATE_RUNNING] > 0 ? row->colour : NULL, NULL, BAR_HEIGHT,
			      0 };
}

static void put_label(FILE *out, const char *class, int from, int to, int y, const char *text)
{
	if (!text || !*text || (int)strlen(text) * CHARACTER_WIDTH + 4 > to - from)
		return;

	fprintf(out, "<text class=\"%s\" x=\"%d\" y=\"%d\">", class, LEFT + (from + to) / 2, y);
	put_text(out, text, SYNTAX_XML);
	fputs("</text>\n", out);
}

static void put_stretch(FILE *out, const struct look *look, int from, int to, int y, bool parted)
{
	bool blocked = look->colour == state_colours[STATE_BLOCKED];
	bool line = look->height == LINE_HEIGHT;

	/* Bars stand on the line, and its label sits above it. */
	fprintf(out, "<path d=\"M%d %dh%dv-%dH%dz\" fill=\"%s\"/>\n", LEFT + from,
		y + BAR_HEIGHT + 2, to - from - (parted && to - from > 4), look->height,
		LEFT + from, look->colour);
	put_label(out, "in", from, to, y + BAR_HEIGHT - 2, look->label);
	if (line && (blocked || look->colour == state_colours[STATE_WAITING]))
		put_label(out, "on", from, to, y + BAR_HEIGHT - LINE_HEIGHT,
			  cause_name(blocked ? STATE_BLOCKED : STATE_WAITING, look->cause));
}

static void put_layer(FILE *out, const struct plot *plot, const struct row *row, looker look_at,
		      int y)
{
	struct look look = { 0 };
	int from = 0, column;

	for (column = 0; column <= COLUMNS; column++) {
		struct look next = { 0 };

		if (column < COLUMNS)
			next = look_at(plot, row, &row->cells[column]);
		if (next.colour == look.colour && next.height == look.height &&
		    next.cause == look.cause)
			continue;

		if (look.colour)
			put_stretch(out, &look, from, column, y,
				    look_at == look_at_vp && next.colour == look.colour);
		look = next;
		from = column;
	}
}

static void put_heading(FILE *out, const char *name, uint64_t number, int y)
{
	char shown[MAX_TEXT + 1];
	size_t length = NAME_LENGTH - 1;

	snprintf(shown, sizeof(shown), "%s", name);
	if (strlen(name) > NAME_LENGTH) {
		while (length && (name[length] & 0xc0) == 0x80)
			length--;
		memcpy(shown + length, "…", sizeof("…"));
	}

	fprintf(out, "<text x=\"%d\" y=\"%d\" text-anchor=\"end\">", LEFT - 6, y + BAR_HEIGHT);
	put_thread(out, shown, number, SYNTAX_XML);
	fputs("</text>\n", out);
}

static void put_axis(FILE *out, const struct plot *plot, int bottom)
{
	uint64_t from = plot->filter->from, to = plot->filter->to, step = 1, unit = 1, tick;
	static const char *const units[] = { "ns", "µs", "ms", "s" };
	unsigned int i;

	/* 1, 2, 5, 10 and so on. */
	for (i = 0; (to - from) / step > 10; i++)
		step = i % 3 == 1 ? step / 2 * 5 : step * 2;
	for (i = 0; i + 1 < ARRAY_SIZE(units) && step >= unit * 1000; i++)
		unit *= 1000;

	for (tick = (from + step - 1) / step; tick <= to / step; tick++) {
		int x = LEFT + (int)column_of(plot, tick * step);

		fprintf(out, "<path d=\"M%d.5 %dV%d\" stroke=\"#e6eaee\"/>", x, TOP - 6, bottom);
		fprintf(out, "<text x=\"%d\" y=\"%d\" text-anchor=\"middle\">", x, TOP - 12);
		fprintf(out, "%" PRIu64 " %s</text>\n", tick * step / unit, units[i]);
	}
	for (i = 0; i < COLUMNS; i++) {
		if (plot->gaps[i])
			fprintf(out,
				"<path d=\"M%u.5 %dV%d\" stroke=\"red\" stroke-dasharray=\"2\"/>\n",
				LEFT + i, TOP - 6, bottom);
	}
}

static void put_legend(const struct model *model, const struct plot *plot, int y)
{
	static const char *const texts[NR_STATES] = {
		[STATE_RUNNING] = "running (any colour)",
		[STATE_READY] = "ready",
		[STATE_WAITING] = "waiting in libact",
		[STATE_BLOCKED] = "blocked in the kernel",
		[STATE_PREEMPTED] = "preempted by the kernel",
	};
	uint64_t dropped = model->dropped + model->dropped_by_kernel;
	FILE *out = model->out;
	enum state state;
	int x = LEFT;

	for (state = STATE_RUNNING; state < NR_STATES; state++) {
		fprintf(out, "<path d=\"M%d %dh18v-%dh-18z\" fill=\"%s\"/>", x, y,
			state == STATE_RUNNING ? BAR_HEIGHT - 2 : LINE_HEIGHT,
			state_colours[state]);
		fprintf(out, "<text x=\"%d\" y=\"%d\">%s</text>\n", x + 23, y, texts[state]);
		x += 48 + CHARACTER_WIDTH * (int)strlen(texts[state]);
	}

	fprintf(out, "<text x=\"%d\" y=\"%d\">", LEFT, y + ROW_HEIGHT);
	if (!plot->nr_threads)
		fputs("No thread was selected. ", out);
	if (plot->nr_others)
		fprintf(out, "%" PRIu64 " more threads have no row. ", plot->nr_others);
	if (dropped)
		fprintf(out, "%" PRIu64 " events were dropped, at the dashed lines.", dropped);
	fputs("</text>\n", out);
}

static void draw(const struct model *model, const struct plot *plot)
{
	int bottom = TOP + GAP + plot->nr_threads * ROW_HEIGHT, y = TOP, i;
	struct row *sorted[MAX_ROWS];
	FILE *out = model->out;
	char heading[16];

	memcpy(sorted, plot->threads, sizeof(sorted));
	qsort(sorted, plot->nr_threads, sizeof(struct row *), by_number);
	choose_colours(sorted, plot->nr_threads);
	for (i = 0; i < MAX_ROWS; i++)
		bottom += plot->vps[i] ? ROW_HEIGHT : 0;

	fprintf(out,
		"<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\" "
		"viewBox=\"0 0 %d %d\" font-family=\"sans-serif\" font-size=\"11\" fill=\"#24292f\">\n"
		"<style>.in,.on{font-size:9px;text-anchor:middle}.in{fill:#fff}.on{fill:#57606a}"
		"</style>\n<rect width=\"100%%\" height=\"100%%\" fill=\"#fff\"/>\n",
		LEFT + COLUMNS + RIGHT, bottom + FOOT, LEFT + COLUMNS + RIGHT, bottom + FOOT);
	put_axis(out, plot, bottom);

	for (i = 0; i < MAX_ROWS; i++) {
		if (!plot->vps[i])
			continue;
		snprintf(heading, sizeof(heading), "VP %d", i);
		put_heading(out, heading, 0, y);
		put_layer(out, plot, plot->vps[i], look_at_vp, y);
		y += ROW_HEIGHT;
	}
	for (i = 0, y += GAP; i < plot->nr_threads; i++, y += ROW_HEIGHT) {
		put_heading(out, sorted[i]->name, sorted[i]->number, y);
		put_layer(out, plot, sorted[i], look_at_pause, y);
		put_layer(out, plot, sorted[i], look_at_run, y);
	}
	put_legend(model, plot, bottom + 24);
	fputs("</svg>\n", out);
}

void plot(struct model *model, const struct filter *filter)
{
	static const struct view view = { .leave = leave, .event = event, .vanish = vanish };
	struct plot *plot = allocate(sizeof(*plot));
	int i;

	plot->filter = filter;
	plot->columns_per_ns = COLUMNS / (double)((filter->to - filter->from) ?: 1);
	model_replay(model, &view, plot);
	draw(model, plot);

	for (i = 0; i < MAX_ROWS; i++) {
		free(plot->vps[i]);
		free(plot->threads[i]);
	}
	free(plot);
}
