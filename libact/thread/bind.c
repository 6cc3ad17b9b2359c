// SPDX-License-Identifier: MIT
/* Binding: a thread moves to a kernel task of its own, and is foreign from then on. */
#include "glibc/tcb.h"
#include "signal/signal.h"
#include "thread/thread.h"

static void *task_main(void *arg)
{
	struct act_thread *thread = arg;
	struct context home = { .tcb = thread_pointer() };
	unsigned int spins = 0;

	/* The thread is saved whenever it is preempted, so wait until it means to come here. */
	while (!load_acquire(&thread->home_wanted))
		act__futex_wait(&thread->home_wanted, 0, ACT_FOREVER);
	while (!load_acquire(&thread->context.sp))
		act__relax(&spins);

	act__glibc_disown();
	act__restore_affinity();
	thread->home = &home;
	act__make_foreign(thread);
	mask();
	act__context_switch(&home, &thread->context);

	/* It has exited, and may be gone already. */
	return NULL;
}

int act_bind(void)
{
	struct act_thread *self = current_thread();

	if (self->foreign) {
		__atomic_fetch_or(&self->node.flags, NODE_BOUND, __ATOMIC_RELAXED);
		return 0;
	}

	if (!self->foreign_vp)
		self->foreign_vp = act__vp_alloc(0);
	if (!self->foreign_vp || act__glibc_spawn(task_main, self))
		return EAGAIN;

	mask();
	act__signals_uncount(self);
	if (READ_ONCE(self->node.flags) & ACT_NODE_WATCHED)
		act__runtime.policy.leave(&self->node);
	__atomic_fetch_and(&self->node.flags, ~ACT_NODE_WATCHED, __ATOMIC_RELAXED);
	__atomic_fetch_or(&self->node.flags, NODE_CLEAN_UP | NODE_BOUND, __ATOMIC_RELAXED);
	store_release(&self->home_wanted, 1);
	act__futex_wake(&self->home_wanted);
	forget_sigmask(this_vp());
	switch_away(self);

	act__signals_go_foreign(self);
	vp_defer(this_vp(), 0);
	unmask();
	return 0;
}
