// SPDX-License-Identifier: GPL-2.0-only
/*
 * The event queue of a VP.
 *
 * Posting can neither fail nor allocate. An event that finds no room stays as a
 * flag in its activation or VP, which has at most one of each kind outstanding.
 */
#include "engine.h"

static void write_event(struct sched_act_vp *vp, const struct sched_act_event *event)
{
	struct sched_act_page *page = vp->page;

	lockdep_assert_held(&vp->group->lock);

	page->events[vp->head % SCHED_ACT_NR_EVENTS] = *event;
	WRITE_ONCE(vp->head, vp->head + 1);
	/* Pairs with user space's acquire of @head. */
	smp_store_release(&page->head, (u32)vp->head);
	/* Pairs with the barrier between its clearing @pending and reading @head. */
	smp_store_release(&page->pending, 1);
}

/* Write Unblock or Restarted. */
static void write_sequel(struct sched_act *act, u16 type, u16 flags)
{
	struct sched_act_event event = {
		.type = type,
		.flags = flags,
		.id = act->block.id,
		.cookie = act->block.cookie,
	};

	write_event(act->vp, &event);
}

static void write_block(struct sched_act *act)
{
	write_event(act->vp, &act->block);
	act->block_pos = act->vp->head;
	act->block_unposted = false;
	act->group->stats.blocks++;
}

static void write_unblock(struct sched_act *act)
{
	write_sequel(act, SCHED_ACT_EV_UNBLOCK, act->unblock_flags);
	act->unblock_unposted = false;
	act->group->stats.unblocks++;
}

static void write_notice(struct sched_act_vp *vp, enum sched_act_notice notice)
{
	struct sched_act_event event = {
		.type = notice == SCHED_ACT_NOTICE_KICK ? SCHED_ACT_EV_KICK : SCHED_ACT_EV_TIMER,
		.flags = notice == SCHED_ACT_NOTICE_ALARM ? SCHED_ACT_EVF_ALARM : 0,
	};

	write_event(vp, &event);
	if (notice == SCHED_ACT_NOTICE_QUANTUM)
		vp->quantum_pos = vp->head;
	if (notice == SCHED_ACT_NOTICE_KICK)
		vp->group->stats.kicks++;
	else
		vp->group->stats.timers++;
}

static bool has_room(const struct sched_act_vp *vp)
{
	return sched_act_room(vp) > SCHED_ACT_RESERVED_EVENTS;
}

static bool can_write(const struct sched_act_vp *vp)
{
	return likely(has_room(vp) && !sched_act_has_backlog(vp));
}

/* Has user space consumed the event after which vp->head was @pos? */
static bool consumed(const struct sched_act_vp *vp, u64 pos)
{
	return vp->head - pos >= sched_act_unconsumed(vp);
}

/* Move as much of the backlog into the queue as fits. */
void sched_act_flush(struct sched_act_vp *vp)
{
	lockdep_assert_held(&vp->group->lock);

	while (vp->notices && has_room(vp)) {
		enum sched_act_notice notice = __ffs(vp->notices);

		WRITE_ONCE(vp->notices, vp->notices & ~BIT(notice));
		write_notice(vp, notice);
	}

	while (!list_empty(&vp->backlog) && has_room(vp)) {
		struct sched_act *act = list_first_entry(&vp->backlog, typeof(*act), backlog_node);

		if (act->block_unposted)
			write_block(act);
		else
			write_unblock(act);
		if (!act->unblock_unposted)
			list_del_init(&act->backlog_node);
	}

	WRITE_ONCE(vp->page->backlog, sched_act_has_backlog(vp));
}

static void announce_backlog(struct sched_act_vp *vp)
{
	sched_act_flush(vp);
	/* As in write_event(), for @backlog. */
	smp_store_release(&vp->page->pending, 1);
}

static void defer(struct sched_act *act)
{
	if (list_empty(&act->backlog_node))
		list_add_tail(&act->backlog_node, &act->vp->backlog);
	announce_backlog(act->vp);
}

void sched_act_post_block(struct sched_act *act)
{
	if (can_write(act->vp)) {
		write_block(act);
	} else {
		act->block_unposted = true;
		defer(act);
	}
}

void sched_act_post_unblock(struct sched_act *act, u16 flags)
{
	act->unblock_flags = flags;
	if (can_write(act->vp)) {
		write_unblock(act);
	} else {
		act->unblock_unposted = true;
		defer(act);
	}
}

void sched_act_post_notice(struct sched_act_vp *vp, enum sched_act_notice notice)
{
	if (notice == SCHED_ACT_NOTICE_QUANTUM && vp->quantum_pos && !consumed(vp, vp->quantum_pos))
		return;

	if (can_write(vp)) {
		write_notice(vp, notice);
	} else {
		WRITE_ONCE(vp->notices, vp->notices | BIT(notice));
		announce_backlog(vp);
	}
}

/* @act has just been given act->vp: its Unblock is moot, and its Block follows it. */
void sched_act_move_backlog(struct sched_act *act)
{
	act->unblock_unposted = false;
	list_del_init(&act->backlog_node);
	if (act->block_unposted)
		defer(act);
}

/*
 * Post New or Restarted as the upcall starts. A VP changes hands only with the
 * reserve free, unless its holder exits or user space moves @tail backwards.
 */
void sched_act_post_owed(struct sched_act *act)
{
	struct sched_act_vp *vp = act->vp;

	if (act->owes == SCHED_ACT_EV_NEW) {
		struct sched_act_event event = { .type = SCHED_ACT_EV_NEW, .id = act->tid };

		if (sched_act_room(vp))
			write_event(vp, &event);
		act->group->stats.news++;
	} else {
		if (unlikely(act->block_unposted)) {
			list_del_init(&act->backlog_node);
			write_block(act);
		}
		write_sequel(act, SCHED_ACT_EV_RESTARTED, 0);
		act->group->stats.restarted++;
	}
	act->owes = 0;
}

/* Until user space has seen its Block, an activation must stay with its VP. */
bool sched_act_block_seen(const struct sched_act *act)
{
	return !act->block_unposted && consumed(act->vp, act->block_pos);
}
