// SPDX-License-Identifier: GPL-2.0-only
/* The backlog: events that found no room in their VP's queue. */
#include "events.h"

static void write_oldest(struct sched_act_vp *vp)
{
	struct sched_act *act;

	if (vp->notices) {
		enum sched_act_notice notice = __ffs(vp->notices);

		WRITE_ONCE(vp->notices, vp->notices & ~BIT(notice));
		sched_act_write_notice(vp, notice);
		return;
	}

	act = list_first_entry(&vp->backlog, typeof(*act), backlog_node);
	if (act->block_unposted) {
		act->block_unposted = false;
		sched_act_write_block(act);
	} else {
		act->unblock_unposted = false;
		sched_act_write_unblock(act, act->unblock_flags);
	}
	if (!act->unblock_unposted)
		list_del_init(&act->backlog_node);
}

/* Move as much of the backlog into the queue as fits. */
void sched_act_flush(struct sched_act_vp *vp)
{
	/* User space could keep making room, with interrupts off here. */
	unsigned int budget = SCHED_ACT_NR_EVENTS;

	lockdep_assert_held(&vp->group->lock);

	while (budget-- && sched_act_has_backlog(vp) &&
	       sched_act_has_room(vp, SCHED_ACT_RESERVED_EVENTS + 1))
		write_oldest(vp);

	WRITE_ONCE(vp->page->backlog, sched_act_has_backlog(vp));
}

static void announce_backlog(struct sched_act_vp *vp)
{
	sched_act_flush(vp);
	/* As in sched_act_write(), for @backlog. */
	smp_store_release(&vp->page->pending, 1);
}

/* @act has an event marked as unposted. */
void sched_act_defer(struct sched_act *act)
{
	if (list_empty(&act->backlog_node))
		list_add_tail(&act->backlog_node, &act->vp->backlog);
	announce_backlog(act->vp);
}

void sched_act_defer_notice(struct sched_act_vp *vp, enum sched_act_notice notice)
{
	WRITE_ONCE(vp->notices, vp->notices | BIT(notice));
	announce_backlog(vp);
}

/* @act has just been given act->vp: its Unblock is moot, and its Block follows it. */
void sched_act_move_backlog(struct sched_act *act)
{
	act->unblock_unposted = false;
	list_del_init(&act->backlog_node);
	if (act->block_unposted)
		sched_act_defer(act);
}
