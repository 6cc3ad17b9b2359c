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

	sched_act_adopt_creds(cred);
}

/* Current's change is being thrown away. */
static void redo(struct pt_regs *regs)
{
	if (!sched_act_arch_syscall_succeeded(regs))
		return;

	if (in_compat_syscall()) {
		syscall_set_return_value(current, regs, -EAGAIN, 0);
		return;
	}

	/* After any other call it was a security module's refresh, which comes again. */
	switch (sched_act_arch_syscall(current)) {
	case __NR_setuid:
	case __NR_setreuid:
	case __NR_setresuid:
	case __NR_setfsuid:
	case __NR_setgid:
	case __NR_setregid:
	case __NR_setresgid:
	case __NR_setfsgid:
	case __NR_setgroups:
	case __NR_capset:
	case __NR_prctl:
	case __NR_keyctl:
	case __NR_add_key:
	case __NR_request_key:
	case __NR_landlock_restrict_self:
	case __NR_lsm_set_self_attr:
		sched_act_arch_repeat_syscall(regs);
	}
}

void sched_act_sync_rights(struct sched_act *act, struct pt_regs *regs)
{
	if (current->sched_act.rights_changed && !publish(act))
		redo(regs);

	if (act->rights_gen != READ_ONCE(act->group->rights_gen))
		adopt(act);

	current->sched_act.rights_changed = false;
}
