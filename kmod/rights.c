// SPDX-License-Identifier: GPL-2.0-only
/*
 * Equal rights for all activations of a process.
 *
 * A task can only change its own credentials, so the one that did publishes them
 * on its way to user mode, and the others adopt them on theirs. A change that
 * was based on outdated credentials could undo a drop; it is thrown away and its
 * system call repeated.
 */
#include <linux/cred.h>
#include <linux/mm_types.h>
#include <linux/smp.h>

#include "engine.h"
#include "x86/arch.h"

static void enter_kernel(void *unused)
{
}

/* On return, no other activation runs user code before it has adopted. */
static void alert_others(void)
{
	struct task_struct *t;

	scoped_guard(rcu) {
		for_each_thread(current, t) {
			u8 state = READ_ONCE(t->sched_act.state);

			if (t == current || !READ_ONCE(t->sched_act.act))
				continue;

			set_tsk_thread_flag(t, TIF_SCHED_ACT);
			/* These may wait for long, and should not show old rights. */
			if (state == SCHED_ACT_STATE_SPARE || state == SCHED_ACT_STATE_IDLE)
				wake_up_process(t);
		}
	}

	/* Order the flags before the mask; pairs with switch_mm(). */
	smp_mb();
	on_each_cpu_mask(mm_cpumask(current->mm), enter_kernel, NULL, true);
}

static bool publish(struct sched_act *act)
{
	struct sched_act_group *group = act->group;
	const struct cred *old;

	scoped_guard(raw_spinlock_irq, &group->lock) {
		if (act->rights_gen != group->rights_gen)
			return false;

		old = group->cred;
		group->cred = get_current_cred();
		group->no_new_privs |= task_no_new_privs(current);
		WRITE_ONCE(group->rights_gen, ++act->rights_gen);
	}

	put_cred(old);
	alert_others();
	return true;
}

static void adopt(struct sched_act *act)
{
	struct sched_act_group *group = act->group;
	const struct cred *cred;

	scoped_guard(raw_spinlock_irq, &group->lock) {
		cred = get_cred(group->cred);
		if (group->no_new_privs)
			task_set_no_new_privs(current);
		act->rights_gen = group->rights_gen;
	}

	/* Threads share credentials after clone() too; this only counts a use. */
	commit_creds((struct cred *)cred);
}

void sched_act_sync_rights(struct sched_act *act, struct pt_regs *regs)
{
	if (current->sched_act.rights_changed && !publish(act))
		sched_act_arch_repeat_syscall(regs);

	if (act->rights_gen != READ_ONCE(act->group->rights_gen))
		adopt(act);

	current->sched_act.rights_changed = false;
}
