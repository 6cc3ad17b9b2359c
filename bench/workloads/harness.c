// SPDX-License-Identifier: MIT
/* bench/peers/go/harness.go follows the same rules. */
#include <err.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "harness.h"

#define NOBODY 65534
#define MAX_OPS (1L << 30)

/* Delays are sampled for this many times $BENCH_SAMPLE_NS, within the bounds that follow. */
#define DELAY_BUDGET 50
#define MIN_DELAYS 5
#define MAX_DELAYS 200

void fail(const char *file, int line, const char *condition)
{
	errx(1, "%s:%d: not true: %s (errno %d)", file, line, condition, errno);
}

long parse_count(const char *text)
{
	char *end;
	long value;

	errno = 0;
	value = strtol(text, &end, 10);
	if (errno || end == text || *end || value < 0)
		errx(2, "'%s' is not a count", text);
	return value;
}

static long setting(const char *name, long otherwise)
{
	const char *text = getenv(name);

	return text ? parse_count(text) : otherwise;
}

long sample_count(void)
{
	return setting("BENCH_SAMPLES", 3);
}

static uint64_t sample_ns(void)
{
	return setting("BENCH_SAMPLE_NS", 8000000);
}

int run_workload(int argc, char **argv, const struct workload *workloads)
{
	const struct workload *workload;

	/* Print nothing before the end: a write could wait for the host. */
	setvbuf(stdout, NULL, _IOFBF, 0);
	for (workload = workloads; workload->name; workload++) {
		if ((argc == 2 || argc == 3) && !strcmp(argv[1], workload->name)) {
			workload->run(argc == 3 ? parse_count(argv[2]) : 1);
			return 0;
		}
	}
	fprintf(stderr, "usage: %s WORKLOAD [SIZE]\nworkloads:", argv[0]);
	for (workload = workloads; workload->name; workload++)
		fprintf(stderr, " %s", workload->name);
	fputc('\n', stderr);
	return 2;
}

long calibrate(batch_fn *batch)
{
	uint64_t wanted = sample_ns();
	long ops = 1;

	batch(ops);
	while (wanted && ops < MAX_OPS && batch(ops) < wanted)
		ops *= 2;
	return ops;
}

void report(const char *metric, double value)
{
	printf("%s %.2f\n", metric, value);
}

void measure(const char *metric, batch_fn *batch, long units)
{
	long ops = calibrate(batch);

	for (long i = sample_count(); i > 0; i--)
		report(metric, (double)batch(ops) / (double)(ops * units));
}

static int by_value(const void *a, const void *b)
{
	uint64_t x = *(const uint64_t *)a, y = *(const uint64_t *)b;

	return (x > y) - (x < y);
}

void measure_delays(uint64_t (*trial)(uint64_t when))
{
	uint64_t delays[MAX_DELAYS], end;
	int count;

	for (int i = 0; i < 2; i++)
		trial(now() + 1000000);
	end = now() + DELAY_BUDGET * sample_ns();
	for (count = 0; count < MAX_DELAYS && (count < MIN_DELAYS || now() < end); count++)
		delays[count] = trial(now() + 300000 + count * 61803 % 400000);

	qsort(delays, count, sizeof(delays[0]), by_value);
	report("p50", (double)delays[(count * 50 - 1) / 100]);
	report("p99", (double)delays[(count * 99 - 1) / 100]);
	report("trials", count);
}

uint64_t compute(long steps)
{
	uint64_t state = 1;

	while (steps--) {
		state = state * 6364136223846793005ULL + 1;
		asm volatile("" : "+r"(state));
	}
	return state;
}

long memory_in_use(void)
{
	FILE *file = fopen("/proc/meminfo", "r");
	long total = 0, found = 0;
	char line[128];

	CHECK(file);
	while (fgets(line, sizeof(line), file)) {
		char *value = line, *name = strsep(&value, ":");

		if (!strcmp(name, "AnonPages") || !strcmp(name, "PageTables") ||
		    !strcmp(name, "KernelStack") || !strcmp(name, "SUnreclaim")) {
			total += strtol(value, NULL, 10);
			found++;
		}
	}
	fclose(file);
	CHECK(found == 4);
	return total;
}

void drop_privileges(void)
{
	CHECK(!setrlimit(RLIMIT_RTPRIO, &(struct rlimit){ 0, 0 }));
	if (!geteuid())
		CHECK(!setresuid(NOBODY, NOBODY, NOBODY));
}

uint64_t clock_ns(clockid_t clock)
{
	struct timespec time;

	CHECK(!clock_gettime(clock, &time));
	return time.tv_sec * NSEC_PER_SEC + time.tv_nsec;
}

void kernel_sleep_until(uint64_t deadline)
{
	struct timespec time = to_timespec(deadline);

	CHECK(!syscall(SYS_clock_nanosleep, CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL));
}
