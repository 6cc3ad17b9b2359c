/* SPDX-License-Identifier: MIT */
/* Memory, and a table from numbers to pointers. */
#ifndef ACTTRACE_UTIL_H
#define ACTTRACE_UTIL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define ARRAY_SIZE(a) (sizeof(a) / sizeof((a)[0]))

/* acttrace's own failures. `record` uses the last three, so as not to pass for its command. */
enum {
	STATUS_FAILED = 1,
	STATUS_USAGE = 2,
	STATUS_CANNOT_RECORD = 125,
	STATUS_CANNOT_RUN = 126,
	STATUS_NOT_FOUND = 127,
};

/* Zeroed. Exits if there is no memory. */
void *allocate(size_t size);

/* Empty when zeroed. */
struct table {
	struct table_entry **buckets;
	size_t nr_buckets, count;
};

void *table_get(const struct table *table, uint64_t key);
/* A NULL @value removes the key. */
void table_set(struct table *table, uint64_t key, void *value);
void table_clear(struct table *table);

#endif /* ACTTRACE_UTIL_H */
