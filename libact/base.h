/* SPDX-License-Identifier: MIT */
/* What every layer uses. Internal symbols start with act__. */
#ifndef LIBACT_BASE_H
#define LIBACT_BASE_H

#include <act.h>
#include <act/policy.h>
#include <errno.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define likely(x) __builtin_expect(!!(x), 1)
#define unlikely(x) __builtin_expect(!!(x), 0)
#define barrier() __asm__ volatile("" ::: "memory")

#define ALWAYS_INLINE inline __attribute__((always_inline))
#define NOINLINE __attribute__((noinline))
#define HOT __attribute__((hot))
#define COLD __attribute__((cold, noinline))
#define NORETURN __attribute__((noreturn))
#define HIDDEN __attribute__((visibility("hidden")))

#define CACHE_LINE 64
#define CACHE_ALIGNED __attribute__((aligned(CACHE_LINE)))

#define ARRAY_SIZE(a) (sizeof(a) / sizeof((a)[0]))
#define ROUND_UP(x, unit) (((x) + (unit)-1) / (unit) * (unit))

#define READ_ONCE(x) __atomic_load_n(&(x), __ATOMIC_RELAXED)
#define WRITE_ONCE(x, value) __atomic_store_n(&(x), value, __ATOMIC_RELAXED)
#define load_acquire(p) __atomic_load_n(p, __ATOMIC_ACQUIRE)
#define store_release(p, value) __atomic_store_n(p, value, __ATOMIC_RELEASE)
#define xchg(p, value) __atomic_exchange_n(p, value, __ATOMIC_SEQ_CST)
#define cas(p, old, value) __sync_bool_compare_and_swap(p, old, value)
#define full_barrier() __atomic_thread_fence(__ATOMIC_SEQ_CST)

#define NSEC_PER_USEC 1000ULL
#define NSEC_PER_MSEC 1000000ULL
#define NSEC_PER_SEC 1000000000ULL

static inline bool on_stack(const char *start, size_t size, const void *address)
{
	return (size_t)((const char *)address - start) < size;
}

/* Record why start-up fails, for act_init_error(), and return @err. */
HIDDEN int act__fail(int err, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* For the few callers that have no way to return an error. Takes no lock. */
HIDDEN NORETURN void act__die(const char *message);

/* Zeroed pages, or NULL. Unlike malloc(), safe while masked; keeps errno. */
HIDDEN void *act__map(size_t size);
HIDDEN void act__unmap(void *start, size_t size);

/* One step of a wait for another VP, which the kernel may have preempted. */
HIDDEN void act__relax(unsigned int *spins);

/* Sleep while *@word is @value. Returns 0 or a negative error number. */
HIDDEN int act__futex_wait(uint32_t *word, uint32_t value, uint64_t deadline);
HIDDEN void act__futex_wake(uint32_t *word);

#endif /* LIBACT_BASE_H */
