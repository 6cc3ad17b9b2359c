/* SPDX-License-Identifier: GPL-2.0-only */
/* Failing, waiting, small files, and changes to the system that are undone after a test. */
#ifndef SCHED_ACT_UTIL_H
#define SCHED_ACT_UTIL_H

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>
#include <time.h>

#include "kselftest.h"

#define SYSCTL "/proc/sys/kernel/sched_act/"
#define MODULE "/sys/module/sched_act/"
#define NR_INJECTION_POINTS 7
#define MAX_TASKS 256
#define NOBODY 65534
/* An id that nothing else runs under. */
#define LONELY_UID 54321

#define USEC 1000LL
#define MSEC (1000 * USEC)
#define SEC (1000 * MSEC)

/* Only a failure takes this long. */
#define PATIENCE (40 * SEC)

/* Print the message, call on_failure() if it is set, and exit with KSFT_FAIL. */
__printf(1, 2) _Noreturn void fail(const char *format, ...);
extern void (*on_failure)(void);

/* An assertion for helpers, other processes and activations, where the harness's cannot work. */
#define REQUIRE(cond) ((cond) ? (void)0 : fail("%s:%d: not true: %s", __FILE__, __LINE__, #cond))

struct waiter {
	const char *what, *file;
	int line;
	long long start;
};

/* Pause between two polls. Calls on_poll() if it is set, and fails once out of patience. */
void keep_waiting(struct waiter *waiter);
extern void (*on_poll)(void);

#define WAIT_FOR(cond)                                                    \
	do {                                                              \
		struct waiter waiter_ = { #cond, __FILE__, __LINE__, 0 }; \
		while (!(cond))                                           \
			keep_waiting(&waiter_);                           \
	} while (0)

long long clock_ns(clockid_t clock);
void *map_private(size_t size);
void *map_shared(size_t size);

/* These two return static buffers, which last for the next few calls. */
__printf(1, 2) const char *str(const char *format, ...);
/* The text of a file; empty if it cannot be read. */
const char *read_file(const char *path);
/* Returns 0 or -errno. */
int write_file(const char *path, const char *text);
/* The number after @name at the start of a line of @text. */
long long field(const char *text, const char *name);
bool exists(const char *path);
bool readable(int fd);
void put_byte(int fd);
void get_byte(int fd);

int nr_cpus(void);
int last_cpu(void);
void pin(pid_t tid, int cpu);
/* The letter that /proc shows for a task, or 0 if it is gone. */
char run_state(pid_t tid);
long long status_field(pid_t tid, const char *name);
/* Ends the list with 0, and returns its length. */
int list_tasks_of(pid_t pid, pid_t tids[MAX_TASKS]);
/* Print what /proc says about the activations of @pid. */
void print_process(pid_t pid);
/* Fail if @child, unless it is 0, has ended. */
void require_alive(pid_t child);

/* Write @text now, and the file's present contents at undo_all(). */
void override(const char *path, const char *text);
void defer(void (*undo)(const char *path, const char *text), const char *path, const char *text);
void undo_all(void);

/* fork(), with a child that is killed at undo_all() and has no hooks or duties of its own. */
pid_t fork_helper(void);
/* Reap @pid and return its wait status. */
int reap(pid_t pid);
/* Make a folder that is removed at undo_all(). */
const char *make_dir(const char *prefix);
/* A new cgroup with @controller, if not NULL, enabled. NULL if the system cannot provide it. */
const char *make_cgroup(const char *controller);
void join_cgroup(const char *cgroup, pid_t pid);
/* Load NAME.ko from $ACT_KMOD_DIR. */
bool load_module(const char *name);

#endif
