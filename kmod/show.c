// SPDX-License-Identifier: GPL-2.0-only
/* Counters and states, for SCHED_ACT_STATS, /proc and fdinfo. */
#include <linux/seq_file.h>

#include "engine.h"

static const char *const state_names[] = {
	[SCHED_ACT_STATE_RUNNING] = "running", [SCHED_ACT_STATE_BLOCKED] = "blocked",
	[SCHED_ACT_STATE_IDLE] = "idle",       [SCHED_ACT_STATE_UNBLOCKED] = "unblocked",
	[SCHED_ACT_STATE_SPARE] = "spare",
};

static const char *const vp_state_names[] = {
	[SCHED_ACT_VP_RUNNING] = "running",
	[SCHED_ACT_VP_IDLE] = "idle",
	[SCHED_ACT_VP_STALLED] = "stalled",
	[SCHED_ACT_VP_VACANT] = "vacant",
};

/* In the order of struct sched_act_stats. */
static const char *const stat_names[] = {
	"news",		 "blocks",	  "unblocks",	 "restarted", "timers",	   "kicks",
	"upcalls",	 "restart_calls", "held",	 "late",      "stalls",	   "spares_made",
	"spares_failed", "spares_reaped", "activations", "spares",    "unblocked", "idle_vps",
};

static_assert(sizeof(struct sched_act_stats) == ARRAY_SIZE(stat_names) * sizeof(u64));

void sched_act_read_stats(struct sched_act_group *group, struct sched_act_stats *stats)
{
	raw_spin_lock_irq(&group->lock);
	*stats = group->stats;
	raw_spin_unlock_irq(&group->lock);
}

static void show_vp(struct seq_file *m, struct sched_act_vp *vp)
{
	enum sched_act_vp_state state;
	u32 tid;

	scoped_guard(raw_spinlock_irq, &vp->group->lock) {
		state = vp->group->started ? vp->state : SCHED_ACT_VP_VACANT;
		tid = vp->holder ? vp->holder->tid : 0;
	}
	seq_printf(m, "vp %u: %s %u\n", vp->index, vp_state_names[state], tid);
}

void sched_act_show_group(struct seq_file *m, struct sched_act_group *group)
{
	union {
		struct sched_act_stats stats;
		u64 values[ARRAY_SIZE(stat_names)];
	} copy;
	unsigned int i;

	sched_act_read_stats(group, &copy.stats);
	for (i = 0; i < ARRAY_SIZE(stat_names); i++)
		seq_printf(m, "%s: %llu\n", stat_names[i], copy.values[i]);

	for (i = 0; i < group->nr_vps; i++)
		show_vp(m, &group->vps[i]);
}

static void show_activation(struct seq_file *m, struct task_struct *p)
{
	enum sched_act_state state;
	struct sched_act *act;
	u64 id;

	guard(rcu)();
	act = READ_ONCE(p->sched_act.act);
	if (!act)
		return;

	scoped_guard(raw_spinlock_irq, &act->group->lock) {
		state = sched_act_state(act);
		id = act->block.id;
	}
	seq_printf(m, "state: %s\nid: %llu\n", state_names[state], id);
}

void sched_act_show_task(struct seq_file *m, struct task_struct *p, bool process)
{
	struct sched_act_group *group;

	if (!process) {
		show_activation(m, p);
		return;
	}

	group = sched_act_get_group(p);
	if (group) {
		sched_act_show_group(m, group);
		sched_act_put_group(group);
	}
}
