// SPDX-License-Identifier: MIT
/* Handlers that run on an alternate stack, or never return. */
#include <setjmp.h>

#include "harness.h"

static int ready, released;
static int fds[2];
static char byte;
static __thread sigjmp_buf escape;

static void jump_out(int signal)
{
	count_signal(signal);
	siglongjmp(escape, 1);
}

THREAD(escape_from_waits)
{
	sigsetjmp(escape, 1);
	CHECK(!is_blocked(SIGUSR1));
	switch (BUMP(ready)) {
	case 1:
		return PTR(read(fds[0], &byte, 1));
	case 2:
		return PTR(sleep(3600));
	case 3:
		return PTR(pause());
	case 4:
		while (!LOAD(released))
			;
	}
	nap(MS);
	return &escape;
}

TEST(siglongjmp_out_of_a_handler)
{
	pthread_t thread;
	int i;

	OK(pipe(fds));
	handle(SIGUSR1, jump_out, 0);
	thread = spawn(escape_from_waits, NULL);
	for (i = 1; i <= 4; i++) {
		AWAIT(LOAD(ready) == i);
		settle();
		deliver(thread);
	}
	CHECK(NUM(join(thread)) > 3600);
	EQ(ready, 5);
}

#define ALTERNATE_SIZE 65536

static __thread stack_t alternate;

static void check_alternate_stack(int signal)
{
	stack_t current;

	CHECK((size_t)((char *)&current - (char *)alternate.ss_sp) < ALTERNATE_SIZE);
	nap(MS);
	OK(sigaltstack(NULL, &current));
	EQ(current.ss_flags, SS_ONSTACK);
	FAILS(sigaltstack(&alternate, NULL), EPERM);
	if (signal == SIGSEGV)
		jump_out(signal);
	count_signal(signal);
}

static void set_alternate_stack(void)
{
	stack_t old;

	alternate = (stack_t){ .ss_sp = malloc(ALTERNATE_SIZE), .ss_size = 1 };
	FAILS(sigaltstack(&alternate, NULL), ENOMEM);
	alternate.ss_size = ALTERNATE_SIZE;
	OK(sigaltstack(&alternate, &old));
	EQ(old.ss_flags, SS_DISABLE);
}

THREAD(wait_on_alternate_stack)
{
	set_alternate_stack();
	BUMP(ready);
	if (arg)
		return PTR(read(fds[0], &byte, 1));
	AWAIT(LOAD(released));
	return NULL;
}

TEST(alternate_stacks_are_private)
{
	pthread_t threads[3];
	int i;

	OK(pipe(fds));
	handle(SIGUSR1, check_alternate_stack, SA_ONSTACK | SA_RESTART);
	set_alternate_stack();
	threads[0] = pthread_self();
	threads[1] = spawn(wait_on_alternate_stack, NULL);
	threads[2] = spawn(wait_on_alternate_stack, "in read");
	AWAIT(LOAD(ready) == 2);
	for (i = 0; i < 6; i++)
		deliver(threads[i % 3]);
}

static int recurse(volatile char *outer)
{
	volatile char frame[1024] = { *outer };

	return LOAD(released) ? 0 : recurse(frame) + frame[1];
}

THREAD(overflow_stack)
{
	set_alternate_stack();
	if (!sigsetjmp(escape, 1))
		recurse(&byte);
	CHECK(pthread_equal(LOAD(handled_by), pthread_self()));
	return NULL;
}

TEST(stack_overflow_is_caught)
{
	pthread_attr_t attr;
	pthread_t thread;

	handle(SIGSEGV, check_alternate_stack, SA_ONSTACK);
	OK(pthread_attr_init(&attr));
	OK(pthread_attr_setstacksize(&attr, 65536));
	OK(pthread_create(&thread, &attr, overflow_stack, NULL));
	join(thread);
	EQ(handled, 1);
}
