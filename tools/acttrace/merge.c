// SPDX-License-Identifier: MIT
/*
 * The clock and the output of the recorder.
 *
 * A round reads the clock and then merges all records that are older. If one event caused
 * another, its record was there before the other's time was taken, so they stay in order. Only a
 * writer that was interrupted in mid-record comes late, and gets the time that the file has
 * reached.
 */
#include <err.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "record.h"
#include "trace/shared.h"

#define CALIBRATION_NS 10000000
#define CLOCK_TRIES 32
#define SCALE_BITS 32

static struct {
	const char *path;
	FILE *file;
	int error;
	char buffer[1 << 16];
	size_t buffered;
	uint64_t origin, scale; /* ticks at time 0; ns per tick, in fixed point */
	uint64_t time, records, dropped;
	struct source *sources, **heap;
	size_t nr_sources;
} merge;

uint64_t read_ticks(void)
{
	struct slot slot;

	stamp(&slot);
	/* Later loads must not pass it. */
	__asm__ volatile("lfence" ::: "memory");
	return slot_ticks(&slot);
}

/* Read both clocks at as nearly one instant as can be. */
static void read_clocks(uint64_t *ticks, uint64_t *ns)
{
	uint64_t best = UINT64_MAX;
	int i;

	for (i = 0; i < CLOCK_TRIES; i++) {
		uint64_t before = read_ticks(), span;
		struct timespec now;

		clock_gettime(CLOCK_MONOTONIC, &now);
		span = read_ticks() - before;
		if (span <= best) {
			best = span;
			*ticks = before + span / 2;
			*ns = now.tv_sec * 1000000000ULL + now.tv_nsec;
		}
	}
}

/* Returns CLOCK_MONOTONIC at time 0. */
static uint64_t calibrate(void)
{
	struct timespec pause = { .tv_nsec = CALIBRATION_NS };
	uint64_t first_ticks = 0, first_ns = 0, ns = 0;

	read_clocks(&first_ticks, &first_ns);
	while (nanosleep(&pause, &pause))
		;
	read_clocks(&merge.origin, &ns);
	merge.scale = ((unsigned __int128)(ns - first_ns) << SCALE_BITS) /
		      ((merge.origin - first_ticks) ?: 1);
	return ns;
}

static void flush(void)
{
	if (!merge.error && fwrite(merge.buffer, 1, merge.buffered, merge.file) != merge.buffered)
		merge.error = errno;
	merge.buffered = 0;
}

static inline void append(const void *data, size_t size)
{
	if (merge.buffered + size > sizeof(merge.buffer))
		flush();
	memcpy(merge.buffer + merge.buffered, data, size);
	merge.buffered += size;
}

static void write_record(struct record *record)
{
	uint64_t ticks = record->time > merge.origin ? record->time - merge.origin : 0;
	uint64_t time = (unsigned __int128)ticks * merge.scale >> SCALE_BITS;

	if (time > merge.time)
		merge.time = time;
	record->time = merge.time;
	record_seal(record);
	/* Most have the least size, which the compiler copies in place. */
	if (record->units == MIN_UNITS)
		append(record, MIN_UNITS * RECORD_UNIT);
	else
		append(record, record->units * RECORD_UNIT);
	merge.records++;
	if (record->type == REC_DROPPED)
		merge.dropped += record->value;
}

bool merge_open(const char *path, int32_t start_arg)
{
	struct file_header header = { .magic = TRACE_MAGIC, .version = TRACE_VERSION };
	struct record start;

	merge.path = path;
	merge.file = fopen(path, "we");
	if (!merge.file) {
		warn("cannot write %s", path);
		return false;
	}
	setbuf(merge.file, NULL);

	record_clear(&start);
	start.type = REC_START;
	start.arg = start_arg;
	start.value = (int64_t)calibrate();
	append(&header, sizeof(header));
	write_record(&start);
	flush();
	if (merge.error)
		warnx("cannot write %s: %s", path, strerror(merge.error));
	return !merge.error;
}

void merge_add(struct source *source)
{
	source->link = merge.sources;
	merge.sources = source;
	free(merge.heap);
	merge.heap = allocate(++merge.nr_sources * sizeof(struct source *));
}

static bool is_due(struct source *source, uint64_t ticks)
{
	source->fetched = source->fetched || source->fetch(source);
	return source->fetched && source->next.time <= ticks;
}

static void sift_down(size_t at, size_t count)
{
	struct source **heap = merge.heap, *source = heap[at];
	size_t child;

	while ((child = 2 * at + 1) < count) {
		if (child + 1 < count && heap[child + 1]->next.time < heap[child]->next.time)
			child++;
		if (source->next.time <= heap[child]->next.time)
			break;
		heap[at] = heap[child];
		at = child;
	}
	heap[at] = source;
}

uint64_t merge_until(uint64_t ticks)
{
	uint64_t before = merge.records;
	struct source *source;
	size_t count = 0, i;

	for (source = merge.sources; source; source = source->link) {
		if (is_due(source, ticks))
			merge.heap[count++] = source;
	}
	for (i = count / 2; i--;)
		sift_down(i, count);

	while (count) {
		source = merge.heap[0];
		if (!source->admit || source->admit(source))
			write_record(&source->next);
		source->fetched = false;
		if (!is_due(source, ticks))
			merge.heap[0] = merge.heap[--count];
		if (count > 1)
			sift_down(0, count);
	}
	flush();
	return merge.records - before;
}

void merge_dropped(uint64_t count, int vp, int cpu, bool by_kernel)
{
	struct record record = {
		.type = REC_DROPPED,
		.cpu = cpu,
		.vp = vp,
		.arg = by_kernel,
		.value = (int64_t)count,
	};

	write_record(&record);
}

bool merge_close(int status, uint64_t *records, uint64_t *dropped)
{
	struct record stop;

	record_clear(&stop);
	stop.type = REC_STOP;
	stop.time = read_ticks();
	stop.task = traced_process();
	stop.arg = status;
	write_record(&stop);
	flush();
	if (fclose(merge.file) && !merge.error)
		merge.error = errno;
	if (merge.error)
		warnx("cannot write %s: %s", merge.path, strerror(merge.error));

	*records = merge.records;
	*dropped = merge.dropped;
	return !merge.error;
}
