/* SPDX-License-Identifier: MIT */
/* Calling glibc on an object that other processes use too. */
#ifndef LIBACT_PTHREAD_SHARED_H
#define LIBACT_PTHREAD_SHARED_H

#include "pthread/state.h"

/* What glibc's code needs of the thread id in the caller's TCB. */
enum needs {
	NEEDS_NOTHING,
	NEEDS_ID, /* no thread of any process has the same */
	NEEDS_ROBUST_LIST, /* it is that of a kernel task which ends with the process */
	NEEDS_TASK, /* the caller runs on that task */
};

struct shared_scope {
	pid_t outer_id; /* 0 if unchanged */
	int err;
};

HIDDEN pid_t *id_in_tcb(pthread_t id);
HIDDEN enum needs mutex_needs(const pthread_mutex_t *mutex);
HIDDEN struct shared_scope enter_shared_scope(enum needs needs);
HIDDEN void leave_shared_scope(const struct shared_scope *scope);

/* Meet @needs until the end of the block, unless scope.err says why not. */
#define SHARED_SCOPE(needs)       \
	struct shared_scope scope \
		__attribute__((cleanup(leave_shared_scope))) = enter_shared_scope(needs)

#endif /* LIBACT_PTHREAD_SHARED_H */
