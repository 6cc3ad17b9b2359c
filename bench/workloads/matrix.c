// SPDX-License-Identifier: MIT
/* The elements are integers, since an emulator's floating point would dwarf all else. */
#include <string.h>

#include "harness.h"
#include "matrix.h"

#define ORDER 192

typedef uint64_t matrix_t[ORDER][ORDER];

static matrix_t left, right, product;
static void (*multiply_all)(void);

/* On a page of its own: an emulator runs a loop that straddles two much more slowly. */
__attribute__((aligned(4096))) void multiply_band(long part, long parts)
{
	for (long i = ORDER * part / parts; i < ORDER * (part + 1) / parts; i++) {
		for (long j = 0; j < ORDER; j++) {
			uint64_t sum = 0;

			for (long k = 0; k < ORDER; k++)
				sum += left[i][k] * right[k][j];
			product[i][j] = sum;
		}
	}
}

static uint64_t product_batch(long ops)
{
	/* Element i, j is the sum over k of (i + k) * (k + 2 * j). */
	const uint64_t n = ORDER, sum = n * (n - 1) / 2, squares = sum * (2 * n - 1) / 3;
	uint64_t time = 0;

	while (ops--) {
		uint64_t start;

		memset(product, 0, sizeof(product));
		start = now();
		multiply_all();
		time += now() - start;
		for (uint64_t i = 0; i < n; i++)
			for (uint64_t j = 0; j < n; j++)
				CHECK(product[i][j] == squares + (i + 2 * j) * sum + 2 * i * j * n);
	}
	return time;
}

void measure_product(void (*multiply)(void))
{
	for (long i = 0; i < ORDER; i++) {
		for (long j = 0; j < ORDER; j++) {
			left[i][j] = i + j;
			right[i][j] = i + 2 * j;
		}
	}
	multiply_all = multiply;
	measure("time", product_batch, 1);
}
