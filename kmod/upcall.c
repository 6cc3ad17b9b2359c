// SPDX-License-Identifier: GPL-2.0-only
/*
 * The way to user mode. TIF_SCHED_ACT is set whenever an activation has no VP,
 * owes an upcall or should look at its queue, and is cleared only here.
 *
 * 1. Bring the task's rights in line with the group's.
 * 2. Wait for a VP, and take on its attributes.
 * 3. Let signals and task work go first, so that the upcall's frame lies on top
 *    of a signal's, and an interrupted call's restart has been decided.
 * 4. Clone the spare that the next block will need.
 * 5. Start the upcall.
 *
 * Steps 3 and 5 can sleep and lose the VP. The exit loop then comes here again.
 */
#include <linux/freezer.h>
#include <linux/task_work.h>
#include <linux/uprobes.h>

#include "events.h"
#include "trace.h"
#include "x86/arch.h"

#define EARLIER_WORK (_TIF_SIGPENDING | _TIF_NOTIFY_SIGNAL | _TIF_NOTIFY_RESUME | _TIF_UPROBE)

static void handle_signals_without_vp(struct sched_act *act)
{
	enum sched_act_state state;

	raw_spin_lock_irq(&act->group->lock);
	if (sched_act_state(act) == SCHED_ACT_STATE_IDLE)
		sched_act_wake_vp(act->vp);
	else if (sched_act_state(act) == SCHED_ACT_STATE_UNBLOCKED)
		sched_act_expedite(act);
	state = sched_act_state(act);
	raw_spin_unlock_irq(&act->group->lock);

	if (state == SCHED_ACT_STATE_SPARE)
		sched_act_spare_signals();
	if (state != SCHED_ACT_STATE_RUNNING)
		sched_act_parked_signals();
}

/* The late path: its kernel work is done, but for any files that it has yet to close. */
static void finish_block(struct sched_act *act)
{
	u16 flags = task_sigpending(current) ? SCHED_ACT_EVF_SIGNAL : 0;

	if (task_work_pending(current))
		sched_act_run_task_work();

	raw_spin_lock_irq(&act->group->lock);
	sched_act_unblock(act, flags);
	raw_spin_unlock_irq(&act->group->lock);
}

static noinline void wait_for_vp(struct sched_act *act, struct pt_regs *regs)
{
	sigset_t blocked = current->blocked;

	act->keeps_vp = true;
	if (sched_act_state(act) == SCHED_ACT_STATE_BLOCKED)
		finish_block(act);

	for (;;) {
		set_current_state(TASK_INTERRUPTIBLE | TASK_FREEZABLE);
		if (sched_act_state(act) == SCHED_ACT_STATE_RUNNING)
			break;
		sched_act_inject(SCHED_ACT_INJECT_PARK);

		if (likely(!signal_pending(current) && !sched_act_rights_differ(act) &&
			   !READ_ONCE(act->doomed))) {
			schedule();
			sched_act_wake_successor(act);
			continue;
		}

		__set_current_state(TASK_RUNNING);
		sched_act_wake_successor(act);
		if (READ_ONCE(act->doomed))
			sched_act_exit_spare();
		sched_act_sync_rights(act, regs);
		if (signal_pending(current))
			handle_signals_without_vp(act);
	}
	__set_current_state(TASK_RUNNING);

	act->keeps_vp = false;
	if (act->owes == SCHED_ACT_EV_RESTARTED && !sigequalsets(&blocked, &current->blocked))
		sigprocmask(SIG_SETMASK, &blocked, NULL);
}

static bool has_own_sigstack(struct sched_act *act)
{
	return act->owes != SCHED_ACT_EV_NEW && current->sas_ss_size &&
	       (!act->last_vp || current->sas_ss_sp != act->last_vp->setup.sigstack);
}

/* Take on all that goes with the VP and that a signal frame would record. */
static noinline void settle(struct sched_act *act, struct pt_regs *regs)
{
	struct sched_act_vp *vp = act->vp;
	const struct sched_act_vp_setup *setup = &vp->setup;

	if (!has_own_sigstack(act)) {
		current->sas_ss_sp = setup->sigstack;
		current->sas_ss_size = setup->sigstack_size;
		current->sas_ss_flags = setup->sigstack_size ? 0 : SS_DISABLE;
	}

	if (act->last_vp != vp || act->owes == SCHED_ACT_EV_NEW)
		sched_act_arch_set_vp_base(setup->vp_base);

	if (act->owes == SCHED_ACT_EV_NEW) {
		sched_act_arch_enter_new(regs, act->group->new_entry,
					 setup->stack + setup->stack_size, setup->tls, vp->index);
		sigprocmask(SIG_SETMASK, &vp->sigmask, NULL);
	}

	act->last_vp = vp;
}

/* Restarted on the VP that it left, it has everything already. */
static bool is_back_home(struct sched_act *act)
{
	return act->last_vp == act->vp && act->owes == SCHED_ACT_EV_RESTARTED &&
	       (current->sas_ss_size || !act->vp->setup.sigstack_size);
}

static bool wants_upcall(struct sched_act *act, struct pt_regs *regs)
{
	return act->owes || (sched_act_has_events(act->vp) && !sched_act_masked(act->vp) &&
			     sched_act_arch_can_interrupt(regs));
}

/* This may fault and block like any other access to user memory. */
static bool store_frame(struct pt_regs *regs)
{
#ifdef CONFIG_RSEQ
	if (current->rseq)
		sched_act_abort_rseq(regs);
#endif
	if (likely(!sched_act_arch_store_frame(regs)))
		return true;

	force_sig_fault(SIGSEGV, SEGV_ACCERR, sched_act_arch_frame(regs));
	set_thread_flag(TIF_SCHED_ACT);
	return false;
}

static void start_upcall(struct sched_act *act, struct pt_regs *regs)
{
	struct sched_act_vp *vp = act->vp;

	trace_sched_act_upcall(act, vp, act->owes);
	if (act->owes != SCHED_ACT_EV_NEW)
		sched_act_arch_enter_upcall(regs, act->group->upcall_entry);
	if (unlikely(sched_act_has_backlog(vp)))
		sched_act_flush(vp);
	if (act->owes)
		sched_act_post_owed(act);

	WRITE_ONCE(vp->page->sigmask, current->blocked.sig[0]);
	WRITE_ONCE(vp->page->mask, 1);
	act->group->stats.upcalls++;
}

static void deliver(struct sched_act *act, struct pt_regs *regs)
{
	struct sched_act_group *group = act->group;
	bool upcall = wants_upcall(act, regs);

	if (upcall && act->owes != SCHED_ACT_EV_NEW && !store_frame(regs))
		return;

	sched_act_inject(SCHED_ACT_INJECT_UPCALL);
	raw_spin_lock_irq(&group->lock);

	/* If it blocked just now, it stays BLOCKED until wait_for_vp(). */
	if (likely(sched_act_state(act) == SCHED_ACT_STATE_RUNNING)) {
		if (unlikely(!act->vp->ticking && group->quantum_ns))
			sched_act_start_quantum(act->vp);
		if (upcall)
			start_upcall(act, regs);
	}
	raw_spin_unlock_irq(&group->lock);
}

/* A uprobe's step holds signals off, and is tied to this task. It cannot span a block. */
static void check_uprobe(struct sched_act *act, struct pt_regs *regs)
{
#ifdef CONFIG_UPROBES
	if (unlikely(current->utask) && current->utask->active_uprobe && !sched_act_kept_vp(act))
		sched_act_end_uprobe_step(regs);
#endif
}

void sched_act_return_to_user(struct sched_act *act, struct pt_regs *regs, unsigned long ti_work)
{
	check_uprobe(act, regs);
	if (sched_act_rights_differ(act))
		sched_act_sync_rights(act, regs);

	if (sched_act_state(act) != SCHED_ACT_STATE_RUNNING)
		wait_for_vp(act, regs);
	sched_act_wake_successor(act);
	if (!act->settled && !is_back_home(act))
		settle(act, regs);
	act->settled = true;

	if ((ti_work | read_thread_flags()) & EARLIER_WORK)
		return;

	/* The restart block is this task's, and an upcall could move the thread to another. */
	if (unlikely(sched_act_arch_resume_restart_block(regs)))
		return;

	if (unlikely(sched_act_short_of_spares(act->group)) && sched_act_replenish(act))
		return;

	clear_thread_flag(TIF_SCHED_ACT);
	/* Pairs with those who post an event or change rights, then set the flag. */
	smp_mb__after_atomic();

	if (sched_act_rights_differ(act))
		set_thread_flag(TIF_SCHED_ACT);
	else
		deliver(act, regs);
}
