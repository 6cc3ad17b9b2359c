/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The event queue of a VP. Events are posted under the group's lock.
 *
 * Posting can neither fail nor allocate. An event that finds no room stays as a
 * flag in its activation or VP, which has at most one of each kind outstanding.
 * The paths that find room are here, and the backlog is in events.c.
 */
#ifndef _SCHED_ACT_EVENTS_H
#define _SCHED_ACT_EVENTS_H

#include "engine.h"

void sched_act_defer(struct sched_act *act);
void sched_act_defer_notice(struct sched_act_vp *vp, enum sched_act_notice notice);
void sched_act_move_backlog(struct sched_act *act);
void sched_act_flush(struct sched_act_vp *vp);

/* Room that only the start of an upcall may use: an overdue Block, and Restarted. */
#define SCHED_ACT_RESERVED_EVENTS 2

/* Any number at all, if user space has written garbage. */
static inline u32 sched_act_unconsumed(const struct sched_act_vp *vp)
{
	/* Pairs with user space's release: it has acted on what lies before. */
	u32 tail = smp_load_acquire(&vp->page->tail);

	return (u32)READ_ONCE(vp->head) - tail;
}

static inline bool sched_act_has_room(const struct sched_act_vp *vp, u32 events)
{
	return sched_act_unconsumed(vp) <= SCHED_ACT_NR_EVENTS - events;
}

static inline bool sched_act_queue_full(const struct sched_act_vp *vp)
{
	return unlikely(!sched_act_has_room(vp, SCHED_ACT_RESERVED_EVENTS));
}

static inline bool sched_act_masked(const struct sched_act_vp *vp)
{
	return READ_ONCE(vp->page->mask) || sched_act_queue_full(vp);
}

static inline bool sched_act_has_backlog(const struct sched_act_vp *vp)
{
	return unlikely(READ_ONCE(vp->notices) || !list_empty(&vp->backlog));
}

static inline bool sched_act_has_events(const struct sched_act_vp *vp)
{
	return sched_act_unconsumed(vp) || sched_act_has_backlog(vp);
}

static inline bool sched_act_can_write(const struct sched_act_vp *vp)
{
	return likely(sched_act_has_room(vp, SCHED_ACT_RESERVED_EVENTS + 1)) &&
	       !sched_act_has_backlog(vp);
}

/* Has user space consumed the event after which vp->head was @pos? */
static inline bool sched_act_consumed(const struct sched_act_vp *vp, u64 pos)
{
	return vp->head - pos >= sched_act_unconsumed(vp);
}

/* Until user space has seen its Block, an activation must stay with its VP. */
static inline bool sched_act_block_seen(const struct sched_act *act)
{
	return !act->block_unposted && sched_act_consumed(act->vp, act->block_pos);
}

static __always_inline void sched_act_write(struct sched_act_vp *vp, struct sched_act_event event)
{
	struct sched_act_page *page = vp->page;
	u64 head = vp->head;

	lockdep_assert_held(&vp->group->lock);

	page->events[head++ % SCHED_ACT_NR_EVENTS] = event;
	WRITE_ONCE(vp->head, head);
	/* Pairs with user space's acquire of @head. */
	smp_store_release(&page->head, (u32)head);
	/* Pairs with the barrier between its clearing @pending and reading @head. */
	smp_store_release(&page->pending, 1);
}

/* Write Unblock or Restarted. */
static __always_inline void sched_act_write_sequel(struct sched_act *act, u16 type, u16 flags)
{
	struct sched_act_event event = {
		.type = type,
		.flags = flags,
		.id = act->block.id,
		.cookie = act->block.cookie,
	};

	sched_act_write(act->vp, event);
}

static __always_inline void sched_act_write_block(struct sched_act *act)
{
	act->group->stats.blocks++;
	act->block_pos = act->vp->head + 1;
	sched_act_write(act->vp, act->block);
}

static __always_inline void sched_act_write_unblock(struct sched_act *act, u16 flags)
{
	act->group->stats.unblocks++;
	sched_act_write_sequel(act, SCHED_ACT_EV_UNBLOCK, flags);
}

static __always_inline void sched_act_write_notice(struct sched_act_vp *vp,
						   enum sched_act_notice notice)
{
	struct sched_act_event event = {
		.type = notice == SCHED_ACT_NOTICE_KICK ? SCHED_ACT_EV_KICK : SCHED_ACT_EV_TIMER,
		.flags = notice == SCHED_ACT_NOTICE_ALARM ? SCHED_ACT_EVF_ALARM : 0,
	};

	sched_act_write(vp, event);
	if (notice == SCHED_ACT_NOTICE_QUANTUM)
		vp->quantum_pos = vp->head;
	if (notice == SCHED_ACT_NOTICE_KICK)
		vp->group->stats.kicks++;
	else
		vp->group->stats.timers++;
}

static __always_inline void sched_act_post_block(struct sched_act *act)
{
	if (sched_act_can_write(act->vp)) {
		sched_act_write_block(act);
	} else {
		act->block_unposted = true;
		sched_act_defer(act);
	}
}

static __always_inline void sched_act_post_unblock(struct sched_act *act, u16 flags)
{
	if (sched_act_can_write(act->vp)) {
		sched_act_write_unblock(act, flags);
	} else {
		act->unblock_flags = flags;
		act->unblock_unposted = true;
		sched_act_defer(act);
	}
}

static inline void sched_act_post_notice(struct sched_act_vp *vp, enum sched_act_notice notice)
{
	if (notice == SCHED_ACT_NOTICE_QUANTUM && vp->quantum_pos &&
	    !sched_act_consumed(vp, vp->quantum_pos))
		return;

	if (sched_act_can_write(vp))
		sched_act_write_notice(vp, notice);
	else
		sched_act_defer_notice(vp, notice);
}

/*
 * Post New or Restarted as the upcall starts. A VP changes hands only with the
 * reserve free, unless its holder exits or user space moves @tail backwards.
 */
static __always_inline void sched_act_post_owed(struct sched_act *act)
{
	if (act->owes == SCHED_ACT_EV_NEW) {
		struct sched_act_event event = { .type = SCHED_ACT_EV_NEW, .id = act->tid };

		if (sched_act_has_room(act->vp, 1))
			sched_act_write(act->vp, event);
		act->group->stats.news++;
	} else {
		if (unlikely(act->block_unposted)) {
			act->block_unposted = false;
			list_del_init(&act->backlog_node);
			sched_act_write_block(act);
		}
		sched_act_write_sequel(act, SCHED_ACT_EV_RESTARTED, 0);
		act->group->stats.restarted++;
	}
	act->owes = 0;
}

#endif /* _SCHED_ACT_EVENTS_H */
