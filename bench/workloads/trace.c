// SPDX-License-Identifier: MIT
/* What tracing costs. Run with and without `acttrace record`. */
#include <act.h>
#include <act/trace.h>
#include <stddef.h>

#include "harness.h"

#define LEAVES 512
#define THREADS (2 * LEAVES - 2)
/* Enough to go once round the recorder's ring, whose pages are touched on the first lap. */
#define WARM_UP_TREES 200
#define MARKS_PER_TURN 8

struct range {
	long first, last, sum;
};

static uint64_t best_tree;

static void *sum(void *arg)
{
	struct range *range = arg;
	long middle = (range->first + range->last) / 2;
	struct range low = { range->first, middle, 0 }, high = { middle + 1, range->last, 0 };
	act_t left, right;

	if (range->first == range->last) {
		range->sum = range->first;
		return NULL;
	}

	CHECK(!act_create(&left, NULL, sum, &low) && !act_create(&right, NULL, sum, &high));
	CHECK(!act_join(left, NULL) && !act_join(right, NULL));
	range->sum = low.sum + high.sum;
	return NULL;
}

static uint64_t trees(long count)
{
	uint64_t start = now(), last = start;

	while (count--) {
		struct range all = { 1, LEAVES, 0 };
		uint64_t before = last;

		sum(&all);
		last = now();
		CHECK(all.sum == LEAVES * (LEAVES + 1) / 2);
		if (last - before < best_tree)
			best_tree = last - before;
	}
	return last - start;
}

/* The best tree is one during which the recorder slept, as if it had a CPU of its own. */
static void sumtime(long traced)
{
	CHECK(!act_init(NULL));
	CHECK(!act_trace_categories() == !traced);
	trees(WARM_UP_TREES);
	for (long i = sample_count(); i > 0; i--) {
		best_tree = UINT64_MAX;
		report("total", (double)trees(WARM_UP_TREES / 4) / (WARM_UP_TREES / 4 * THREADS));
		report("time", (double)best_tree / THREADS);
	}
}

#define EIGHT_TIMES(statement) \
	statement;             \
	statement;             \
	statement;             \
	statement;             \
	statement;             \
	statement;             \
	statement;             \
	statement

/* The loop's own two instructions are counted too. */
static uint64_t marks(long turns)
{
	uint64_t start = now();

	while (turns--) {
		EIGHT_TIMES(act_trace_mark("turn", turns));
	}
	return now() - start;
}

static void mark_off(long unused)
{
	(void)unused;
	CHECK(!act_trace_categories());
	measure("time", marks, MARKS_PER_TURN);
}

int main(int argc, char **argv)
{
	static const struct workload workloads[] = {
		{ "sumtime", sumtime },
		{ "mark-off", mark_off },
		{ NULL, NULL },
	};

	return run_workload(argc, argv, workloads);
}
