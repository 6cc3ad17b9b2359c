// SPDX-License-Identifier: MIT
/* The environment variables of the debugging aids. */
#include <act/debug.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "debug/debug.h"
#include "signal/signal.h"

static int parse_action(const char *value)
{
	static const char *const names[] = {
		[ACT_DEADLOCK_OFF] = "off",
		[ACT_DEADLOCK_WARN] = "warn",
		[ACT_DEADLOCK_ABORT] = "abort",
	};
	int i;

	for (i = 0; i < (int)ARRAY_SIZE(names); i++) {
		if (!strcmp(value, names[i]))
			return i;
	}
	return -1;
}

/* A number, or a name with or without "SIG". Returns 0 unless it can be caught. */
static int parse_signal(const char *value)
{
	char *end;
	long sig = strtol(value, &end, 10);

	if (end == value) {
		value += strncmp(value, "SIG", 3) ? 0 : 3;
		for (sig = NR_SIGNALS; sig; sig--) {
			if (!strcmp(value, sigabbrev_np((int)sig) ?: ""))
				break;
		}
	} else if (*end) {
		return 0;
	}
	return *value && sig > 0 && sig <= NR_SIGNALS && (SIGNAL_BIT(sig) & ALL_SIGNALS) ?
		       (int)sig :
		       0;
}

static void dump(int sig)
{
	(void)sig;
	act_dump_threads(STDERR_FILENO);
}

int act__debug_setup(bool check_only)
{
	const char *deadlock = act__variable("ACT_DEADLOCK"),
		   *name = act__variable("ACT_DUMP_SIGNAL");
	struct sigaction action = { .sa_handler = dump, .sa_flags = SA_RESTART };

	if (deadlock && parse_action(deadlock) < 0)
		return act__fail(EINVAL, "ACT_DEADLOCK is \"%.40s\", not off, warn or abort",
				 deadlock);
	if (name && !parse_signal(name))
		return act__fail(EINVAL,
				 "ACT_DUMP_SIGNAL is \"%.40s\", not a signal that can be caught",
				 name);
	if (check_only)
		return 0;

	if (deadlock)
		act_check_deadlocks((enum act_deadlock_action)parse_action(deadlock));
	if (name)
		sigaction(parse_signal(name), &action, NULL);
	return 0;
}
