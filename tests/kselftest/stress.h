/* SPDX-License-Identifier: GPL-2.0-only */
/* The two kinds of worker process that the stress test runs. */
#ifndef SCHED_ACT_STRESS_H
#define SCHED_ACT_STRESS_H

#include "raw.h"
#include "util.h"

/* Shared by an orderly worker and its supervisor. */
struct tally {
	bool started;
	bool finish; /* start no more threads, check the totals and exit with 0 */
	__u64 threads, blocks, blocks_again, restarts, signals;
};

/* Seeds the process's generator. The numbers are fixed; which task draws which is not. */
void seed_random(__u64 seed);
__u64 random_bits(void);

static inline unsigned int below(unsigned int limit)
{
	return random_bits() % limit;
}

/* Follows the protocol, and exits with KSFT_FAIL if the kernel does not. Catches SIGUSR1. */
_Noreturn void be_orderly(struct tally *tally);
/* Breaks the protocol in every way, until it is killed. Catches SIGUSR1. */
_Noreturn void be_unruly(void);

/* Its entry for New, which calls run_activation() on the stack that ends at @next_stack. */
void unruly_new(unsigned int vp);
_Noreturn void run_activation(void);
extern char *next_stack;
_Static_assert(STACK_SIZE == 65536, "unruly_new() has the size built in");

#endif
