// SPDX-License-Identifier: MIT
/*
 * The CPU time of a thread. Reading a clock at each switch would cost more than the switch,
 * so time is sampled at the quantum until somebody asks. From then on that thread is measured
 * by the clock of whichever kernel task it is on.
 */
#include <time.h>

#include "thread/thread.h"

/* The kernel's encoding of a task's scheduler clock. */
#define TASK_CLOCK(tid) ((clockid_t)(~(unsigned int)(tid) << 3 | 6))

static uint64_t task_time(int tid)
{
	struct timespec time = { 0 };

	raw_syscall(SYS_clock_gettime, TASK_CLOCK(tid), &time);
	return (uint64_t)time.tv_sec * NSEC_PER_SEC + (uint64_t)time.tv_nsec;
}

/* Under block_lock, as are @tid and @cpu_mark. */
static void catch_up(struct act_thread *thread)
{
	uint64_t now = thread->cpu_mark ? task_time(thread->tid) : 0;

	if (now > thread->cpu_mark) {
		thread->cpu_ns += now - thread->cpu_mark;
		thread->cpu_mark = now;
	}
}

void act__clock_start(struct act_thread *thread)
{
	act_spin_lock(&thread->block_lock);
	if (!thread->cpu_mark) {
		thread->tid = (int)raw_syscall(SYS_gettid);
		thread->cpu_mark = task_time(0) ?: 1;
	}
	act_spin_unlock(&thread->block_lock);
}

void act__clock_stop(struct act_thread *thread)
{
	act_spin_lock(&thread->block_lock);
	catch_up(thread);
	thread->cpu_mark = 0;
	act_spin_unlock(&thread->block_lock);
}

uint64_t act_cpu_time(act_t thread)
{
	uint64_t time;

	current_thread();
	if (thread->foreign)
		return thread->cpu_ns + task_time(thread->tid);

	mask();
	if (!(__atomic_fetch_or(&thread->traits, TRAIT_TIMED, __ATOMIC_SEQ_CST) & TRAIT_TIMED))
		act__poke_if_running(thread);

	act_spin_lock(&thread->block_lock);
	catch_up(thread);
	time = thread->cpu_ns;
	act_spin_unlock(&thread->block_lock);
	unmask();
	return time;
}

/* The caller has had a kernel task to itself until now. */
void act__clock_inherit(struct act_thread *self)
{
	self->cpu_ns += task_time(0);
}
