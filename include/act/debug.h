/* SPDX-License-Identifier: MIT */
/* Looking into a program that has stopped making progress. */
#ifndef ACT_DEBUG_H
#define ACT_DEBUG_H

#include <act.h>

#ifdef __cplusplus
extern "C" {
#endif

/*
 * Write a line for each thread to @fd: its state, and what it waits for. The others go on
 * meanwhile. Async-signal-safe. ACT_DUMP_SIGNAL names a signal that does this to standard error.
 */
void act_dump_threads(int fd);

enum act_deadlock_action {
	ACT_DEADLOCK_OFF,
	ACT_DEADLOCK_WARN, /* report to standard error, and wait on */
	ACT_DEADLOCK_ABORT, /* report, and abort() */
};

/*
 * Look for cycles of threads that wait for each other's mutexes, and for the moment when every
 * thread waits with no deadline. ACT_DEADLOCK=warn or abort does the same. EINVAL.
 */
int act_check_deadlocks(enum act_deadlock_action action);

#ifdef __cplusplus
}
#endif

#endif /* ACT_DEBUG_H */
