/* SPDX-License-Identifier: MIT */
/* Reading a trace file, one checked record at a time. */
#ifndef ACTTRACE_READER_H
#define ACTTRACE_READER_H

#include <stdbool.h>
#include <stdio.h>

#include "format.h"

enum reader_end {
	READ_MORE,
	READ_COMPLETE,
	READ_TRUNCATED, /* all that was read is good */
	READ_FAILED,
};

struct reader {
	FILE *file;
	uint64_t offset, time;
	enum reader_end end;
	char message[160]; /* for the last two ends */
};

/* Read the header and the REC_START. If it fails, see @reader->message. */
bool reader_open(struct reader *reader, FILE *file, struct record *start);

/* The text of a record always ends in a zero. After false, see @reader->end. */
bool reader_next(struct reader *reader, struct record *record);

#endif /* ACTTRACE_READER_H */
