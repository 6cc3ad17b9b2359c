// SPDX-License-Identifier: GPL-2.0-only
/*
 * The quantum and the alarm of a VP.
 *
 * Neither timer restarts itself. The quantum is armed again only when the
 * holder heads for user mode, so an idle, stopped or starved process causes no
 * interrupts, and going idle need not reprogram anything.
 */
#include "engine.h"

static enum hrtimer_restart quantum_expired(struct hrtimer *timer)
{
	struct sched_act_vp *vp = container_of(timer, typeof(*vp), quantum);
	unsigned long flags;

	raw_spin_lock_irqsave(&vp->group->lock, flags);
	vp->ticking = false;
	if (vp->state == SCHED_ACT_VP_RUNNING && vp->group->quantum_ns)
		sched_act_notify(vp, SCHED_ACT_NOTICE_QUANTUM);
	raw_spin_unlock_irqrestore(&vp->group->lock, flags);
	return HRTIMER_NORESTART;
}

static enum hrtimer_restart alarm_expired(struct hrtimer *timer)
{
	struct sched_act_vp *vp = container_of(timer, typeof(*vp), alarm);
	unsigned long flags;

	raw_spin_lock_irqsave(&vp->group->lock, flags);
	sched_act_notify(vp, SCHED_ACT_NOTICE_ALARM);
	raw_spin_unlock_irqrestore(&vp->group->lock, flags);
	return HRTIMER_NORESTART;
}

void sched_act_init_timers(struct sched_act_vp *vp)
{
	hrtimer_init(&vp->quantum, CLOCK_MONOTONIC, HRTIMER_MODE_REL_PINNED);
	vp->quantum.function = quantum_expired;
	hrtimer_init(&vp->alarm, CLOCK_MONOTONIC, HRTIMER_MODE_ABS_PINNED);
	vp->alarm.function = alarm_expired;
}

void sched_act_start_quantum(struct sched_act_vp *vp)
{
	lockdep_assert_held(&vp->group->lock);

	vp->ticking = true;
	hrtimer_start(&vp->quantum, ns_to_ktime(vp->group->quantum_ns), HRTIMER_MODE_REL_PINNED);
}

bool sched_act_valid_quantum(u64 ns)
{
	return !ns || (ns >= READ_ONCE(sched_act_min_quantum_ns) && ns <= KTIME_MAX);
}

long sched_act_set_quantum(struct sched_act_group *group, u64 ns)
{
	unsigned int i;

	if (!sched_act_valid_quantum(ns))
		return -EINVAL;

	scoped_guard(raw_spinlock_irq, &group->lock)
		group->quantum_ns = ns;

	for (i = 0; i < group->nr_vps; i++) {
		struct sched_act_vp *vp = &group->vps[i];

		raw_spin_lock_irq(&group->lock);
		hrtimer_try_to_cancel(&vp->quantum);
		vp->ticking = false;
		sched_act_interrupt(vp);
		raw_spin_unlock_irq(&group->lock);
	}
	return 0;
}

long sched_act_set_alarm(struct sched_act_vp *vp, u64 ns)
{
	ktime_t when;

	if (ns > KTIME_MAX)
		return -EINVAL;

	when = sched_act_host_time(ns_to_ktime(ns));

	raw_spin_lock_irq(&vp->group->lock);
	if (ns)
		hrtimer_start(&vp->alarm, when, HRTIMER_MODE_ABS_PINNED);
	else
		hrtimer_try_to_cancel(&vp->alarm);
	raw_spin_unlock_irq(&vp->group->lock);
	return 0;
}
