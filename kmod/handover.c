// SPDX-License-Identifier: GPL-2.0-only
/*
 * Who holds which VP: the two state machines that engine.h draws.
 *
 * No wake-up is lost, for two reasons. A VP that needs an activation looks for
 * one and joins group->wanting in one critical section, and an activation that
 * becomes available looks at group->wanting in one. And a task sets its sleep
 * state before it tests its activation state, while whoever changes that state
 * wakes the task afterwards.
 */
#include <linux/cgroup.h>
#include <linux/sched/task.h>
#include <linux/wait.h>

#include "events.h"
#include "trace.h"
#include "x86/arch.h"

static void set_state(struct sched_act *act, enum sched_act_state state)
{
	lockdep_assert_held(&act->group->lock);

	/* Pairs with sched_act_state(). */
	smp_store_release(&act->task->sched_act.state, state);
}

static void set_held(struct sched_act *act, bool held)
{
	WRITE_ONCE(act->task->sched_act.held, held);
}

static void set_vp_state(struct sched_act_vp *vp, enum sched_act_vp_state state)
{
	struct sched_act_group *group = vp->group;

	if (likely(vp->state == state))
		return;

	list_del_init(&vp->node);
	if (vp->state == SCHED_ACT_VP_IDLE)
		WRITE_ONCE(group->stats.idle_vps, group->stats.idle_vps - 1);

	vp->state = state;
	if (state == SCHED_ACT_VP_IDLE) {
		WRITE_ONCE(group->stats.idle_vps, group->stats.idle_vps + 1);
		list_add(&vp->node, &group->idle);
	} else if (state != SCHED_ACT_VP_RUNNING) {
		list_add_tail(&vp->node, &group->wanting);
	}
}

/* Take @act off whatever list it waits on. */
static __always_inline void unlink(struct sched_act *act)
{
	switch (sched_act_state(act)) {
	case SCHED_ACT_STATE_UNBLOCKED:
		list_del_init(&act->node);
		act->group->stats.unblocked--;
		break;
	case SCHED_ACT_STATE_SPARE:
		sched_act_pool_remove(act);
		break;
	case SCHED_ACT_STATE_IDLE:
		act->vp->holder = NULL;
		break;
	default:
		break;
	}
}

/* Give @vp to @act. The caller sees to it that the task is woken. */
static __always_inline void grant(struct sched_act_vp *vp, struct sched_act *act)
{
	enum sched_act_state state = sched_act_state(act);
	bool fresh = state == SCHED_ACT_STATE_SPARE || state == SCHED_ACT_STATE_IDLE;

	unlink(act);
	act->vp = vp;
	act->owes = fresh ? SCHED_ACT_EV_NEW : SCHED_ACT_EV_RESTARTED;
	act->settled = false;
	if (unlikely(!list_empty(&act->backlog_node)))
		sched_act_move_backlog(act);

	vp->holder = act;
	set_vp_state(vp, SCHED_ACT_VP_RUNNING);
	set_held(act, false);
	set_state(act, SCHED_ACT_STATE_RUNNING);
	trace_sched_act_grant(act, vp, act->owes);
}

/* Remember the mask for New: the thread's, not one lent to ppoll() or sigwait(). */
static __always_inline void save_sigmask(struct sched_act *act)
{
	struct task_struct *p = act->task;

	if (unlikely(test_tsk_restore_sigmask(p)))
		act->vp->sigmask = p->saved_sigmask;
	else
		sigorsets(&act->vp->sigmask, &p->blocked, &p->real_blocked);
}

/* Take the VP from @act, which is in sched_act_schedule(). */
static __always_inline void block(struct sched_act *act)
{
	struct sched_act_vp *vp = act->vp;

	/* If it never reached user mode, the page speaks of another thread. */
	if (!act->owes) {
		act->block.cookie = READ_ONCE(vp->page->cookie);
		act->level = READ_ONCE(vp->page->level);
	}

	/* A Block that is still unposted serves for this one too. */
	if (likely(!act->block_unposted)) {
		act->group->generation++;
		act->block.flags = act->owes ? SCHED_ACT_EVF_AGAIN : 0;
		act->block.syscall = sched_act_arch_syscall(act->task);
		act->block.id = (u64)act->group->generation << 32 | act->tid;
		sched_act_post_block(act);
	}

	save_sigmask(act);
	act->owes = 0;
	vp->holder = NULL;
	set_tsk_thread_flag(act->task, TIF_SCHED_ACT);
	set_state(act, SCHED_ACT_STATE_BLOCKED);
	set_held(act, act->holdable);
	/* Pairs with sched_act_woken(), which reads this first and takes no lock. */
	smp_store_release(&act->stalled, false);
	trace_sched_act_block(act, vp, act->block.syscall);
}

static __always_inline struct sched_act *pick_unblocked(struct sched_act_vp *vp)
{
	struct sched_act_group *group = vp->group;
	struct sched_act_vp *other = vp;
	struct sched_act *act;

	if (!group->stats.unblocked)
		return NULL;

	do {
		act = list_first_entry_or_null(&other->unblocked, typeof(*act), node);
		if (act && (other == vp || sched_act_block_seen(act)))
			return act;
		if (++other == &group->vps[group->nr_vps])
			other = group->vps;
	} while (other != vp);

	return NULL;
}

/* A spare, or as a last resort the activation that waits on an idle VP. */
static struct sched_act *pick_fresh(struct sched_act_group *group)
{
	struct sched_act_vp *vp;

	if (likely(!list_empty(&group->spares)))
		return list_first_entry(&group->spares, struct sched_act, node);

	list_for_each_entry(vp, &group->idle, node) {
		if (vp->holder)
			return vp->holder;
	}
	return NULL;
}

static __always_inline struct sched_act *pick_next(struct sched_act_vp *vp)
{
	return pick_unblocked(vp) ?: pick_fresh(vp->group);
}

/* Find a holder for a VP that has none. */
static void fill(struct sched_act_vp *vp, struct sched_act *act)
{
	if (act) {
		grant(vp, act);
		wake_up_process(act->task);
	} else {
		set_vp_state(vp, SCHED_ACT_VP_VACANT);
	}
}

/* @act is fresh and on no list: it goes to a VP that wants one, or to the pool. */
void sched_act_offer(struct sched_act *act)
{
	struct sched_act_vp *vp;

	vp = list_first_entry_or_null(&act->group->wanting, typeof(*vp), node);
	if (likely(!vp)) {
		sched_act_pool_add(act);
		return;
	}

	if (vp->holder)
		block(vp->holder);
	fill(vp, act);
}

static void retire(struct sched_act *act)
{
	trace_sched_act_retire(act, act->vp, 0);
	set_state(act, SCHED_ACT_STATE_SPARE);
	sched_act_offer(act);
}

/* Make @act, which is current, the first activation of its group. */
void sched_act_begin(struct sched_act *act)
{
	struct sched_act_group *group = act->group;
	unsigned int i;

	act->vp = &group->vps[0];
	act->vp->holder = act;
	WRITE_ONCE(act->vp->page->mask, 1);

	for (i = 1; i < group->nr_vps; i++) {
		group->vps[i].sigmask = current->blocked;
		set_vp_state(&group->vps[i], SCHED_ACT_VP_VACANT);
	}
}

/* An idle or wanting VP that a woken activation may take. */
static __always_inline struct sched_act_vp *pick_vp(struct sched_act *act)
{
	struct sched_act_group *group = act->group;
	struct sched_act_vp *vp = act->vp;

	if (vp->state == SCHED_ACT_VP_RUNNING) {
		vp = list_first_entry_or_null(&group->wanting, typeof(*vp), node);
		if (!vp)
			vp = list_first_entry_or_null(&group->idle, typeof(*vp), node);
		if (!vp || !sched_act_block_seen(act))
			return NULL;
	}

	/* Its holder may have exited and left no room for Restarted. */
	return sched_act_queue_full(vp) ? NULL : vp;
}

static __always_inline bool deserves_upcall(struct sched_act *act, u16 flags)
{
	if ((flags & SCHED_ACT_EVF_SIGNAL) || act->group->stats.idle_vps)
		return true;

	/*
	 * Order @pending before @threshold. Pairs with user space, which orders
	 * a lowered @threshold before its test of @pending.
	 */
	smp_mb();
	return act->level >= READ_ONCE(act->vp->page->threshold);
}

/* @vp is idle or wanting. */
static noinline void take_vp(struct sched_act *act, struct sched_act_vp *vp)
{
	struct sched_act *idler = vp->state == SCHED_ACT_VP_IDLE ? vp->holder : NULL;

	if (vp->state == SCHED_ACT_VP_STALLED)
		block(vp->holder);
	grant(vp, act);
	if (idler)
		retire(idler);
}

/* A blocked activation can go on. Returns true if it got a VP at once. */
static __always_inline bool unblock(struct sched_act *act, u16 flags)
{
	struct sched_act_group *group = act->group;
	struct sched_act_vp *vp = pick_vp(act);

	if (flags & SCHED_ACT_EVF_HELD)
		group->stats.held++;
	else
		group->stats.late++;
	trace_sched_act_unblock(act, act->vp, !!(flags & SCHED_ACT_EVF_HELD));

	if (vp) {
		take_vp(act, vp);
		return true;
	}

	vp = act->vp;
	if (flags & SCHED_ACT_EVF_SIGNAL)
		list_add(&act->node, &vp->unblocked);
	else
		list_add_tail(&act->node, &vp->unblocked);
	group->stats.unblocked++;
	set_state(act, SCHED_ACT_STATE_UNBLOCKED);

	sched_act_post_unblock(act, flags);
	if (deserves_upcall(act, flags))
		sched_act_interrupt(vp);
	return false;
}

bool sched_act_unblock(struct sched_act *act, u16 flags)
{
	return unblock(act, flags);
}

/* A signal has come for @act, whose Unblock may have gone without an upcall. */
void sched_act_expedite(struct sched_act *act)
{
	list_move(&act->node, &act->vp->unblocked);
	sched_act_interrupt(act->vp);
}

/*
 * Current gives its VP to @next and becomes a spare. It wakes @next only as it
 * goes to sleep itself, so that the two can switch directly.
 */
void sched_act_give_way(struct sched_act *act, struct sched_act *next)
{
	save_sigmask(act);
	grant(act->vp, next);
	act->successor = get_task_struct(next->task);
	set_thread_flag(TIF_SCHED_ACT);
	retire(act);
}

/* Current has nothing to do on its VP. */
void sched_act_go_idle(struct sched_act *act)
{
	struct sched_act_vp *vp = act->vp;
	struct sched_act *next = pick_unblocked(vp);

	if (next) {
		sched_act_give_way(act, next);
		return;
	}

	save_sigmask(act);
	set_thread_flag(TIF_SCHED_ACT);
	set_vp_state(vp, SCHED_ACT_VP_IDLE);
	trace_sched_act_idle(act, vp, 0);

	if (likely(list_empty(&act->group->wanting))) {
		set_state(act, SCHED_ACT_STATE_IDLE);
	} else {
		vp->holder = NULL;
		retire(act);
	}
}

void sched_act_wake_vp(struct sched_act_vp *vp)
{
	if (vp->state == SCHED_ACT_VP_IDLE)
		fill(vp, vp->holder ?: pick_next(vp));
}

void sched_act_notify(struct sched_act_vp *vp, enum sched_act_notice notice)
{
	trace_sched_act_notify(vp->holder, vp,
			       notice == SCHED_ACT_NOTICE_KICK ? SCHED_ACT_EV_KICK :
								 SCHED_ACT_EV_TIMER);
	sched_act_post_notice(vp, notice);
	sched_act_wake_vp(vp);
	sched_act_interrupt(vp);
}

/* Current stops being an activation, in whatever state it is. */
void sched_act_withdraw(struct sched_act *act)
{
	struct sched_act_vp *vp = act->vp;

	trace_sched_act_exit(act, vp, 0);
	unlink(act);
	list_del_init(&act->backlog_node);
	set_held(act, false);

	if (sched_act_state(act) == SCHED_ACT_STATE_RUNNING) {
		if (act->settled)
			save_sigmask(act);
		vp->holder = NULL;
		/* Restarted needs room in the queue; New can do without. */
		fill(vp, sched_act_queue_full(vp) ? pick_fresh(act->group) : pick_next(vp));
	}
	set_state(act, SCHED_ACT_STATE_RUNNING);
}

static struct task_struct *take_successor(struct sched_act *act)
{
	struct task_struct *next = act->successor;
	/* Until it has left, RCU keeps it for as long as preemption is off. */
	bool alive = READ_ONCE(next->sched_act.act);

	act->successor = NULL;
	put_task_struct(next);
	return alive ? next : NULL;
}

/* Is this sleep of a running activation one to report? */
static bool is_block(struct sched_act *act, unsigned int state)
{
	/* It will not sleep at all, or else the whole process stops or dies. */
	if (!(state & TASK_NORMAL) || signal_pending_state(state, current) ||
	    (current->flags & PF_SIGNALED))
		return false;

	/* The freezer's trap. The killable wait in vfork() only poses as frozen. */
	if (cgroup_task_frozen(current) && (state & TASK_INTERRUPTIBLE))
		return false;

	/* Before its first upcall, the mask is still the previous holder's. */
	if (act->owes)
		return act->owes == SCHED_ACT_EV_RESTARTED;

	return !sched_act_masked(act->vp);
}

/* Returns the VP's next holder, if there is one. */
static struct task_struct *block_current(struct sched_act *act)
{
	struct sched_act_vp *vp = act->vp;
	struct sched_act *next = pick_next(vp);

	if (unlikely(!next)) {
		act->stalled = true;
		set_vp_state(vp, SCHED_ACT_VP_STALLED);
		act->group->stats.stalls++;
		trace_sched_act_stall(act, vp, 0);
		return NULL;
	}

	block(act);
	grant(vp, next);
	return next->task;
}

struct task_struct *sched_act_sleep(struct sched_act *act)
{
	unsigned int state = READ_ONCE(current->__state);
	struct task_struct *next = NULL;
	unsigned long flags;

	if (act->successor)
		return take_successor(act);

	if (act->keeps_vp || sched_act_state(act) != SCHED_ACT_STATE_RUNNING ||
	    !is_block(act, state))
		return NULL;

	act->holdable = sched_act_can_hold(state);
	sched_act_inject(SCHED_ACT_INJECT_SLEEP);

	raw_spin_lock_irqsave(&act->group->lock, flags);
	if (likely(!task_is_running(current)))
		next = block_current(act);
	raw_spin_unlock_irqrestore(&act->group->lock, flags);

	sched_act_inject(SCHED_ACT_INJECT_SWITCH);
	/* @next was alive under the lock, and preemption has been off since. */
	return next;
}

static bool must_sleep_again(struct sched_act *act)
{
	struct wait_queue_head *queue;

	if (act->stalled) {
		act->stalled = false;
		set_vp_state(act->vp, SCHED_ACT_VP_RUNNING);
		/* Try for a spare again. */
		set_thread_flag(TIF_SCHED_ACT);
	}
	if (!current->sched_act.held)
		return false;

	/* A real wake-up has taken it off its queue, so any waiter is another's. */
	queue = current->sched_act.site_queue;
	if (signal_pending(current) || (queue && !list_empty(&queue->head))) {
		set_held(act, false);
		return false;
	}

	if (sched_act_state(act) == SCHED_ACT_STATE_BLOCKED &&
	    sched_act_unblock(act, SCHED_ACT_EVF_HELD))
		return false;

	set_current_state(TASK_INTERRUPTIBLE | TASK_FREEZABLE);
	return true;
}

bool sched_act_woken(struct sched_act *act)
{
	unsigned long flags;
	bool again;

	/* Pairs with block(), which may just have ended a stall. */
	if (likely(!smp_load_acquire(&act->stalled) && !READ_ONCE(current->sched_act.held)))
		return false;

	raw_spin_lock_irqsave(&act->group->lock, flags);
	again = must_sleep_again(act);
	raw_spin_unlock_irqrestore(&act->group->lock, flags);
	return again;
}

static enum sched_act_wake intercept(struct sched_act *act, unsigned int state)
{
	struct task_struct *p = act->task;
	struct wait_queue_head *queue;

	/* While it is held, @p cannot get past sched_act_woken() and its site. */
	if (!p->sched_act.held || !(READ_ONCE(p->__state) & state) || signal_pending(p))
		return SCHED_ACT_WAKE_PASS;

	if (sched_act_state(act) == SCHED_ACT_STATE_UNBLOCKED)
		return SCHED_ACT_WAKE_ALREADY;

	/* Waiters that come later look at the condition before they sleep. */
	queue = p->sched_act.site_queue;
	if (queue && !list_is_singular(&queue->head)) {
		set_held(act, false);
		return SCHED_ACT_WAKE_PASS;
	}

	return unblock(act, SCHED_ACT_EVF_HELD) ? SCHED_ACT_WAKE_PASS : SCHED_ACT_WAKE_TAKEN;
}

enum sched_act_wake sched_act_wake(struct task_struct *p, unsigned int state)
{
	struct sched_act *act = READ_ONCE(p->sched_act.act);
	enum sched_act_wake result;
	unsigned long flags;

	if (!act)
		return SCHED_ACT_WAKE_PASS;

	sched_act_inject(SCHED_ACT_INJECT_WAKE);
	raw_spin_lock_irqsave(&act->group->lock, flags);
	result = intercept(act, state);
	raw_spin_unlock_irqrestore(&act->group->lock, flags);
	return result;
}
