// SPDX-License-Identifier: MIT
/*
 * Getting a thread's attention, for a signal or a cancellation.
 *
 * TRAIT_ATTENTION makes a thread call act__attend() when it is next switched to or serves
 * events. That leaves a thread that waits, in user space or in the kernel, or is just about
 * to. For the last case it goes on a list, and every busy VP is kicked: a VP handles the
 * kick only between transitions, and then prods each listed thread again.
 */
#include "private.h"
#include "signal/signal.h"
#include "thread/wait.h"

static act_spinlock_t list_lock;
static void (*interrupt_hook)(void);

/* Returns true if nothing more is needed. */
static bool prod(struct act_thread *thread)
{
	if (!(READ_ONCE(thread->traits) & TRAIT_ATTENTION) || thread->foreign)
		return true;

	if (READ_ONCE(thread->wake) == WAKE_WAITING && !READ_ONCE(thread->hook_wanted) &&
	    !act__signals_deliverable(thread))
		return true;

	if (claim(thread, WAKE_INTERRUPT)) {
		resume(thread);
		return true;
	}
	return act__signals_lodge_in_kernel(thread);
}

void act__prod_listed(void)
{
	struct act_thread **link = &act__runtime.unattended, *thread;

	act_spin_lock(&list_lock);
	while ((thread = *link)) {
		if (prod(thread)) {
			WRITE_ONCE(*link, thread->next_unattended);
			thread->listed = false;
		} else {
			link = &thread->next_unattended;
		}
	}
	act_spin_unlock(&list_lock);
}

void act__request_attention(struct act_thread *thread)
{
	struct vp *vp;

	__atomic_fetch_or(&thread->traits, TRAIT_ATTENTION, __ATOMIC_SEQ_CST);
	if (thread == act__self && READ_ONCE(thread->wake) != WAKE_WAITING) {
		vp_defer(this_vp(), 0);
		return;
	}
	if (thread->foreign && claim(thread, WAKE_INTERRUPT))
		resume(thread);
	if (prod(thread))
		return;

	act_spin_lock(&list_lock);
	if (!thread->listed) {
		thread->listed = true;
		thread->next_unattended = act__runtime.unattended;
		WRITE_ONCE(act__runtime.unattended, thread);
	}
	act_spin_unlock(&list_lock);

	/* An idle VP takes a lock before it runs anything, and so sees the trait. */
	full_barrier();
	for (vp = load_acquire(&act__vps.all); vp; vp = vp->next_vp) {
		if (READ_ONCE(vp->idleness) != VP_IDLE || READ_ONCE(vp->current))
			act__vps.backend->kick(vp);
	}

	/* The thread may have begun to wait meanwhile, and its VP gone to sleep. */
	act__prod_listed();
}

void act__attend(void *thread)
{
	struct act_thread *self = thread;

	__atomic_fetch_and(&self->traits, ~TRAIT_ATTENTION, __ATOMIC_SEQ_CST);
	act__signals_lodge(self);

	if (xchg(&self->hook_wanted, false)) {
		unmask();
		act__call_interrupt_hook();
		mask();
	}
}

void act__call_interrupt_hook(void)
{
	void (*hook)(void) = load_acquire(&interrupt_hook);

	if (hook)
		hook();
}

void act__set_interrupt_hook(void (*hook)(void))
{
	store_release(&interrupt_hook, hook);
}

void act__interrupt(act_t thread, bool in_kernel)
{
	current_thread();
	WRITE_ONCE(thread->hook_wanted, true);
	if (in_kernel)
		act__ring_doorbell(thread);

	mask();
	act__request_attention(thread);
	unmask();
}

void act__interrupts_reset(void)
{
	list_lock = 0;
}
