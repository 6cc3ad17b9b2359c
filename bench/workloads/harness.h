/* SPDX-License-Identifier: MIT */
/* Timing, checking and reporting, for workloads in C and C++. */
#ifndef BENCH_HARNESS_H
#define BENCH_HARNESS_H

#include <stdbool.h>
#include <stdint.h>
#include <time.h>

#ifdef __cplusplus
extern "C" {
#endif

#define NSEC_PER_SEC 1000000000ULL

#define CHECK(condition) \
	(__builtin_expect(!!(condition), 1) ? (void)0 : fail(__FILE__, __LINE__, #condition))

void fail(const char *file, int line, const char *condition) __attribute__((noreturn, cold));

struct workload {
	const char *name;
	void (*run)(long size);
};

/* Obey the command line "WORKLOAD [SIZE]". The list ends with a NULL name. SIZE defaults to 1. */
int run_workload(int argc, char **argv, const struct workload *workloads);

/* Parse a number that is not negative, or end the program. */
long parse_count(const char *text);

/* Does @ops operations, checks the result, and returns the nanoseconds that they took. */
typedef uint64_t batch_fn(long ops);

/* Warm up, and find how many operations fill $BENCH_SAMPLE_NS. It is always a power of two. */
long calibrate(batch_fn *batch);

/* $BENCH_SAMPLES */
long sample_count(void);

void report(const char *metric, double value);

/* Report the time of one operation, once for each sample. An operation counts as @units. */
void measure(const char *metric, batch_fn *batch, long units);

/*
 * Report "p50" and "p99" of the delays that @trial returns. It should start at @when, which
 * comes after an irregular pause so as not to keep step with any timer.
 */
void measure_delays(uint64_t (*trial)(uint64_t when));

/* Compute for about 5 * @steps instructions. */
uint64_t compute(long steps);

/* Kilobytes of anonymous memory, page tables, kernel stacks and slabs in the whole system. */
long memory_in_use(void);

/* Become nobody, with no right to a real-time policy. */
void drop_privileges(void);

uint64_t clock_ns(clockid_t clock);

static inline uint64_t now(void)
{
	return clock_ns(CLOCK_MONOTONIC);
}

static inline struct timespec to_timespec(uint64_t ns)
{
	struct timespec time = { (time_t)(ns / NSEC_PER_SEC), (long)(ns % NSEC_PER_SEC) };

	return time;
}

/* Sleep in the kernel, even where a thread library has replaced clock_nanosleep(). */
void kernel_sleep_until(uint64_t deadline);

#ifdef __cplusplus
}
#endif

#endif /* BENCH_HARNESS_H */
