// SPDX-License-Identifier: MIT
/* Recursive work with libact's fork-join, with OpenMP tasks, or in sequential C. */
#include <stdlib.h>

#include "harness.h"

/* BOTH(here, result, fn, arguments...): run the statement @here beside the call. */
#if defined(ON_LIBACT)
#include <act/par.h>
#define PARALLEL 1
#define BOTH(here, result, fn, ...)      \
	ACT_PAR(result, fn, __VA_ARGS__) \
	{                                \
		here;                    \
	}
#elif defined(_OPENMP)
#define PARALLEL 1
#define ACT_PAR_DECLARE(...)
#define PRAGMA(text) _Pragma(#text)
#define BOTH(here, result, fn, ...)     \
	PRAGMA(omp task shared(result)) \
	result = fn(__VA_ARGS__);       \
	here;                           \
	PRAGMA(omp taskwait)
#else
#define PARALLEL 0
#define ACT_PAR_DECLARE(...)
#define BOTH(here, result, fn, ...) \
	here;                       \
	result = fn(__VA_ARGS__)
#endif

/* Rows of the board, and the side of a tile, below which there is no forking. */
#define SEQUENTIAL_ROWS 8
#define TILE 16

static int size;
static long expected;
static long (*work)(void);

static uint64_t batch(long ops)
{
	uint64_t start = now();

#ifdef _OPENMP
#pragma omp parallel
#pragma omp single
#endif
	while (ops--)
		CHECK(work() == expected);
	return now() - start;
}

static long fib(int n);
ACT_PAR_DECLARE(long, fib, int)

static long fib(int n)
{
	long a, b;

	if (n < 2)
		return n;

	BOTH(b = fib(n - 2), a, fib, n - 1);
	return a + b;
}

static long whole_fib(void)
{
	return fib(*(volatile int *)&size);
}

static void run_fib(long n)
{
	long next = 1;

	CHECK(n <= 60);
	for (size = 0; size < n; size++) {
		next += expected;
		expected = next - expected;
	}
	work = whole_fib;
	measure("time", batch, 1);
}

static unsigned int whole_row;
static int last_forked_row;

/* The arguments are the squares of the next row that are attacked, by direction. */
static long queens_alone(unsigned int columns, unsigned int left, unsigned int right)
{
	unsigned int squares = whole_row & ~(columns | left | right);
	long total = columns == whole_row;

	for (; squares; squares &= squares - 1) {
		unsigned int one = squares & -squares;

		total += queens_alone(columns | one, (left | one) << 1, (right | one) >> 1);
	}
	return total;
}

static long queens(unsigned int columns, unsigned int left, unsigned int right,
		   unsigned int squares, int row);
ACT_PAR_DECLARE(long, queens, unsigned int, unsigned int, unsigned int, unsigned int, int)

static inline long queens_below(unsigned int columns, unsigned int left, unsigned int right,
				int row)
{
	unsigned int squares = whole_row & ~(columns | left | right);

	if (!PARALLEL || row > last_forked_row)
		return queens_alone(columns, left, right);
	return squares ? queens(columns, left, right, squares, row) : 0;
}

static long queens(unsigned int columns, unsigned int left, unsigned int right,
		   unsigned int squares, int row)
{
	unsigned int one = squares & -squares, rest = squares - one;
	long first, others;

	if (!rest)
		return queens_below(columns | one, (left | one) << 1, (right | one) >> 1, row + 1);

	BOTH(first = queens_below(columns | one, (left | one) << 1, (right | one) >> 1, row + 1),
	     others, queens, columns, left, right, rest, row);
	return first + others;
}

static long whole_queens(void)
{
	return queens_below(0, 0, 0, 1);
}

static void measure_queens(long n, int sequential_rows)
{
	static const long solutions[] = { 92, 352, 724, 2680, 14200, 73712, 365596, 2279184 };

	CHECK(n >= 8 && n <= 15);
	whole_row = (1U << n) - 1;
	last_forked_row = (int)n - sequential_rows;
	expected = solutions[n - 8];
	work = whole_queens;
	measure("time", batch, 1);
}

static void run_queens(long n)
{
	measure_queens(n, SEQUENTIAL_ROWS);
}

static void run_fine_queens(long n)
{
	measure_queens(n, 0);
}

static int *a, *b, *c;

/* Fill in a part of c = a b, and return the sum of its entries. */
static __attribute__((noinline)) long multiply_tile(int row, int column, int height, int width)
{
	long sum = 0, n = size;

	for (long i = row; i < row + height; i++) {
		for (long j = column; j < column + width; j++) {
			int entry = 0;

			for (long k = 0; k < n; k++)
				entry += a[i * n + k] * b[k * n + j];
			c[i * n + j] = entry;
			sum += entry;
		}
	}
	return sum;
}

static long multiply(int row, int column, int height, int width);
ACT_PAR_DECLARE(long, multiply, int, int, int, int)

static long multiply(int row, int column, int height, int width)
{
	int down = height > width ? height / 2 : 0, across = down ? 0 : width / 2;
	long first, second;

	if (height <= TILE && width <= TILE)
		return multiply_tile(row, column, height, width);

	BOTH(first = multiply(row, column, down ?: height, across ?: width), second, multiply,
	     row + down, column + across, height - down, width - across);
	return first + second;
}

static long whole_product(void)
{
	return multiply(0, 0, size, size);
}

static void run_matrix(long n)
{
	CHECK(n >= 1 && n <= 4096);
	size = (int)n;
	a = calloc(3 * n * n, sizeof(int));
	CHECK(a);
	b = a + n * n;
	c = b + n * n;
	for (long i = 0; i < 2 * n * n; i++)
		a[i] = (int)(i * 7919 % 13);

	/* The sum of the product, from the sums of a's columns and b's rows. */
	for (long k = 0; k < n; k++) {
		long column = 0, row = 0;

		for (long i = 0; i < n; i++) {
			column += a[i * n + k];
			row += b[k * n + i];
		}
		expected += column * row;
	}
	work = whole_product;
	measure("time", batch, 1);
}

int main(int argc, char **argv)
{
	static const struct workload workloads[] = {
		{ "fib", run_fib },
		{ "queens", run_queens },
		{ "fine-queens", run_fine_queens },
		{ "matrix", run_matrix },
		{ NULL, NULL },
	};

	return run_workload(argc, argv, workloads);
}
