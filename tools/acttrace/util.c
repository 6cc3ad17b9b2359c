// SPDX-License-Identifier: MIT
#include "util.h"

#include <err.h>
#include <stdlib.h>

struct table_entry {
	struct table_entry *next;
	uint64_t key;
	void *value;
};

void *allocate(size_t size)
{
	void *memory = calloc(1, size);

	if (!memory)
		errx(STATUS_FAILED, "out of memory");
	return memory;
}

/* The link that points at @key's entry, or else ends its chain. */
static struct table_entry **find(const struct table *table, uint64_t key)
{
	size_t bucket = (key * 0x9e3779b97f4a7c15ULL >> 32) & (table->nr_buckets - 1);
	struct table_entry **link = &table->buckets[bucket];

	while (*link && (*link)->key != key)
		link = &(*link)->next;
	return link;
}

static void grow(struct table *table)
{
	struct table old = *table;
	struct table_entry *entry;
	size_t i;

	table->nr_buckets = old.nr_buckets ? 2 * old.nr_buckets : 64;
	table->buckets = allocate(table->nr_buckets * sizeof(struct table_entry *));
	for (i = 0; i < old.nr_buckets; i++) {
		while ((entry = old.buckets[i])) {
			old.buckets[i] = entry->next;
			entry->next = NULL;
			*find(table, entry->key) = entry;
		}
	}
	free(old.buckets);
}

void *table_get(const struct table *table, uint64_t key)
{
	struct table_entry *entry = table->count ? *find(table, key) : NULL;

	return entry ? entry->value : NULL;
}

void table_set(struct table *table, uint64_t key, void *value)
{
	struct table_entry **link, *entry;

	if (table->count == table->nr_buckets)
		grow(table);

	link = find(table, key);
	entry = *link;
	if (entry && value) {
		entry->value = value;
	} else if (entry) {
		*link = entry->next;
		table->count--;
		free(entry);
	} else if (value) {
		*link = allocate(sizeof(**link));
		**link = (struct table_entry){ .key = key, .value = value };
		table->count++;
	}
}

void table_clear(struct table *table)
{
	struct table_entry *entry;
	size_t i;

	for (i = 0; i < table->nr_buckets; i++) {
		while ((entry = table->buckets[i])) {
			table->buckets[i] = entry->next;
			free(entry);
		}
	}
	free(table->buckets);
	*table = (struct table){ 0 };
}
