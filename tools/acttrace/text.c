// SPDX-License-Identifier: MIT
#include "text.h"

#include <inttypes.h>

#define NR_SYSCALL_NAMES 1024

#define lookup(names, index) ((size_t)(index) < ARRAY_SIZE(names) ? (names)[index] : NULL)

/* Made by build.mk from the system's headers. */
extern const char *const syscall_names[NR_SYSCALL_NAMES];

static const char *const ready_names[] = {
	"created", "woken", "unblocked", "yielded", "quantum", "outranked", "spawned",
};

static const char *const wait_names[] = {
	"mutex",   "condition", "semaphore", "read lock", "write lock",
	"barrier", "once",	"join",	     "sleep",
};

static const char *const upcall_names[] = {
	NULL, "New", "Block", "Unblock", "Restarted", "Timer", "Kick",
};

static const char *const tracepoint_names[] = {
	"sched_act_block",  "sched_act_unblock", "sched_act_grant", "sched_act_upcall",
	"sched_act_retire", "sched_act_idle",	 "sched_act_stall", "sched_act_notify",
	"sched_act_clone",  "sched_act_exit",
};

/* Not controls, line separators, changes of direction, surrogates, or what XML forbids. */
static bool is_printable(uint32_t c)
{
	return c >= 0x20 && !(c >= 0x7f && c <= 0x9f) && c != 0x61c && c != 0x200e && c != 0x200f &&
	       !(c >= 0x2028 && c <= 0x202e) && !(c >= 0x2066 && c <= 0x2069) &&
	       !(c >= 0xd800 && c <= 0xdfff) && (c & 0xfffe) != 0xfffe && c <= 0x10ffff;
}

/* The length of the printable character at @text, or 0. */
static size_t character_length(const unsigned char *text)
{
	static const uint32_t least[] = { 0, 0, 0x80, 0x800, 0x10000 };
	size_t length, i;
	uint32_t c;

	if (text[0] < 0x80)
		return is_printable(text[0]);
	if (text[0] < 0xc0 || text[0] >= 0xf8)
		return 0;

	length = 2 + (text[0] >= 0xe0) + (text[0] >= 0xf0);
	c = text[0] & 0x7f >> length;
	for (i = 1; i < length; i++) {
		if ((text[i] & 0xc0) != 0x80)
			return 0;
		c = c << 6 | (text[i] & 0x3f);
	}
	return c >= least[length] && is_printable(c) ? length : 0;
}

void put_text(FILE *out, const char *text, enum syntax syntax)
{
	while (*text) {
		size_t length = character_length((const unsigned char *)text);
		unsigned char c = *text;

		/* Pajé has no escapes, and pj_dump separates its fields with commas. */
		if (!length || c == '\\' || (syntax == SYNTAX_PAJE && strchr("\",#", c)))
			fprintf(out, syntax == SYNTAX_JSON ? "\\\\x%02x" : "\\x%02x", c);
		else if (syntax == SYNTAX_JSON && strchr("\"<>", c))
			fprintf(out, "\\u%04x", c);
		else if (syntax == SYNTAX_XML && strchr("<>&\"'", c))
			fprintf(out, "&#%d;", c);
		else
			fwrite_unlocked(text, 1, length, out);
		text += length ?: 1;
	}
}

void put_thread(FILE *out, const char *name, uint64_t number, enum syntax syntax)
{
	if (name[0])
		put_text(out, name, syntax);
	else
		fprintf(out, "thread %" PRIu64, number);
}

const char *state_name(enum state state)
{
	static const char *const names[NR_STATES] = {
		"unknown", "running", "ready", "waiting", "blocked", "preempted",
	};

	return names[state];
}

const char *event_name(const struct record *record)
{
	switch (record->type) {
	case REC_DROPPED:
		return record->value ? "dropped" : "buffer full";
	case REC_CATEGORIES:
		return "categories";
	case REC_IDLE:
		return "idle";
	case REC_MARK:
		return "mark";
	case REC_UPCALL:
		return lookup(upcall_names, record->arg);
	default:
		return lookup(tracepoint_names, record->type - REC_ACT_BLOCK);
	}
}

int64_t event_value(const struct record *record)
{
	bool in_arg = record->type == REC_CATEGORIES || record->type >= REC_ACT_BLOCK;

	return in_arg ? record->arg : record->value;
}

static const char *block_name(int cause)
{
	static char number[32];

	if (cause == CAUSE_FAULT)
		return "page fault";
	if (cause < 0)
		return "unknown";

	snprintf(number, sizeof(number), "system call %d", cause);
	return lookup(syscall_names, cause) ?: number;
}

const char *cause_name(enum state state, int cause)
{
	switch (state) {
	case STATE_READY:
		return lookup(ready_names, cause) ?: "other";
	case STATE_WAITING:
		return lookup(wait_names, cause) ?: "other";
	case STATE_BLOCKED:
		return block_name(cause);
	default:
		return "";
	}
}
