// SPDX-License-Identifier: MIT
/*
 * Programs for the tests of the debugging aids to look at.
 *
 *	scene states trap|dump|signal	a thread in each state, then SIGTRAP or a dump
 *	scene cycle|stuck|patient	a mutex cycle, nobody to wake anyone, or neither
 *	scene overflow HOW		see overflow()
 *	scene churn			correct code, for valgrind
 *	scene overrun			incorrect code, for valgrind
 */
#include <act/debug.h>
#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define KEEP __attribute__((noinline, noclone))
#define MSEC 1000000ULL
#define RING 3

static act_mutex_t held_mutex, ring[RING];
static act_sem_t never_posted;
static act_barrier_t all_hold;
static atomic_int spinning, done;
static int pipe_fds[2];

static void must(int err)
{
	if (err) {
		fprintf(stderr, "scene: error %d: %s\n", err, act_init_error());
		exit(2);
	}
}

static act_t start(const char *name, void *(*fn)(void *), void *arg, unsigned int flags)
{
	struct act_attr attr = { .name = name, .flags = flags, .stack_size = 65536 };
	act_t thread;

	must(act_create(&thread, &attr, fn, arg));
	return thread;
}

static KEEP void *spin_here(void *arg)
{
	while (!done)
		spinning = 1;
	return arg;
}

static KEEP void *lock_here(void *arg)
{
	must(act_mutex_lock(&held_mutex));
	return arg;
}

static KEEP void *wait_here(void *arg)
{
	must(act_sem_wait(&never_posted));
	return arg;
}

static KEEP void *read_here(void *arg)
{
	char byte;

	return read(pipe_fds[0], &byte, 1) ? arg : NULL;
}

/* On one VP, threads run in order of creation: once the last spins, the others wait. */
static KEEP int states(const char *then)
{
	must(act_init(&(struct act_config){ .vps = 1 }));
	must(pipe(pipe_fds));
	must(act_mutex_lock(&held_mutex));
	must(act_set_quantum(ACT_QUANTUM_NONE));
	start("locker", lock_here, NULL, 0);
	start("odd\n\033[name", wait_here, NULL, 0);
	start("reader", read_here, NULL, 0);
	start("spinner", spin_here, NULL, 0);
	must(act_set_priority(act_self(), 1));
	while (!spinning)
		act_sleep(MSEC);

	if (!strcmp(then, "dump"))
		act_dump_threads(STDERR_FILENO);
	else if (!strcmp(then, "signal"))
		kill(getpid(), SIGUSR2);
	else
		__asm__ volatile("int3");
	_exit(0);
}

static void *lock_two(void *index)
{
	size_t i = (size_t)index;

	must(act_mutex_lock(&ring[i]));
	act_barrier_wait(&all_hold);
	must(act_mutex_lock(&ring[(i + 1) % RING]));
	return NULL;
}

/* The sleeper keeps this from being a deadlock of the whole process. */
static int cycle(void)
{
	static const char *const names[RING] = { "first", "second", "third" };
	size_t i;

	must(act_barrier_init(&all_hold, RING));
	start("bystander", wait_here, NULL, 0);
	for (i = 0; i < RING; i++)
		start(names[i], lock_two, (void *)i, 0);
	return act_sleep(3600000 * MSEC);
}

static void *post_from_pthread(void *arg)
{
	usleep(50000);
	act_sem_post(&never_posted);
	return arg;
}

static void *post_after_waits(void *arg)
{
	act_sleep(20 * MSEC);
	usleep(20000);
	act_sem_post(&never_posted);
	return arg;
}

static void *contend(void *arg)
{
	int i;

	for (i = 0; i < 2000; i++) {
		must(act_mutex_lock(&ring[0]));
		must(act_mutex_lock(&ring[1]));
		act_yield();
		must(act_mutex_unlock(&ring[0]));
		must(act_mutex_unlock(&ring[1]));
	}
	return arg;
}

/* All but a deadline, the kernel or a pthread wait, yet none of it is a deadlock. */
static int patient(void)
{
	act_t threads[4];
	pthread_t pthread;
	size_t i;

	start("late", post_after_waits, NULL, ACT_DETACHED);
	wait_here(NULL);
	must(pthread_create(&pthread, NULL, post_from_pthread, NULL));
	wait_here(NULL);
	must(pthread_join(pthread, NULL));

	for (i = 0; i < 4; i++)
		threads[i] = start("contender", contend, NULL, 0);
	for (i = 0; i < 4; i++)
		must(act_join(threads[i], NULL));
	return 0;
}

static KEEP long recurse(long depth)
{
	volatile char frame[512];

	frame[0] = (char)depth;
	return done ? 0 : recurse(depth + 1) + frame[0];
}

static void *recurse_here(void *arg)
{
	return (char *)arg + recurse(0);
}

/* Spin with the stack pointer in the guard, touching nothing: only an upcall can fault. */
static void *spin_in_guard(void *arg)
{
	size_t below = 65536 + 8192;

	__asm__ volatile("sub %0, %%rsp; 1: jmp 1b" ::"r"(below));
	return arg;
}

/* Start @room bytes above the guard, and take a step towards it after each upcall. */
static void *creep_to_guard(void *room)
{
	char *page = (char *)((uintptr_t)__builtin_frame_address(0) & -4096UL);

	while (!access(page - 4096, F_OK) || errno != EFAULT)
		page -= 4096;
	__asm__ volatile("mov %0, %%rsp\n"
			 "1: movq $0, -136(%%rsp)\n"
			 "2: cmpq $0, -136(%%rsp)\n"
			 "je 2b\n"
			 "sub $64, %%rsp\n"
			 "jmp 1b" ::"r"(page + (size_t)room));
	return NULL;
}

static int overflow(const char *how)
{
	void *(*fn)(void *) = strstr(how, "upcall") ? spin_in_guard : recurse_here;
	unsigned int flags = strstr(how, "survive") ? ACT_SURVIVE_OVERFLOW : 0;
	const char *room = strchr(how, '=');
	void *result, *arg = NULL;
	int round;

	if (room) {
		fn = creep_to_guard;
		arg = (void *)strtoul(room + 1, NULL, 10);
	}

	/* The second round is on the stack that the first has left. */
	for (round = 0; round < 2; round++) {
		must(act_join(start("deep", fn, arg, flags), &result));
		must(result != ACT_OVERFLOWED);
	}
	puts("survived");
	return 0;
}

static void *work(void *depth)
{
	char *text = strdup("text"), buffer[64];

	snprintf(buffer, sizeof(buffer), "%s %p", text, depth);
	free(text);
	must(act_mutex_lock(&held_mutex));
	act_yield();
	must(act_mutex_unlock(&held_mutex));
	act_sleep(1000);
	if (depth)
		must(act_join(start(buffer, work, (char *)depth - 1, 0), NULL));
	return NULL;
}

static int churn(void)
{
	struct act_attr own = { .stack = malloc(65536), .stack_size = 65536 };
	act_t threads[8];
	size_t round, i;

	for (round = 0; round < 3; round++) {
		for (i = 0; i < 8; i++)
			must(act_create(&threads[i], i ? NULL : &own, work, (void *)2));
		for (i = 0; i < 8; i++)
			must(act_join(threads[i], NULL));
	}
	return 0;
}

static void *overrun(void *size)
{
	volatile char *block = malloc((size_t)size);

	block[(size_t)size] = 1;
	return (void *)block;
}

int main(int argc, char **argv)
{
	const char *name = argc > 1 ? argv[1] : "", *detail = argc > 2 ? argv[2] : "";

	if (!strcmp(name, "states"))
		return states(detail);
	if (!strcmp(name, "cycle"))
		return cycle();
	if (!strcmp(name, "stuck"))
		return act_join(start("waiter", wait_here, NULL, 0), NULL);
	if (!strcmp(name, "patient"))
		return patient();
	if (!strcmp(name, "overflow"))
		return overflow(detail);
	if (!strcmp(name, "churn"))
		return churn();
	if (!strcmp(name, "overrun"))
		return act_join(start("careless", overrun, (void *)8, 0), NULL);
	return 2;
}
