// SPDX-License-Identifier: MIT
/* Errors, memory, time and waiting at the level of the machine. */
#include <linux/futex.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#include "x86/arch.h"

#define SPINS_BEFORE_YIELD 128

static char init_error[256];

int act__fail(int err, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(init_error, sizeof(init_error), format, args);
	va_end(args);
	return err;
}

const char *act_init_error(void)
{
	return init_error;
}

static void put_string(const char *text)
{
	raw_syscall(SYS_write, STDERR_FILENO, text, strlen(text));
}

void act__die(const char *message)
{
	put_string("libact: ");
	put_string(message);
	put_string("\n");
	abort();
}

void *act__map(size_t size)
{
	long start = raw_syscall(SYS_mmap, 0, size, PROT_READ | PROT_WRITE,
				 MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_STACK, -1, 0);

	return start < 0 ? NULL : (void *)start;
}

void act__unmap(void *start, size_t size)
{
	raw_syscall(SYS_munmap, start, size);
}

void act__relax(unsigned int *spins)
{
	if (++*spins < SPINS_BEFORE_YIELD)
		cpu_relax();
	else
		raw_syscall(SYS_sched_yield);
}

void act_spin_contended(act_spinlock_t *lock)
{
	unsigned int spins = 0;

	while (READ_ONCE(*lock) || xchg(lock, 1))
		act__relax(&spins);
}

int act__futex_wait(uint32_t *word, uint32_t value, uint64_t deadline)
{
	struct timespec until = { (time_t)(deadline / NSEC_PER_SEC),
				  (long)(deadline % NSEC_PER_SEC) };

	return (int)raw_syscall(SYS_futex, word, FUTEX_WAIT_BITSET_PRIVATE, value,
				deadline == ACT_FOREVER ? NULL : &until, 0, FUTEX_BITSET_MATCH_ANY);
}

void act__futex_wake(uint32_t *word)
{
	raw_syscall(SYS_futex, word, FUTEX_WAKE_PRIVATE, 1);
}

uint64_t act_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (uint64_t)now.tv_sec * NSEC_PER_SEC + (uint64_t)now.tv_nsec;
}
