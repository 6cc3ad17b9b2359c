// SPDX-License-Identifier: MIT
/* fork(). The child has one thread, which is foreign, and no VPs until it creates another. */
#include <pthread.h>
#include <unistd.h>

#include "debug/debug.h"
#include "glibc/tcb.h"
#include "signal/signal.h"
#include "thread/thread.h"

typedef void (*fork_handler)(void);

int __register_atfork(fork_handler prepare, fork_handler parent, fork_handler child, void *dso);

static __typeof__(__register_atfork) *glibc_register;
static __typeof__(_Fork) *glibc_fork;

static void keep_caller(struct act_thread *self)
{
	struct thread_signals *signals = &self->signals;
	stack_t stack = { .ss_sp = signals->stack, .ss_size = signals->stack_size };

	if (!self->foreign) {
		stack.ss_flags = stack.ss_size ? 0 : SS_DISABLE;
		raw_syscall(SYS_sigaltstack, &stack, NULL);
	}

	*signals = (struct thread_signals){ 0 };
	self->node = (struct act_node){ .priority = self->node.priority, .vp = ACT_ANY_VP };
	self->traits &= TRAIT_LEVEL;
	self->life = LIFE_USED | LIFE_DETACHED;
	self->exit_waiters.word = 0;
	/* If fork() slept, the copy was made in the middle of that block. */
	self->block_lock = 0;
	self->block_id = 0;
	self->scheduled = false;
	self->cpu_ns = 0;
	self->cpu_mark = 0;
	self->listed = false;
	self->home = NULL;
	self->home_wanted = 0;
	self->stack_class = STACK_CLASS_NONE;
	act__make_foreign(self);
}

static void after_fork(void)
{
	struct act_thread *thread;

	/* The other threads are gone: they must be neither woken nor waited for. */
	for (thread = act__runtime.threads; thread; thread = thread->next_thread) {
		if (thread->waitq)
			thread->waitq->word = 0;
	}

	act__probes = 0;
	act__vps = (struct vps){ 0 };
	act__idle_reset();
	act__restore_affinity();
	act__stacks_reset();
	act__foreign_reset();
	act__interrupts_reset();
	act__actions_reset();
	act__masks_reset();
	act__queues_reset();
	act__deadlock_reset();
	act__glibc_reset();
	if (act__self)
		keep_caller(act__self);
	/* Last, since the signal wrapper keeps off until it sees the new process id. */
	act__runtime_reset();
	if (act__self)
		act__thread_register(act__self);
}

static __attribute__((constructor)) void register_first(void)
{
	if (load_acquire(&glibc_register))
		return;

	glibc_fork = act__glibc_symbol("_Fork");
	store_release(&glibc_register, act__glibc_symbol("__register_atfork"));
	if (glibc_register)
		glibc_register(NULL, NULL, after_fork, NULL);
}

/* Child handlers run in the order of registration, and the others may call libact. */
int __register_atfork(fork_handler prepare, fork_handler parent, fork_handler child, void *dso)
{
	register_first();
	return glibc_register(prepare, parent, child, dso);
}

pid_t _Fork(void)
{
	pid_t pid;

	register_first();
	pid = glibc_fork();
	if (!pid)
		after_fork();
	return pid;
}
