// SPDX-License-Identifier: GPL-2.0-only
/*
 * The pool of spares. A block cannot clone, so its spare is made beforehand:
 * each holder fills the pool to one for every busy VP before it runs user code.
 */
#include <linux/jiffies.h>

#include "engine.h"

#define SPARES_KEPT_PER_VP 2
#define SPARE_LIFETIME HZ
/* Bounds the time with interrupts off. */
#define REAP_BATCH 64

static bool has_surplus(const struct sched_act_group *group)
{
	return group->stats.spares > SPARES_KEPT_PER_VP * group->nr_vps;
}

void sched_act_pool_add(struct sched_act *act)
{
	struct sched_act_group *group = act->group;

	lockdep_assert_held(&group->lock);

	act->retired_at = jiffies;
	list_add(&act->node, &group->spares);
	WRITE_ONCE(group->stats.spares, group->stats.spares + 1);

	if (has_surplus(group) && !timer_pending(&group->reaper))
		mod_timer(&group->reaper, jiffies + SPARE_LIFETIME);
}

void sched_act_pool_remove(struct sched_act *act)
{
	struct sched_act_group *group = act->group;

	lockdep_assert_held(&group->lock);

	if (!list_empty(&act->node)) {
		list_del_init(&act->node);
		WRITE_ONCE(group->stats.spares, group->stats.spares - 1);
	}
}

static int clone_spare(struct sched_act *act)
{
	struct sched_act *spare;
	int err;

	if (READ_ONCE(act->group->stats.activations) >= READ_ONCE(sched_act_max_activations))
		return -EAGAIN;

	spare = sched_act_alloc(act->group);
	if (!spare)
		return -ENOMEM;

	spare->rights_gen = act->rights_gen;
	err = sched_act_clone(spare);
	if (err)
		sched_act_free(spare);
	return err;
}

/* Returns -ERESTARTNOINTR if a signal has to be dealt with first. */
int sched_act_replenish(struct sched_act *act)
{
	struct sched_act_group *group = act->group;
	int err = 0;

	if (time_before64(get_jiffies_64(), READ_ONCE(group->clone_after)))
		return 0;

	act->keeps_vp = true;
	while (!err && sched_act_short_of_spares(group))
		err = clone_spare(act);
	act->keeps_vp = false;

	if (!err || err == -ERESTARTNOINTR)
		return err;

	raw_spin_lock_irq(&group->lock);
	group->stats.spares_failed++;
	WRITE_ONCE(group->clone_after, get_jiffies_64() + 1);
	raw_spin_unlock_irq(&group->lock);
	return 0;
}

/* Would anyone notice that this thread is gone, or lose something that it stands for? */
static bool can_reap(struct task_struct *p)
{
#ifdef CONFIG_IO_URING
	if (p->io_uring)
		return false;
#endif
#ifdef CONFIG_FUTEX
	if (p->robust_list || !list_empty(&p->pi_state_list))
		return false;
#endif
	return !thread_group_leader(p) && !p->clear_child_tid && !p->pdeath_signal &&
	       sigisemptyset(&p->pending.signal) && list_empty(&p->children) &&
	       list_empty(&p->ptraced);
}

/* Deal with the oldest spare. Returns false if it is too young. */
static bool reap_oldest(struct sched_act_group *group)
{
	struct sched_act *act = list_last_entry(&group->spares, typeof(*act), node);

	if (time_before(jiffies, act->retired_at + SPARE_LIFETIME)) {
		mod_timer(&group->reaper, act->retired_at + SPARE_LIFETIME);
		return false;
	}

	sched_act_pool_remove(act);
	if (can_reap(act->task)) {
		group->stats.spares_reaped++;
		WRITE_ONCE(act->doomed, true);
		wake_up_process(act->task);
	} else {
		sched_act_pool_add(act);
	}
	return true;
}

void sched_act_reap(struct timer_list *timer)
{
	struct sched_act_group *group = from_timer(group, timer, reaper);
	unsigned int budget = REAP_BATCH;
	unsigned long flags;

	raw_spin_lock_irqsave(&group->lock, flags);
	while (has_surplus(group) && reap_oldest(group)) {
		if (!--budget) {
			mod_timer(timer, jiffies);
			break;
		}
	}
	raw_spin_unlock_irqrestore(&group->lock, flags);
}
