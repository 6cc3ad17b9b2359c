/* SPDX-License-Identifier: MIT */
/* Words for what is in a trace. */
#ifndef ACTTRACE_TEXT_H
#define ACTTRACE_TEXT_H

#include "model.h"

enum syntax {
	SYNTAX_PLAIN,
	SYNTAX_JSON, /* inside a string */
	SYNTAX_XML,
	SYNTAX_PAJE, /* inside a string */
};

/*
 * Print a name or label. A byte that is not part of a printable UTF-8 character becomes \xNN,
 * and nothing in the rest can be taken for @syntax.
 */
void put_text(FILE *out, const char *text, enum syntax syntax);

/* Its name, or "thread N" if it has none. */
void put_thread(FILE *out, const char *name, uint64_t number, enum syntax syntax);

/* These results are printable as they are. */
const char *state_name(enum state state);
/* NULL if the record is not an instant that deserves to be shown. */
const char *event_name(const struct record *record);
/* The number that goes with that name. */
int64_t event_value(const struct record *record);
/* Empty for a state without causes. Lasts until the next call. */
const char *cause_name(enum state state, int cause);

#endif /* ACTTRACE_TEXT_H */
