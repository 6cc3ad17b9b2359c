/* SPDX-License-Identifier: MIT */
/* The recorder. It merges its sources, each in order of time, into one file that is too. */
#ifndef ACTTRACE_RECORD_H
#define ACTTRACE_RECORD_H

#include <sys/types.h>

#include "format.h"
#include "util.h"

struct record_options {
	const char *output;
	unsigned int categories;
	uint32_t buffer_size;
	bool no_kernel;
	char **command;
};

/* record.c. Returns the status to exit with. */
int record(const struct record_options *options);

struct source {
	/* Put the next record in @next, timed in ticks. False if there is none for now. */
	bool (*fetch)(struct source *source);
	/* Optional: called at the record's turn. May complete it, or refuse it with false. */
	bool (*admit)(struct source *source);
	struct record next;
	bool fetched;
	struct source *link;
};

/* merge.c */
bool merge_open(const char *path, int32_t start_arg);
void merge_add(struct source *source);
uint64_t read_ticks(void);
/* Write what happened before @ticks. Returns the number of records. */
uint64_t merge_until(uint64_t ticks);
void merge_dropped(uint64_t count, int vp, int cpu, bool by_kernel);
/* Returns false, having said why, if the file is incomplete. */
bool merge_close(int status, uint64_t *records, uint64_t *dropped);

/* rings.c: the library's side. */
bool rings_open(uint32_t ring_size, unsigned int categories);
void rings_discover(void);
void rings_count_drops(void);
pid_t traced_process(void);
unsigned int refused_processes(void);

/* kernel.c. Returns START_HAS_* bits, and says why any is missing. */
int kernel_open(uint32_t buffer_size);
void kernel_adopt_task(uint32_t task);
void kernel_stop(void);
void kernel_close(void);

/* symbols.c: the function at @address in @pid, whose maps were once @saved_maps. */
const char *symbol_name(uint64_t address, pid_t pid, char *saved_maps, size_t size);

#endif /* ACTTRACE_RECORD_H */
