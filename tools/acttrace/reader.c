// SPDX-License-Identifier: MIT
#include "reader.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>

static __attribute__((format(printf, 3, 4))) bool stop(struct reader *reader, enum reader_end end,
						       const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(reader->message, sizeof(reader->message), format, args);
	va_end(args);
	reader->end = end;
	return false;
}

static bool damaged(struct reader *reader, const char *cause)
{
	return stop(reader, READ_FAILED, "damaged: the record at byte %" PRIu64 " %s",
		    reader->offset, cause);
}

static bool read_bytes(struct reader *reader, void *data, size_t size)
{
	if (fread_unlocked(data, 1, size, reader->file) == size)
		return true;
	if (ferror(reader->file))
		return stop(reader, READ_FAILED, "%s", strerror(errno));
	return stop(reader, READ_TRUNCATED, "cut short; whole records end at byte %" PRIu64,
		    reader->offset);
}

bool reader_next(struct reader *reader, struct record *record)
{
	union {
		struct record record;
		char bytes[MAX_UNITS * RECORD_UNIT];
	} raw;
	const size_t least = MIN_UNITS * RECORD_UNIT,
		     most = offsetof(struct record, text) + MAX_TEXT;
	size_t size;

	if (reader->end != READ_MORE || !read_bytes(reader, raw.bytes, least))
		return false;

	size = raw.record.units * RECORD_UNIT;
	if (size < least)
		return damaged(reader, "has an impossible size");
	if (!read_bytes(reader, raw.bytes + least, size - least))
		return false;
	if (raw.record.check != record_check(raw.bytes, raw.record.units))
		return damaged(reader, "has a wrong checksum");
	if (raw.record.time < reader->time || raw.record.time > INT64_MAX)
		return damaged(reader, "has a time that is out of order");
	if ((raw.record.type == REC_START) != (reader->offset == sizeof(struct file_header)))
		return damaged(reader, "is out of place; a trace has one start record, its first");

	record_clear(record);
	memcpy(record, raw.bytes, size < most ? size : most);
	((char *)record)[size < most ? size : most] = '\0';
	reader->offset += size;
	reader->time = record->time;

	if (record->type == REC_STOP) {
		reader->end = READ_COMPLETE;
		if (getc(reader->file) != EOF)
			damaged(reader, "comes after the end of the trace");
	}
	return true;
}

bool reader_open(struct reader *reader, FILE *file, struct record *start)
{
	struct file_header header = { 0 };
	bool whole;

	*reader = (struct reader){ .file = file };
	whole = read_bytes(reader, &header, sizeof(header));
	if (reader->end == READ_FAILED)
		return false;
	if (memcmp(header.magic, TRACE_MAGIC, sizeof(header.magic)) != 0)
		return stop(reader, READ_FAILED,
			    "not a trace: it does not begin with " TRACE_MAGIC);
	if (whole && header.version != TRACE_VERSION)
		return stop(reader, READ_FAILED,
			    "the format is version %" PRIu32 ", and this acttrace reads version %d",
			    header.version, TRACE_VERSION);

	reader->offset = sizeof(header);
	if (reader_next(reader, start))
		return true;
	if (reader->end == READ_TRUNCATED)
		stop(reader, READ_FAILED, "cut short before its first record");
	return false;
}
