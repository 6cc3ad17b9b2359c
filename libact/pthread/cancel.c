// SPDX-License-Identifier: MIT
/*
 * Cancellation and pthread_exit(). glibc keeps the state and unwinds the stack, as far as
 * the buffer that run_cancellable() has registered. This file delivers the requests:
 *
 * 1. pthread_cancel() sets bits in the target's TCB and interrupts it.
 * 2. The target runs on_interrupt(). If its type is asynchronous, which glibc makes it
 *    during a system call that is a cancellation point, it unwinds from there.
 * 3. If it is in one of this library's cancellation points, its wait is aborted instead.
 *    It marks that before it tests the bits, so it either sees them or is seen.
 */
#include <execinfo.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "pthread/cancel.h"

/* <pthread.h> declares these only for C without exceptions. */
void __pthread_register_cancel(__pthread_unwind_buf_t *buf);
void __pthread_unregister_cancel(__pthread_unwind_buf_t *buf);

size_t cancel_offset;

static int (*program_main)(int argc, char **argv, char **envp);

void act_on_request(void)
{
	int word = __atomic_or_fetch(cancel_word(own_id()), CANCEL_PENDING, __ATOMIC_SEQ_CST);

	if (word & (CANCEL_DISABLED | CANCEL_EXITING))
		return;

	WRITE_ONCE(own.at_cancellation_point, false);
	barrier();
	wait_was_aborted();
	pthread_testcancel();
}

static void on_interrupt(void)
{
	int *word = cancel_word(own_id());
	bool due = false;

	if (READ_ONCE(*word) & CANCEL_REQUESTED) {
		int bits = __atomic_or_fetch(word, CANCEL_PENDING, __ATOMIC_SEQ_CST);

		due = !(bits & (CANCEL_DISABLED | CANCEL_EXITING));
		if (due && (bits & CANCEL_ASYNCHRONOUS))
			act_on_request();
	}
	if (own.at_cancellation_point && (due || READ_ONCE(own.clock_was_set)))
		WRITE_ONCE(current_thread()->abort_waits, true);
}

void cancellation_init(void)
{
	size_t offset;

	if (READ_ONCE(cancel_offset))
		return;

	offset = act__tcb_cancel_offset();
	if (!offset) {
		dprintf(STDERR_FILENO, "libact: %s\n", act_init_error());
		abort();
	}
	act__set_interrupt_hook(on_interrupt);
	WRITE_ONCE(cancel_offset, offset);
}

/* glibc loads it on first use, which must not be in the middle of whatever was interrupted. */
static void load_unwinder(void)
{
	static bool loaded;
	void *frame;

	if (!load_acquire(&loaded))
		backtrace(&frame, 1);
	store_release(&loaded, true);
}

/* glibc's pthread_cancel() would take the signal's handler away from libact. */
static void interrupt_stranger(pthread_t id)
{
	/* This installs it. */
	act__interrupt(act_self(), true);
	raw_syscall(SYS_tgkill, getpid(), task_of(id), SIGNAL_CANCEL);
}

static void request(pthread_t id)
{
	int *word = cancel_word(id), old, bits;
	bool urgent;

	do {
		old = READ_ONCE(*word);
		if (old & CANCEL_REQUESTED)
			return;

		urgent = (old & (CANCEL_DISABLED | CANCEL_ASYNCHRONOUS)) == CANCEL_ASYNCHRONOUS;
		bits = old | CANCEL_REQUESTED | (urgent ? 0 : CANCEL_PENDING);
	} while (!cas(word, old, bits));

	if (id == own_id() && urgent)
		act_on_request();
	else if (thread_of(id) && !(old & CANCEL_DISABLED))
		act__interrupt(thread_of(id), urgent);
	else if (urgent)
		interrupt_stranger(id);
}

int pthread_cancel(pthread_t id)
{
	int type, err = 0;

	/* This function must be safe against the asynchronous cancellation of its caller. */
	pthread_setcanceltype(PTHREAD_CANCEL_DEFERRED, &type);
	cancellation_init();
	load_unwinder();
	if (id == own_id())
		current_thread();

	if (thread_of(id) && !(READ_ONCE(thread_of(id)->life) & LIFE_USED))
		err = ESRCH;
	else if (!has_ended(id))
		request(id);
	pthread_setcanceltype(type, NULL);
	return err;
}
EXPORT_MOVED(pthread_cancel, "2.2.5");

static ALWAYS_INLINE void disable_cancellation(void)
{
	__atomic_fetch_or(cancel_word(own_id()), CANCEL_DISABLED, __ATOMIC_SEQ_CST);
}

void pthread_exit(void *result)
{
	cancellation_init();
	disable_cancellation();
	own.result = result;
	own.exiting = true;
	NEXT(pthread_exit)(result);
	__builtin_trap();
}
EXPORT(pthread_exit, "2.2.5");

static void *unwound_result(void)
{
	return own.exiting ? own.result : PTHREAD_CANCELED;
}

void *run_cancellable(void *(*fn)(void *), void *arg)
{
	__pthread_unwind_buf_t outermost;
	void *result;

	own.end_is_watched = true;
	if (unlikely(own.guard_size))
		set_wide_guard(true);

	if (unlikely(__sigsetjmp_cancel(outermost.__cancel_jmp_buf, 0))) {
		result = unwound_result();
	} else {
		__pthread_register_cancel(&outermost);
		result = fn(arg);
	}
	disable_cancellation();
	return result;
}

/* glibc's buffer for the main thread would end the kernel task that it happens to be on. */
static int run_main(int argc, char **argv, char **envp)
{
	__pthread_unwind_buf_t outermost;

	own.end_is_watched = true;
	if (__sigsetjmp_cancel(outermost.__cancel_jmp_buf, 0)) {
		__pthread_unregister_cancel(&outermost);
		/* libact hands such a thread back to glibc, which calls no hook. */
		if (belongs_to_glibc(own_id()))
			end_thread();
		act_exit(unwound_result());
	}
	__pthread_register_cancel(&outermost);
	exit(program_main(argc, argv, envp));
}

int __libc_start_main(int (*main)(int, char **, char **), int argc, char **argv, void (*init)(void),
		      void (*fini)(void), void (*rtld_fini)(void), void *stack_end)
{
	program_main = main;
	return NEXT(__libc_start_main)(run_main, argc, argv, init, fini, rtld_fini, stack_end);
}
EXPORT_MOVED(__libc_start_main, "2.2.5");
