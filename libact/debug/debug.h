/* SPDX-License-Identifier: MIT */
/* What the core calls of the debugging aids, and what those share. */
#ifndef LIBACT_DEBUG_DEBUG_H
#define LIBACT_DEBUG_DEBUG_H

#include "thread/thread.h"

/* setup.c: act on ACT_DEADLOCK and ACT_DUMP_SIGNAL, or with @check_only, just parse them. */
HIDDEN int act__debug_setup(bool check_only);

/* deadlock.c */
extern HIDDEN int act__deadlock_action;
/* Masked, around a wait with no deadline. */
HIDDEN void act__begin_mutex_wait(struct act_thread *self, act_mutex_t *mutex);
HIDDEN void act__end_mutex_wait(struct act_thread *self);
/* Masked, from a VP that is about to sleep. */
HIDDEN void act__check_all_waiting(void);
HIDDEN void act__deadlock_reset(void);

/* dump.c: these take no lock, and may be called masked. */
HIDDEN void act__write_text(int fd, const char *text);
HIDDEN void act__describe_thread(int fd, struct act_thread *thread);
HIDDEN void act__describe_mutex_wait(int fd, struct act_thread *thread, act_mutex_t *mutex);

/* valgrind.c */
HIDDEN bool act__under_valgrind(void);
HIDDEN void act__valgrind_new_stack(char *start, char *end);
HIDDEN void act__valgrind_reuse_stack(struct act_thread *thread);

#endif /* LIBACT_DEBUG_DEBUG_H */
