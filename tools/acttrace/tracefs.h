/* SPDX-License-Identifier: MIT */
/* A private instance of tracefs, and the pages of its buffers. Paths are relative to it. */
#ifndef ACTTRACE_TRACEFS_H
#define ACTTRACE_TRACEFS_H

#include "util.h"

#define TRACEFS_PAGE_SIZE 4096

/* Returns NULL, or why not. */
const char *tracefs_create(void);
void tracefs_destroy(void);

/* These set errno when they fail. */
int tracefs_open(const char *path, int flags);
bool tracefs_write(const char *path, const char *text);

/* The number after @key, which follows @context, in a file. -1 if there is none. */
long tracefs_number(const char *path, const char *context, const char *key);

struct tracefs_cpu {
	int fd;
	size_t at, end;
	uint64_t ticks;
	bool overrun; /* events were lost before this one; for the caller to clear */
	char page[TRACEFS_PAGE_SIZE];
};

/* The data of the next event, whose time is then in @cpu. NULL if there is none for now. */
const char *tracefs_next(struct tracefs_cpu *cpu, size_t *size);

#endif /* ACTTRACE_TRACEFS_H */
