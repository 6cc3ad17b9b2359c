/* SPDX-License-Identifier: MIT */
/*
 * Fork-join: run a call potentially in parallel with a block.
 *
 *	ACT_PAR_DECLARE(long, fib, int)
 *
 *	ACT_PAR(a, fib, n - 1) {
 *		b = fib(n - 2);
 *	}
 *	return a + b;
 *
 * The arguments are evaluated first. When the block is left, in any way but longjmp() or the
 * end of the thread, the call has returned and its result is stored. Unless another thread has
 * taken the call by then, the caller makes it, so the block must not wait for it.
 *
 * The call may block, but must not throw or end its thread. Not for signal handlers.
 */
#ifndef ACT_PAR_H
#define ACT_PAR_H

#include <act.h>

#ifdef __cplusplus
extern "C" {
#endif

/*
 * At file scope, after a prototype of @fn: give its result type and those of its parameters,
 * of which there may be up to 8. No semicolon follows.
 */
#define ACT_PAR_DECLARE(type, fn, ...)                                        \
	ACT_PAR_DECLARE_(fn, type, ACT_PAR_FIELD_(0, type), act_call->arg0 =, \
			 *act_frame->result =, *act_frame->result = act_call->arg0, ##__VA_ARGS__)
#define ACT_PAR_DECLARE_VOID(fn, ...) ACT_PAR_DECLARE_(fn, void, , , , , ##__VA_ARGS__)

/* ACT_PAR(result, fn, arguments...) block. `break` and `continue` leave the block. */
#define ACT_PAR(result, fn, ...) ACT_PAR_(__COUNTER__, fn, &(result), ##__VA_ARGS__)
#define ACT_PAR_VOID(fn, ...) ACT_PAR_(__COUNTER__, fn, (void *)0, ##__VA_ARGS__)

/* How many calls have been taken by other threads, in the whole process. */
uint64_t act_par_steals(void);

/* The rest is private. The protocol is explained in libact/par/deque.c. */

struct act_par_task {
	void (*run)(struct act_par_task *task);
	struct act_par_task *older;
	int state; /* once it is stolen */
};

struct act_par_deque {
	struct act_par_task *top; /* written by the owner alone */
	/* Written under the pool's lock. */
	struct act_par_task *stolen; /* the newest that was */
	unsigned char alarm; /* a thief is looking */
	unsigned char quiet; /* nobody needs to hear of a push */
	struct act_par_member *member;
	struct act_par_deque *next;
};

/* Not in the library, where every thread of every program would pay for clearing it. */
#if defined(ACT_PAR_IN_LIBRARY_)
#define ACT_PAR_STORAGE_ extern
#elif defined(__PIC__) && !defined(__PIE__)
#define ACT_PAR_STORAGE_ __attribute__((weak, tls_model("initial-exec")))
#else
#define ACT_PAR_STORAGE_ __attribute__((weak))
#endif
ACT_PAR_STORAGE_ __thread struct act_par_deque act_par_own;

void act_par_announce(struct act_par_deque *deque);
int act_par_contend(struct act_par_deque *deque, struct act_par_task *task);

#define ACT_PAR_INLINE_ static inline __attribute__((always_inline, unused))

ACT_PAR_INLINE_ void act_par_push(struct act_par_task *task, void (*run)(struct act_par_task *))
{
	task->run = run;
	task->older = act_par_own.top;
	__atomic_store_n(&act_par_own.top, task, __ATOMIC_RELEASE);
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
	if (__builtin_expect(!__atomic_load_n(&act_par_own.quiet, __ATOMIC_RELAXED), 0))
		act_par_announce(&act_par_own);
}

/* Returns 1 if the caller must make the call, or 0 once a thief has made it. */
ACT_PAR_INLINE_ int act_par_pop(struct act_par_task *task)
{
	__atomic_store_n(&act_par_own.top, task->older, __ATOMIC_RELEASE);
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
	if (__builtin_expect(__atomic_load_n(&act_par_own.alarm, __ATOMIC_ACQUIRE), 0) ||
	    __builtin_expect(__atomic_load_n(&act_par_own.stolen, __ATOMIC_ACQUIRE) == task, 0))
		return act_par_contend(&act_par_own, task);
	return 1;
}

/* clang-format off */
#define ACT_PAR_EACH_0(m)
#define ACT_PAR_EACH_1(m, a) m(1, a)
#define ACT_PAR_EACH_2(m, a, b) ACT_PAR_EACH_1(m, a) m(2, b)
#define ACT_PAR_EACH_3(m, a, b, c) ACT_PAR_EACH_2(m, a, b) m(3, c)
#define ACT_PAR_EACH_4(m, a, b, c, d) ACT_PAR_EACH_3(m, a, b, c) m(4, d)
#define ACT_PAR_EACH_5(m, a, b, c, d, e) ACT_PAR_EACH_4(m, a, b, c, d) m(5, e)
#define ACT_PAR_EACH_6(m, a, b, c, d, e, f) ACT_PAR_EACH_5(m, a, b, c, d, e) m(6, f)
#define ACT_PAR_EACH_7(m, a, b, c, d, e, f, g) ACT_PAR_EACH_6(m, a, b, c, d, e, f) m(7, g)
#define ACT_PAR_EACH_8(m, a, b, c, d, e, f, g, h) ACT_PAR_EACH_7(m, a, b, c, d, e, f, g) m(8, h)
#define ACT_PAR_PICK_(m, a, b, c, d, e, f, g, h, count, ...) ACT_PAR_EACH_##count
#define ACT_PAR_EACH_(...) ACT_PAR_PICK_(__VA_ARGS__, 8, 7, 6, 5, 4, 3, 2, 1, 0, 0)(__VA_ARGS__)

#define ACT_PAR_FIELD_(i, type) __typeof__(type) arg##i;
#define ACT_PAR_PARAMETER_(i, type) , __typeof__(type) arg##i
#define ACT_PAR_STORE_(i, type) act_call->arg##i = arg##i;
#define ACT_PAR_ARGUMENT_(i, type) ACT_PAR_COMMA_##i act_call->arg##i
#define ACT_PAR_COMMA_1
#define ACT_PAR_COMMA_2 ,
#define ACT_PAR_COMMA_3 ,
#define ACT_PAR_COMMA_4 ,
#define ACT_PAR_COMMA_5 ,
#define ACT_PAR_COMMA_6 ,
#define ACT_PAR_COMMA_7 ,
#define ACT_PAR_COMMA_8 ,

/* Thieves see the call. The frame does not escape, so it and the result can stay in registers. */
#define ACT_PAR_DECLARE_(fn, type, field, thief_stores, owner_stores, collect, ...)            \
	struct act_par_call_##fn {                                                             \
		struct act_par_task task;                                                      \
		ACT_PAR_EACH_(ACT_PAR_FIELD_, ##__VA_ARGS__)                                   \
		field                                                                          \
	};                                                                                     \
	struct act_par_frame_##fn {                                                            \
		struct act_par_call_##fn *call;                                                \
		__typeof__(type) *result;                                                      \
	};                                                                                     \
	static __attribute__((unused)) void act_par_run_##fn(struct act_par_task *act_task)    \
	{                                                                                      \
		struct act_par_call_##fn *act_call = (struct act_par_call_##fn *)act_task;     \
		(void)act_call;                                                                \
		thief_stores fn(ACT_PAR_EACH_(ACT_PAR_ARGUMENT_, ##__VA_ARGS__));              \
	}                                                                                      \
	ACT_PAR_INLINE_ struct act_par_frame_##fn act_par_fork_##fn(                           \
		struct act_par_call_##fn *act_call, __typeof__(type) *act_result               \
		ACT_PAR_EACH_(ACT_PAR_PARAMETER_, ##__VA_ARGS__))                              \
	{                                                                                      \
		struct act_par_frame_##fn act_frame = { act_call, act_result };                \
		ACT_PAR_EACH_(ACT_PAR_STORE_, ##__VA_ARGS__)                                   \
		act_par_push(&act_call->task, act_par_run_##fn);                               \
		return act_frame;                                                              \
	}                                                                                      \
	ACT_PAR_INLINE_ void act_par_join_##fn(struct act_par_frame_##fn *act_frame)           \
	{                                                                                      \
		struct act_par_call_##fn *act_call = act_frame->call;                          \
		if (act_par_pop(&act_call->task)) {                                            \
			owner_stores fn(ACT_PAR_EACH_(ACT_PAR_ARGUMENT_, ##__VA_ARGS__));      \
		} else {                                                                       \
			collect;                                                               \
		}                                                                              \
	}

#define ACT_PAR_(id, ...) ACT_PAR_LOOPS_(id, __VA_ARGS__)
#define ACT_PAR_LOOPS_(id, fn, ...)                                                            \
	for (struct act_par_call_##fn act_call##id, *act_once##id = &act_call##id;             \
	     act_once##id; act_once##id = 0)                                                   \
		for (struct act_par_frame_##fn act_frame##id                                   \
		     __attribute__((cleanup(act_par_join_##fn), unused)) =                     \
			     act_par_fork_##fn(&act_call##id, __VA_ARGS__);                    \
		     act_once##id; act_once##id = 0)
/* clang-format on */

#ifdef __cplusplus
}
#endif

#endif /* ACT_PAR_H */
