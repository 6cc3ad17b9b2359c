// SPDX-License-Identifier: GPL-2.0-only
/*
 * A process that makes random calls and fills its shared pages with garbage. It may stall itself.
 * It must get nothing but documented errors, never crash, and die when it is killed.
 */
#include <pthread.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>

#include "stress.h"

#define MAX_STACKS 65536
#define SCRATCH_SIZE (4 * PAGE)

static struct raw_config config;
static char *scratch;

char *next_stack;

static __u64 any_number(void)
{
	switch (below(4)) {
	case 0:
		return random_bits() >> below(64);
	case 1:
		return (1ULL << below(64)) - below(2);
	default:
		return below(MAX_VPS + 1);
	}
}

/* The kernel may write there, so it is either scratch space or no memory of ours. */
static __u64 any_pointer(void)
{
	if (below(3))
		return (unsigned long)scratch + below(2) * below(PAGE);
	return below(2) ? below(PAGE) : random_bits() | 1ULL << 63;
}

static struct sched_act_page *any_page(void)
{
	return &raw_pages[below(config.setup.nr_vps)];
}

static void scribble(void)
{
	struct sched_act_page *page = any_page();

	switch (below(4)) {
	case 0:
		store(((__u32 *)page)[below(PAGE / sizeof(__u32))], random_bits());
		break;
	case 1:
		store(((__u32 *)page)[below(offsetof(struct sched_act_page, reserved) / 4)],
		      any_number());
		break;
	default:
		store(page->tail, load(page->head) - below(2) * below(2 * SCHED_ACT_NR_EVENTS));
	}
}

static long set_up_another(void)
{
	struct raw_config other = config;
	long fd;

	other.setup.vps = (unsigned long)other.vps;
	((__u32 *)&other)[below(sizeof(other) / sizeof(__u32))] = any_number();
	fd = act_ctl(SCHED_ACT_SETUP, below(8) ? (__u64)&other.setup : any_pointer(),
		     below(8) ? sizeof(other.setup) : any_number());
	if (fd < 0)
		return fd;
	REQUIRE(act_ctl(SCHED_ACT_START, fd) == -EBUSY);
	return sys(SYS_close, fd);
}

static long any_call(void)
{
	struct timespec moment = { .tv_nsec = below(MSEC) };

	switch (below(16)) {
	case 0:
		return set_up_another();
	case 1:
		return act_ctl(SCHED_ACT_START, any_number(), below(8) ? 0 : any_number());
	case 2:
		return act_ctl(SCHED_ACT_IDLE, below(8) ? 0 : any_number());
	case 3:
		return act_ctl(SCHED_ACT_KICK, any_number());
	case 4:
		return act_ctl(SCHED_ACT_FLUSH, 0, below(8) ? 0 : any_number());
	case 5:
		return act_ctl(SCHED_ACT_ALARM, any_number(), any_number());
	case 6:
		return act_ctl(SCHED_ACT_QUANTUM, any_number());
	case 7:
		return act_ctl(SCHED_ACT_STATS, any_pointer(), below(2 * PAGE));
	case 8:
		return act_ctl(SCHED_ACT_GUARD, any_pointer(), below(3) * PAGE + !below(8));
	case 9:
		return act_ctl(SCHED_ACT_GUARD + 1 + below(1000), any_number(), any_number());
	case 10:
		return sys(SYS_madvise, scratch, SCRATCH_SIZE, MADV_DONTNEED);
	case 11:
		return sys(SCHED_ACT_NR_RESTART, any_number(), below(2));
	case 12:
	case 13:
		return act_restart(load(any_page()->events[below(SCHED_ACT_NR_EVENTS)].id));
	default:
		return sys(SYS_nanosleep, &moment);
	}
}

static void misbehave(void)
{
	static const int errors[] = { EINVAL, E2BIG, EFAULT, EPERM, EBADF,
				      EBUSY,  ESRCH, EAGAIN, EINTR };
	long ret = any_call();

	for (int i = 0; i < ARRAY_SIZE(errors); i++)
		ret = ret == -errors[i] ? 0 : ret;
	if (ret < 0)
		fail("undocumented error %ld", ret);
	scribble();
}

void run_activation(void)
{
	for (;;) {
		raw_set_mask(!below(4));
		misbehave();
	}
}

/* Never run by an activation, so it can wake VPs that the others have left idle. */
static _Noreturn void *run_thread(void *unused)
{
	for (;;) {
		misbehave();
		act_ctl(SCHED_ACT_KICK, below(config.setup.nr_vps));
	}
}

static void ignore_upcall(unsigned long *resume)
{
}

static void ignore_signal(int sig)
{
}

void be_unruly(void)
{
	static const struct raw_handlers handlers = { unruly_new, ignore_upcall, NULL };
	pthread_t thread;

	REQUIRE(!setuid(NOBODY));
	REQUIRE(!prctl(PR_SET_PDEATHSIG, SIGKILL));
	signal(SIGUSR1, ignore_signal);
	next_stack = (char *)map_private((size_t)MAX_STACKS * STACK_SIZE) + STACK_SIZE;
	scratch = map_private(SCRATCH_SIZE);
	raw_prepare(&config, 1 + below(MAX_VPS), &handlers);
	REQUIRE(raw_start(&config) >= 0);
	REQUIRE(!pthread_create(&thread, NULL, run_thread, NULL));
	run_activation();
}
