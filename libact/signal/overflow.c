// SPDX-License-Identifier: MIT
/* Telling a stack overflow from other faults, and saying whose it is. */
#include <sys/resource.h>
#include <unistd.h>

#include "signal/signal.h"
#include "x86/sigframe.h"

/* The most that the kernel or an upcall stores below the stack pointer in one go. */
#define LARGEST_FRAME (4 * PAGE_BYTES)

bool act__is_overflow(struct act_thread *self, const siginfo_t *info, void *context)
{
	char *sp = interrupted_sp(context), *address = info->si_addr;

	if (info->si_signo != SIGSEGV || info->si_code <= 0)
		return false;

	/* The main thread's stack grows on demand, so a fault beside its pointer is its limit. */
	if (!self->stack)
		return on_stack(sp - LARGEST_FRAME, 2 * LARGEST_FRAME, address);

	/* The kernel found no room for another signal's frame, and gives no address. */
	if (info->si_code == SI_KERNEL)
		return on_stack(self->stack - GUARD_SIZE, GUARD_SIZE + PAGE_BYTES, sp);

	return on_stack(self->stack - GUARD_SIZE, GUARD_SIZE, address);
}

static size_t stack_size(struct act_thread *self)
{
	struct rlimit limit = { 0 };

	if (self->stack)
		return (size_t)(self->stack_top - self->stack);

	raw_syscall(SYS_getrlimit, RLIMIT_STACK, &limit);
	return limit.rlim_cur;
}

static char *put_number(char *end, size_t number)
{
	if (number >= 10)
		end = put_number(end, number / 10);
	*end = (char)('0' + number % 10);
	return end + 1;
}

/* A slot has a little more stack than was asked for; report whole multiples of the minimum. */
void act__report_overflow(struct act_thread *self)
{
	size_t size = stack_size(self);
	char line[128 + ACT_NAME_SIZE], *end;

	if (self->stack_top == (char *)self)
		size -= size % ACT_STACK_MIN;

	end = stpcpy(line, "libact: stack overflow in thread \"");
	end = stpcpy(end, self->name[0] ? self->name : "(unnamed)");
	end = stpcpy(end, "\", whose stack is ");
	end = put_number(end, size);
	end = stpcpy(end, " bytes\n");
	raw_syscall(SYS_write, STDERR_FILENO, line, end - line);
}
