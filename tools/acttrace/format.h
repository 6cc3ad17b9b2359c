/* SPDX-License-Identifier: MIT */
/* The trace file, as docs/trace-format.md defines it. Numbers here never change. */
#ifndef ACTTRACE_FORMAT_H
#define ACTTRACE_FORMAT_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define TRACE_MAGIC "ACTTRACE"
#define TRACE_VERSION 1

struct file_header {
	char magic[8];
	uint32_t version;
	uint32_t reserved;
};

enum record_type {
	REC_START = 1,
	REC_STOP = 2,
	REC_DROPPED = 3,
	REC_CATEGORIES = 4,

	REC_SWITCH = 16,
	REC_CREATE = 17,
	REC_EXIT = 18,
	REC_READY = 19,
	REC_WAIT = 20,
	REC_IDLE = 21,
	REC_UPCALL = 22,
	REC_NAME = 23,

	REC_MARK = 32,
	REC_BEGIN = 33,
	REC_END = 34,

	REC_CPU_OFF = 48,
	REC_CPU_ON = 49,

	/* The sched_act tracepoints. */
	REC_ACT_BLOCK = 64,
	REC_ACT_UNBLOCK = 65,
	REC_ACT_GRANT = 66,
	REC_ACT_UPCALL = 67,
	REC_ACT_RETIRE = 68,
	REC_ACT_IDLE = 69,
	REC_ACT_STALL = 70,
	REC_ACT_NOTIFY = 71,
	REC_ACT_CLONE = 72,
	REC_ACT_EXIT = 73,
};

/* In the @arg of REC_START, above the categories. */
#define START_HAS_CPUS 0x100
#define START_HAS_ACTIVATIONS 0x200

#define NO_NUMBER (-1)
#define MAX_TEXT 200
#define RECORD_UNIT 8

/* A file holds the first @units. What is cut off reads as zero. */
struct record {
	uint16_t check;
	uint8_t type;
	uint8_t units;
	int16_t cpu, vp;
	uint64_t time;
	uint64_t thread;
	uint32_t task;
	int32_t arg;
	int64_t value;
	uint64_t id;
	char text[MAX_TEXT + RECORD_UNIT];
};

#define MIN_UNITS (offsetof(struct record, value) / RECORD_UNIT)
#define MAX_UNITS UINT8_MAX

static inline uint16_t record_check(const void *record, unsigned int units)
{
	uint64_t sum = 0, word;
	unsigned int i;

	for (i = 0; i < units; i++) {
		memcpy(&word, (const char *)record + i * RECORD_UNIT, RECORD_UNIT);
		sum = (sum ^ (i ? word : word >> 16)) * 0x9e3779b97f4a7c15ULL;
		sum ^= sum >> 32;
	}
	return sum >> 48;
}

/* Make @record ready for a file. Its text must be padded with zeros to a whole unit. */
static inline void record_seal(struct record *record)
{
	size_t size = offsetof(struct record, value);

	if (record->text[0])
		size = offsetof(struct record, text) + strnlen(record->text, MAX_TEXT);
	else if (record->id)
		size = offsetof(struct record, text);
	else if (record->value)
		size = offsetof(struct record, id);

	record->units = (size + RECORD_UNIT - 1) / RECORD_UNIT;
	record->check = record_check(record, record->units);
}

static inline void record_clear(struct record *record)
{
	memset(record, 0, offsetof(struct record, text) + RECORD_UNIT);
	record->cpu = NO_NUMBER;
	record->vp = NO_NUMBER;
}

static inline void record_set_text(struct record *record, const char *text, size_t max)
{
	size_t length = strnlen(text, max < MAX_TEXT ? max : MAX_TEXT);

	memcpy(record->text, text, length);
	memset(record->text + length, 0, RECORD_UNIT);
}

#endif /* ACTTRACE_FORMAT_H */
