// SPDX-License-Identifier: MIT
/* The CPU clocks of threads. An id looks like the kernel's, for a task that cannot exist. */
#include <dlfcn.h>
#include <stdlib.h>

#include "pthread/limit.h"

#define TASK_CLOCK_KIND 6
#define KIND_BITS 3
#define FIRST_TASK (1U << 24)

static act_mutex_t clock_lock;
/* The owner of each id, or NULL. Ids are given out in turn, so a stale one stays invalid. */
static act_t *owners;
static size_t nr_owners, next_index;

static clockid_t clock_at(size_t index)
{
	return (clockid_t)(~(FIRST_TASK + (unsigned int)index) << KIND_BITS | TASK_CLOCK_KIND);
}

static size_t index_of(clockid_t clock)
{
	return (~(unsigned int)clock >> KIND_BITS) - (size_t)FIRST_TASK;
}

bool is_thread_clock(clockid_t clock)
{
	return clock < 0 && (clock & ((1 << KIND_BITS) - 1)) == TASK_CLOCK_KIND &&
	       index_of(clock) < FIRST_TASK;
}

bool is_own_clock(clockid_t clock)
{
	return clock == CLOCK_THREAD_CPUTIME_ID || clock == READ_ONCE(own.clock);
}

/* Under the lock. */
static int assign(struct state *state, act_t thread)
{
	size_t tries, count = nr_owners ? 2 * nr_owners : 64;
	act_t *larger;

	for (tries = 0; tries < nr_owners && owners[next_index]; tries++)
		next_index = (next_index + 1) % nr_owners;

	if (tries == nr_owners) {
		larger = reallocarray(owners, count, sizeof(act_t));
		if (!larger)
			return ENOMEM;

		owners = larger;
		next_index = nr_owners;
		while (nr_owners < count)
			owners[nr_owners++] = NULL;
	}

	owners[next_index] = thread;
	WRITE_ONCE(state->clock, clock_at(next_index));
	next_index = (next_index + 1) % nr_owners;
	return 0;
}

void release_clock(void)
{
	act_mutex_lock(&clock_lock);
	if (own.clock)
		owners[index_of(own.clock)] = NULL;
	WRITE_ONCE(own.clock, 0);
	act_mutex_unlock(&clock_lock);
}

/* The table may have been in the middle of a change. */
void reset_clocks(void)
{
	clock_lock = (act_mutex_t){ 0 };
	owners = NULL;
	nr_owners = 0;
	next_index = 0;
	own.clock = 0;
}

int pthread_getcpuclockid(pthread_t id, clockid_t *clock)
{
	struct state *state = state_of(id);
	int err = 0;

	if (belongs_to_glibc(id) && !is_main(id))
		return NEXT(pthread_getcpuclockid)(id, clock);

	act_mutex_lock(&clock_lock);
	(void)xchg(&state->has_resources, true);
	if (has_ended(id))
		err = ESRCH;
	else if (!state->clock)
		err = assign(state, thread_of(id));
	if (!err)
		*clock = state->clock;
	act_mutex_unlock(&clock_lock);
	return err;
}
EXPORT_MOVED(pthread_getcpuclockid, "2.2.5");

/* The caller's own clock takes no lock, and so can be read in a signal handler. */
static int read_thread_clock(clockid_t clock, uint64_t *ns)
{
	act_t thread;

	if (is_own_clock(clock)) {
		*ns = act_cpu_time(act_self());
		return 0;
	}

	act_mutex_lock(&clock_lock);
	thread = index_of(clock) < nr_owners ? owners[index_of(clock)] : NULL;
	if (thread)
		*ns = act_cpu_time(thread);
	act_mutex_unlock(&clock_lock);
	return thread ? 0 : EINVAL;
}

static NOINLINE int get_cpu_time(clockid_t clock, struct timespec *time)
{
	uint64_t ns;

	if (clock == CLOCK_THREAD_CPUTIME_ID ? !act__self : !is_thread_clock(clock))
		return NEXT(clock_gettime)(clock, time);
	if (read_thread_clock(clock, &ns))
		return with_errno(EINVAL);

	*time = to_timespec(ns);
	return 0;
}

int clock_gettime(clockid_t clock, struct timespec *time)
{
	if (unlikely(clock < 0 || clock == CLOCK_THREAD_CPUTIME_ID))
		return get_cpu_time(clock, time);
	return NEXT(clock_gettime)(clock, time);
}
EXPORT_BOTH(clock_gettime, "2.2.5", "2.17");

int clock_getres(clockid_t clock, struct timespec *resolution)
{
	uint64_t ns;

	if (is_thread_clock(clock) && !read_thread_clock(clock, &ns))
		clock = CLOCK_THREAD_CPUTIME_ID;
	return NEXT(clock_getres)(clock, resolution);
}
EXPORT_BOTH(clock_getres, "2.2.5", "2.17");

/* The kernel can count only the time of a task. */
static int create_timer(__typeof__(timer_create) *create, clockid_t clock, struct sigevent *event,
			timer_t *timer)
{
	if (clock == CLOCK_THREAD_CPUTIME_ID || is_thread_clock(clock)) {
		if (!is_own_clock(clock) || is_scheduled(act__self))
			return with_errno(ENOTSUP);
		clock = CLOCK_THREAD_CPUTIME_ID;
	}
	return create(clock, event, timer);
}

int timer_create(clockid_t clock, struct sigevent *restrict event, timer_t *restrict timer)
{
	return create_timer(NEXT(timer_create), clock, event, timer);
}
EXPORT_MOVED(timer_create, "2.3.3");

/* Its timers are ints, for the functions of the same version. */
int timer_create_old(clockid_t clock, struct sigevent *event, timer_t *timer)
{
	return create_timer(dlvsym(RTLD_NEXT, "timer_create", "GLIBC_2.2.5"), clock, event, timer);
}
EXPORT_OLD(timer_create_old, timer_create, "2.2.5");
