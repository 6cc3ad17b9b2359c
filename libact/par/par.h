/* SPDX-License-Identifier: MIT */
/* Fork-join: what the deques and the pool of workers share. */
#ifndef LIBACT_PAR_PAR_H
#define LIBACT_PAR_PAR_H

#define ACT_PAR_IN_LIBRARY_
#include <act/par.h>

#include "base.h"

/* act_par_task.state */
enum {
	TASK_RUNNING,
	TASK_DONE,
	TASK_LOST, /* its thief stayed in the parent process */
};

/* deque.c. All but the first are called with the pool's lock held. */

/* Have every thread of the process pass a full barrier. False if the kernel refuses. */
HIDDEN bool act__par_barrier(void);

/* Claim the oldest task that is not stolen yet, or return NULL. */
HIDDEN struct act_par_task *act__par_steal(struct act_par_deque *deque);

/* For the owner, who has just popped @task: true if a thief has it. */
HIDDEN bool act__par_settle(struct act_par_deque *deque, struct act_par_task *task);

/* A hint, unless the owner has passed a barrier since its last push. */
static inline bool may_have_tasks(struct act_par_deque *deque)
{
	struct act_par_task *top = READ_ONCE(deque->top);

	return top && top != deque->stolen;
}

#endif /* LIBACT_PAR_PAR_H */
