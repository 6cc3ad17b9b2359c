/* SPDX-License-Identifier: MIT */
/*
 * Each TEST() runs as the main thread of a process of its own, so it need not tidy up, and any of
 * its threads may fail it. A test that waits for something that never comes is killed.
 */
#ifndef HARNESS_H
#define HARNESS_H

#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#ifdef __cplusplus
extern "C" {
#endif

#define UNUSED __attribute__((unused))
#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define PTR(number) ((void *)(intptr_t)(number))
#define NUM(pointer) ((intptr_t)(pointer))

#define MS 1000000L
#define SECOND (1000 * MS)
/* For waits that are meant to run out, and for those that are not. */
#define BRIEF (3 * MS)
#define AGES (3600 * SECOND)

void add_test(const char *file, const char *name, void (*fn)(void));

#define TEST(name)                                                \
	static void test_##name(void);                            \
	static __attribute__((constructor)) void add_##name(void) \
	{                                                         \
		add_test(__FILE__, #name, test_##name);           \
	}                                                         \
	static void test_##name(void)

/* The start of a thread's function, whose parameter is "arg". */
#define THREAD(name) static void *name(void *arg UNUSED)

void pass(void) __attribute__((noreturn));
void skip(const char *why) __attribute__((noreturn));
void check_equal(const char *file, int line, const char *text, long got, long expected);
void check_string(const char *file, int line, const char *got, const char *expected);

#define EQ(got, expected) check_equal(__FILE__, __LINE__, #got, (long)(got), (long)(expected))
#define STREQ(got, expected) check_string(__FILE__, __LINE__, got, expected)
#define CHECK(condition) check_equal(__FILE__, __LINE__, #condition, !!(condition), 1)
#define OK(call) EQ(call, 0)
#define FAILS(call, error) (EQ(call, -1), EQ(errno, error))
#define UNREACHABLE() CHECK(!"reached")

/* Counters that threads, handlers and processes may share. */
#define LOAD(variable) __atomic_load_n(&(variable), __ATOMIC_SEQ_CST)
#define STORE(variable, value) __atomic_store_n(&(variable), value, __ATOMIC_SEQ_CST)
#define BUMP(variable) __atomic_add_fetch(&(variable), 1, __ATOMIC_SEQ_CST)

void nap(long ns);

#define AWAIT(condition)             \
	do {                         \
		while (!(condition)) \
			nap(MS / 4); \
	} while (0)

/* Give the others time to reach their waits. This steers a test; its verdict never needs it. */
static inline void settle(void)
{
	nap(BRIEF);
}

/* What the command line says that the tests run on: "nptl", "stock" or "kernel". */
bool running_on(const char *implementation);

pthread_t spawn(void *(*fn)(void *), void *arg);
void *join(pthread_t thread);
/* Run @fn in a new thread, and return its result. */
intptr_t in_thread(void *(*fn)(void *), void *arg);
/* Run it in @count threads at once, with their numbers as arguments. */
void in_threads(int count, void *(*fn)(void *));

/* Run @fn in a child, which exits with 0 if it returns. */
pid_t fork_to(void (*fn)(void));
/* The child's exit status, or minus the signal that killed it. */
int reap(pid_t child);
void *shared_memory(size_t size);

long now(clockid_t clock);
/* An absolute time, valid until the calling thread's next call. */
const struct timespec *after(clockid_t clock, long ns);
bool passed(clockid_t clock, const struct timespec *time);
extern const struct timespec bad_times[2];

/* Record that something happened, in order. */
void note(char event);
extern char notes[64];

/* The set of one signal, valid until the calling thread's next call. */
const sigset_t *only(int signal);
void handle(int signal, void (*handler)(int), int flags);
void mask_signal(int how, int signal);
bool is_blocked(int signal);
bool is_pending(int signal);

/* A handler that counts in @handled, having stored its thread in @handled_by. */
void count_signal(int signal);
extern int handled;
extern pthread_t handled_by;

/* Send one SIGUSR1, and see count_signal() handle it in @thread. */
void deliver(pthread_t thread);

/* Send SIGUSR1, which count_signal() handles, until *@done is set. None may get lost. */
void interrupt_until(pthread_t thread, const int *done);

#ifdef __cplusplus
}
#endif

#endif /* HARNESS_H */
