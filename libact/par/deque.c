// SPDX-License-Identifier: MIT
/*
 * The thief's side of a deque; <act/par.h> has the owner's. A deque belongs to a thread, and
 * is a list of descriptors on its stack, from @top down to the oldest. Those from @stolen down
 * have been taken. The owner uses no fence and no atomic instruction:
 *
 *	owner's pop			thief, with the pool's lock
 *	1. top = task->older		a. alarm = 1
 *	2. if alarm, or else		b. membarrier()
 *	3. if stolen == task,		c. walk down from top; stolen = the oldest above it
 *	   settle it under the lock	d. alarm = 0
 *
 * Step b puts a fence somewhere in the owner's code. If that is after 1, the thief does not
 * see the task. Otherwise 2 comes after a: it finds the alarm, or comes after d, and then 3
 * sees what c did. So between b and d no descriptor that the thief can reach goes away.
 * None of this waits for the owner, which may be blocked or preempted anywhere.
 *
 * tests/model/deque.pml checks this with a store buffer.
 */
#include <linux/membarrier.h>

#include "par/par.h"
#include "x86/arch.h"

bool act__par_barrier(void)
{
	return !raw_syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED) ||
	       (!raw_syscall(SYS_membarrier, MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED) &&
		!raw_syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED));
}

struct act_par_task *act__par_steal(struct act_par_deque *deque)
{
	struct act_par_task *task;

	if (!may_have_tasks(deque))
		return NULL;

	WRITE_ONCE(deque->alarm, 1);
	task = act__par_barrier() ? load_acquire(&deque->top) : NULL;

	/* This runs off the end if all are stolen, or the owner is about to settle the newest. */
	while (task && task->older != deque->stolen)
		task = task->older;
	if (task) {
		task->state = TASK_RUNNING;
		WRITE_ONCE(deque->stolen, task);
	}
	store_release(&deque->alarm, 0);
	return task;
}

bool act__par_settle(struct act_par_deque *deque, struct act_par_task *task)
{
	if (deque->stolen != task)
		return false;

	WRITE_ONCE(deque->stolen, task->older);
	return true;
}
