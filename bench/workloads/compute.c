// SPDX-License-Identifier: MIT
/* Whole computations: a matrix product on SIZE threads, and the sum of 1 to SIZE by a tree. */
#include "matrix.h"
#include "threads.h"

#define MAX_BANDS 64

static long size;

static void *band(void *part)
{
	multiply_band((long)part, size);
	return NULL;
}

static void multiply(void)
{
	thread_t threads[MAX_BANDS];
	long bands = size;

	for (long i = 0; i < bands; i++)
		threads[i] = spawn(band, (void *)i);
	for (long i = 0; i < bands; i++)
		join(threads[i]);
}

static void run_matrix(long threads)
{
	CHECK(threads > 0 && threads <= MAX_BANDS);
	size = threads;
	measure_product(multiply);
}

struct range {
	long first, last;
};

static void *sum_range(void *arg)
{
	const struct range *range = arg;
	long middle = (range->first + range->last) / 2;
	struct range low = { range->first, middle }, high = { middle + 1, range->last };
	thread_t low_thread, high_thread;

	if (range->first == range->last)
		return (void *)range->first;
	low_thread = spawn_small(sum_range, &low);
	high_thread = spawn_small(sum_range, &high);
	return (void *)((long)join(low_thread) + (long)join(high_thread));
}

static uint64_t sum_batch(long ops)
{
	uint64_t start = now();

	while (ops--)
		CHECK((long)sum_range(&(struct range){ 1, size }) == size * (size + 1) / 2);
	return now() - start;
}

static void run_sumtime(long bound)
{
	CHECK(bound > 1);
	size = bound;
	measure("time", sum_batch, 2 * (bound - 1));
}

int main(int argc, char **argv)
{
	static const struct workload workloads[] = {
		{ "matrix", run_matrix },
		{ "sumtime", run_sumtime },
		{ NULL, NULL },
	};

	threads_init();
	return run_workload(argc, argv, workloads);
}
