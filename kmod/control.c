// SPDX-License-Identifier: GPL-2.0-only
/* The system calls. */
#include <linux/mm.h>
#include <linux/nospec.h>
#include <linux/pid.h>
#include <linux/uaccess.h>

#include "events.h"

/* Interrupts are off, which keeps the task and its activation. */
static struct sched_act *find_unblocked(struct sched_act_group *group, u64 id)
{
	struct task_struct *p;
	struct sched_act *act;

	guard(rcu)();
	p = pid_task(find_vpid(SCHED_ACT_ID_TID(id)), PIDTYPE_PID);
	act = p ? READ_ONCE(p->sched_act.act) : NULL;

	if (act && act->group == group && act->block.id == id &&
	    sched_act_state(act) == SCHED_ACT_STATE_UNBLOCKED)
		return act;
	return NULL;
}

static long __leave_vp(struct sched_act *act, const u64 *id)
{
	struct sched_act_group *group = act->group;
	struct sched_act *next;

	/* A call can block before it gets here, say for a seccomp supervisor. */
	if (!sched_act_kept_vp(act))
		return -EAGAIN;
	if (task_sigpending(current))
		return -ERESTARTNOINTR;

	if (!id) {
		if (sched_act_has_events(act->vp))
			return -EAGAIN;
		sched_act_go_idle(act);
		return 0;
	}

	next = find_unblocked(group, *id);
	if (!next)
		return -ESRCH;
	if (sched_act_queue_full(act->vp))
		return -EAGAIN;

	group->stats.restart_calls++;
	sched_act_give_way(act, next);
	return 0;
}

/* Give the caller's VP to activation *@id, or to the best there is. */
static long leave_vp(struct sched_act *act, const u64 *id)
{
	long ret;

	sched_act_inject(SCHED_ACT_INJECT_RESTART);
	raw_spin_lock_irq(&act->group->lock);
	ret = __leave_vp(act, id);
	raw_spin_unlock_irq(&act->group->lock);
	return ret;
}

long sched_act_restart(u64 id, unsigned int flags)
{
	return flags ? -EINVAL : leave_vp(current->sched_act.act, &id);
}

static long flush(struct sched_act *act)
{
	raw_spin_lock_irq(&act->group->lock);
	if (sched_act_kept_vp(act)) {
		sched_act_flush(act->vp);
		set_thread_flag(TIF_SCHED_ACT);
	}
	raw_spin_unlock_irq(&act->group->lock);
	return 0;
}

static long kick(struct sched_act_vp *vp)
{
	raw_spin_lock_irq(&vp->group->lock);
	sched_act_notify(vp, SCHED_ACT_NOTICE_KICK);
	raw_spin_unlock_irq(&vp->group->lock);
	return 0;
}

static long copy_stats(struct sched_act_group *group, void __user *dst, u64 size)
{
	struct sched_act_stats stats;

	if (size < sizeof(stats))
		return -EINVAL;
	if (size > PAGE_SIZE)
		return -E2BIG;

	sched_act_read_stats(group, &stats);
	if (copy_to_user(dst, &stats, sizeof(stats)) ||
	    clear_user(dst + sizeof(stats), size - sizeof(stats)))
		return -EFAULT;
	return sizeof(stats);
}

static long install_guard(u64 start, u64 len)
{
	if (!READ_ONCE(sched_act_max_vps))
		return -EPERM;
	if (!len || !PAGE_ALIGNED(start | len) || start + len < start)
		return -EINVAL;

	return sched_act_guard(start, start + len);
}

static long group_ctl(struct sched_act_group *group, unsigned int op, u64 a, u64 b)
{
	struct sched_act_vp *vp;

	if (op == SCHED_ACT_STATS)
		return copy_stats(group, u64_to_user_ptr(a), b);
	if (op == SCHED_ACT_QUANTUM)
		return b ? -EINVAL : sched_act_set_quantum(group, a);

	if (a >= group->nr_vps)
		return -EINVAL;
	vp = &group->vps[array_index_nospec(a, group->nr_vps)];

	if (op == SCHED_ACT_ALARM)
		return sched_act_set_alarm(vp, b);
	return b ? -EINVAL : kick(vp);
}

long sched_act_ctl(unsigned int op, u64 a, u64 b)
{
	struct sched_act *act = current->sched_act.act;
	struct sched_act_group *group;
	long ret;

	switch (op) {
	case SCHED_ACT_SETUP:
		return sched_act_setup(u64_to_user_ptr(a), b);
	case SCHED_ACT_START:
		return b ? -EINVAL : sched_act_start(min_t(u64, a, UINT_MAX));
	case SCHED_ACT_GUARD:
		return install_guard(a, b);
	case SCHED_ACT_IDLE:
	case SCHED_ACT_FLUSH:
		if (a || b)
			return -EINVAL;
		if (!act)
			return -EPERM;
		return op == SCHED_ACT_IDLE ? leave_vp(act, NULL) : flush(act);
	case SCHED_ACT_KICK:
	case SCHED_ACT_ALARM:
	case SCHED_ACT_QUANTUM:
	case SCHED_ACT_STATS:
		if (act)
			return group_ctl(act->group, op, a, b);

		group = sched_act_get_group(current);
		if (!group)
			return -EPERM;
		ret = group_ctl(group, op, a, b);
		sched_act_put_group(group);
		return ret;
	default:
		return -EINVAL;
	}
}
