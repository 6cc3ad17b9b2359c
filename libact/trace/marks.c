// SPDX-License-Identifier: MIT
/* The application's marks. */
#include "trace/ring.h"

static void mark(enum slot_type type, int64_t value, const char *label)
{
	if (READ_ONCE(act_trace_active) & ACT_TRACE_MARK)
		act__trace_write(type, NULL, value, label);
}

void act_trace_record_mark(const char *label, int64_t value)
{
	mark(SLOT_MARK, value, label);
}

void act_trace_record_begin(const char *label)
{
	mark(SLOT_BEGIN, 0, label);
}

void act_trace_record_end(void)
{
	mark(SLOT_END, 0, NULL);
}
