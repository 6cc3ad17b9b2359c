/* SPDX-License-Identifier: MIT */
/* A matrix product. It is compiled once, so that every library runs the same instructions. */
#ifndef BENCH_MATRIX_H
#define BENCH_MATRIX_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Compute one of @parts bands of the product's rows. */
void multiply_band(long part, long parts);

/* Report the time that @multiply takes to have all the bands computed. Checks each product. */
void measure_product(void (*multiply)(void));

#ifdef __cplusplus
}
#endif

#endif /* BENCH_MATRIX_H */
