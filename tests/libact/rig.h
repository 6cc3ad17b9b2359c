/* SPDX-License-Identifier: MIT */
/*
 * A TAP rig for libact. Each case runs in a process of its own, with its own act_init().
 *
 *	PROGRAM kernel|stock [CASE...]
 *
 * The first argument is the back end; the cases that need activations are not part of a
 * stock run. Unless a case says otherwise, ACT_VPS or the CPU count gives the VPs.
 * CASE_TIMEOUT sets the seconds after which a case is killed.
 */
#ifndef TESTS_LIBACT_RIG_H
#define TESTS_LIBACT_RIG_H

#include <act.h>
#include <errno.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#define USEC 1000ULL
#define MSEC 1000000ULL
#define SEC 1000000000ULL
/* A deadline that no test lives to see. */
#define FAR_AWAY (act_now() + 3600 * SEC)

#define PAGE 4096UL
#define ARRAY_SIZE(a) (sizeof(a) / sizeof((a)[0]))
#define UNUSED __attribute__((unused))

struct test_case {
	const char *name;
	void (*run)(void);
	unsigned int vps;
	uint64_t quantum_ns;
	bool activations; /* it needs them */
	bool unstarted; /* it starts libact itself */
	struct test_case *next;
};

/* Only the test decides who runs when. */
#define IN_ORDER .activations = true, .vps = 1, .quantum_ns = ACT_QUANTUM_NONE

/* TEST(name, fields of struct test_case...) { body } */
#define TEST(id, ...)                                                                   \
	static void id(void);                                                           \
	static __attribute__((constructor)) void add_##id(void)                         \
	{                                                                               \
		static struct test_case test = { .name = #id, .run = id, __VA_ARGS__ }; \
		rig_add(&test);                                                         \
	}                                                                               \
	static void id(void)

void rig_add(struct test_case *test);

/* The back end under test. */
extern enum act_backend rig_backend;

/* These end the case, from any thread. */
__attribute__((noreturn, format(printf, 3, 4))) void rig_fail(const char *file, int line,
							      const char *format, ...);
__attribute__((noreturn)) void skip(const char *reason);

#define CHECK(condition) ((condition) ? (void)0 : rig_fail(__FILE__, __LINE__, "%s", #condition))

#define CHECK_OP(a, op, b)                                                                        \
	do {                                                                                      \
		long long left_ = (long long)(a), right_ = (long long)(b);                        \
		if (!(left_ op right_))                                                           \
			rig_fail(__FILE__, __LINE__, "%s %s %s, with %lld and %lld", #a, #op, #b, \
				 left_, right_);                                                  \
	} while (0)

#define CHECK_EQ(a, b) CHECK_OP(a, ==, b)
#define CHECK_GE(a, b) CHECK_OP(a, >=, b)
#define CHECK_LE(a, b) CHECK_OP(a, <=, b)
#define OK(call) CHECK_EQ(call, 0)

/* Sleep until @condition holds. If it never does, the case times out. */
#define AWAIT(condition)     \
	while (!(condition)) \
	act_sleep(200 * USEC)

/* A diagnostic line. */
__attribute__((format(printf, 1, 2))) void note(const char *format, ...);

/* spawn(fn, arg, fields of struct act_attr...) */
#define spawn(fn, arg, ...) \
	spawn_with(fn, (void *)(intptr_t)(arg), &(struct act_attr){ __VA_ARGS__ })

act_t spawn_with(void *(*fn)(void *), void *arg, const struct act_attr *attr);
intptr_t join(act_t thread);

/* Run @fn(0) to @fn(@count - 1) in as many threads, and return the sum of the results. */
intptr_t run_threads(unsigned int count, void *(*fn)(void *));

/* Thread functions: return the argument; wait for the semaphore that it points at. */
void *identity(void *arg);
void *wait_for_post(void *sem);

struct act_stats stats(void);

/* Run @fn in a forked child that then exits with 0, and return its wait status. */
int in_child(void (*fn)(void));
int wait_status(pid_t child);

/* A record of who ran when, one character to a step. */
void step(int mark);
void check_steps(const char *file, int line, const char *expected);
#define CHECK_STEPS(expected) check_steps(__FILE__, __LINE__, expected)

/* With IN_ORDER: let every other thread run until it waits. */
void settle(void);

/* The next of a repeatable series. @state must not be 0. */
uint32_t next_random(uint64_t *state);

#endif /* TESTS_LIBACT_RIG_H */
