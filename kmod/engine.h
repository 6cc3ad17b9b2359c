/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The scheduler activation engine. Three nouns, with fixed variable names: a
 * process is a "group", which has virtual processors ("vp") and kernel tasks
 * ("act") that take turns at holding them.
 *
 * One lock per group covers every transition. It is taken inside
 * try_to_wake_up() and on the way into __schedule(), so it is raw, and nothing
 * under it may sleep, allocate or touch user memory. The order is
 *
 *	siglock, wait queue locks -> group->lock -> pi_lock, timer bases
 *
 * The kernel never waits for user space here, and reads the shared page only
 * to decide between outcomes that are all safe.
 */
#ifndef _SCHED_ACT_ENGINE_H
#define _SCHED_ACT_ENGINE_H

#include <linux/hrtimer.h>
#include <linux/list.h>
#include <linux/refcount.h>
#include <linux/sched/act_engine.h>
#include <linux/sched/signal.h>
#include <linux/sched/task.h>
#include <linux/sched_act.h>
#include <linux/spinlock.h>
#include <linux/timer.h>

/*
 *		 clone		      exit (from any state)
 *		   |
 *		   v	   New
 *	    +--> SPARE ------------> RUNNING <---------------------------+
 *	    |	   ^		     |  ^  |				 |
 *	    |	   +-- act_restart --+  |  +--- sleep ---> BLOCKED --+	 |
 *	    |			     |  |		      |	     |	 | Restarted
 *	    |		       IDLE  v  | New		 wake |	     +-->+
 *	    +---------------------- IDLE		      v	 idle VP |
 *	      another takes its VP			  UNBLOCKED -----+
 *
 * Only the task itself leaves RUNNING, unless its VP is stalled. Anyone may
 * move it out of the other states. The state lives in task->sched_act.
 */

/**
 * struct sched_act - an activation
 * @task: its task
 * @group: its process, on which it holds a reference
 * @tid: its thread id, as the process sees it
 * @vp: the VP that it holds or idles on, else the one on which it blocked
 * @node: on group->spares or vp->unblocked
 * @backlog_node: on vp->backlog while it has unposted events
 * @block: the Block event of its latest block
 * @block_pos: the value of vp->head just after that event was posted
 * @level: its urgency at that block
 * @unblock_flags: flags for its Unblock event
 * @block_unposted: its Block waits in the backlog
 * @unblock_unposted: its Unblock does
 * @owes: New or Restarted, from getting a VP until the upcall starts, else 0
 * @stalled: asleep and still holding its VP
 * @holdable: its current sleep is one at which it may be held
 * @doomed: a spare that has been told to exit
 * @retired_at: when it became a spare, in jiffies
 * @settled: it has taken on the attributes of @vp; cleared by whoever grants one
 * @last_vp: the VP whose attributes it carries
 * @keeps_vp: the engine's own sleeps are not blocks
 * @successor: the task that it gave its VP to and has yet to wake; referenced
 * @rights_gen: the version of the group's rights that it has
 * @rcu: wakers find it without a reference
 *
 * @vp to @settled are under group->lock, and stable for the task while it is
 * RUNNING. The fields after them are private to the task.
 */
struct sched_act {
	struct task_struct *task;
	struct sched_act_group *group;
	u32 tid;

	struct sched_act_vp *vp;
	struct list_head node;
	struct list_head backlog_node;
	struct sched_act_event block;
	u64 block_pos;
	u32 level;
	u16 unblock_flags;
	bool block_unposted;
	bool unblock_unposted;
	u8 owes;
	bool stalled;
	bool holdable;
	bool doomed;
	unsigned long retired_at;
	bool settled;

	struct sched_act_vp *last_vp;
	bool keeps_vp;
	struct task_struct *successor;
	u64 rights_gen;
	struct rcu_head rcu;
};

/*
 *	IDLE <---- IDLE call ---- RUNNING ---- holder sleeps, ----> STALLED
 *	  |  ---- wake-up ---->    ^   |       none to take over       |
 *	  |			   |   +-- holder exits --> VACANT     |
 *	  |			   +---------------------------+-------+
 *	  +-- woken, with no activation --> VACANT	an activation turns up
 */
enum sched_act_vp_state {
	SCHED_ACT_VP_RUNNING,
	SCHED_ACT_VP_IDLE, /* on group->idle; it may have lent out its holder */
	SCHED_ACT_VP_STALLED, /* on group->wanting */
	SCHED_ACT_VP_VACANT, /* on group->wanting, with no holder */
};

/* Events that concern no activation. */
enum sched_act_notice {
	SCHED_ACT_NOTICE_QUANTUM,
	SCHED_ACT_NOTICE_ALARM,
	SCHED_ACT_NOTICE_KICK,
	SCHED_ACT_NR_NOTICES,
};

/**
 * struct sched_act_vp - a virtual processor
 * @group: its process
 * @page: shared with user space, which can write to all of it at any time
 * @index: its number
 * @setup: what user space declared for it
 * @state: see above
 * @holder: the activation that runs, idles or stalls on it
 * @node: on group->idle or group->wanting
 * @unblocked: activations that blocked here and have been woken, oldest first
 * @backlog: activations with events that found no room
 * @notices: bit mask of notices that found no room
 * @head: the true number of events posted
 * @quantum_pos: the value of @head just after the latest quantum event
 * @sigmask: the signal mask of its last holder
 * @ticking: @quantum is armed
 * @quantum: one-shot; armed again on the way to user mode
 * @alarm: SCHED_ACT_ALARM
 *
 * Everything from @state on is under group->lock.
 */
struct sched_act_vp {
	struct sched_act_group *group;
	struct sched_act_page *page;
	unsigned int index;
	struct sched_act_vp_setup setup;

	enum sched_act_vp_state state;
	struct sched_act *holder;
	struct list_head node;
	struct list_head unblocked;
	struct list_head backlog;
	unsigned long notices;
	u64 head;
	u64 quantum_pos;
	sigset_t sigmask;
	bool ticking;
	struct hrtimer quantum;
	struct hrtimer alarm;
};

/**
 * struct sched_act_group - the activation state of a process
 * @refs: one for the file, one for each activation, and passing ones
 * @mm: the address space that set it up
 * @user: who is charged for its pages
 * @new_entry: entry point for New
 * @upcall_entry: entry point for the other upcalls
 * @nr_vps: size of @vps
 * @lock: covers everything below
 * @started: SCHED_ACT_START has been called
 * @generation: upper half of the latest id
 * @quantum_ns: 0 for none
 * @spares: latest first
 * @idle: idle VPs, latest first
 * @wanting: VPs that wait for an activation, oldest first
 * @stats: counters. Its current counts are the engine's own, and are also read
 *	without the lock.
 * @clone_after: no cloning before this time in jiffies, after a failure
 * @reaper: ends surplus spares
 * @cred: the credentials that every activation should have
 * @no_new_privs: likewise
 * @rights_gen: counts changes of those two
 * @rcu: wakers take @lock without a reference
 * @vps: the VPs
 */
struct sched_act_group {
	refcount_t refs;
	struct mm_struct *mm;
	struct user_struct *user;
	unsigned long new_entry;
	unsigned long upcall_entry;
	unsigned int nr_vps;

	raw_spinlock_t lock;
	bool started;
	u32 generation;
	u64 quantum_ns;
	struct list_head spares;
	struct list_head idle;
	struct list_head wanting;
	struct sched_act_stats stats;
	u64 clone_after;
	struct timer_list reaper;
	const struct cred *cred;
	bool no_new_privs;
	u64 rights_gen;
	struct rcu_head rcu;
	struct sched_act_vp vps[];
};

static inline enum sched_act_state sched_act_state(const struct sched_act *act)
{
	/* Pairs with set_state(): a RUNNING task sees what it was granted. */
	return smp_load_acquire(&act->task->sched_act.state);
}

/* Current has held its VP ever since it last ran user code. */
static inline bool sched_act_kept_vp(const struct sched_act *act)
{
	return sched_act_state(act) == SCHED_ACT_STATE_RUNNING && !act->owes;
}

/* control.c */
long sched_act_restart(u64 id, unsigned int flags);
long sched_act_ctl(unsigned int op, u64 a, u64 b);

/* group.c */
long sched_act_setup(const struct sched_act_setup __user *usetup, size_t size);
long sched_act_start(unsigned int fd);
struct sched_act *sched_act_alloc(struct sched_act_group *group);
void sched_act_free(struct sched_act *act);
void sched_act_attach(struct sched_act *act, struct task_struct *p);
void sched_act_detach(struct sched_act *act);
struct sched_act_group *sched_act_get_group(struct task_struct *p);
void sched_act_put_group(struct sched_act_group *group);

/* handover.c: the scheduler's hooks, which take the lock */
struct task_struct *sched_act_sleep(struct sched_act *act);
bool sched_act_woken(struct sched_act *act);
enum sched_act_wake sched_act_wake(struct task_struct *p, unsigned int state);

/* handover.c: transitions, under the lock */
void sched_act_begin(struct sched_act *act);
bool sched_act_unblock(struct sched_act *act, u16 flags);
void sched_act_expedite(struct sched_act *act);
void sched_act_give_way(struct sched_act *act, struct sched_act *next);
void sched_act_go_idle(struct sched_act *act);
void sched_act_wake_vp(struct sched_act_vp *vp);
void sched_act_notify(struct sched_act_vp *vp, enum sched_act_notice notice);
void sched_act_offer(struct sched_act *act);
void sched_act_withdraw(struct sched_act *act);

/* For when current, having given way, finds that it will not sleep after all. */
static inline void sched_act_wake_successor(struct sched_act *act)
{
	struct task_struct *next = act->successor;

	if (unlikely(next)) {
		act->successor = NULL;
		wake_up_process(next);
		put_task_struct(next);
	}
}

/* Make the holder of @vp pass through sched_act_user_work() soon. */
static inline void sched_act_interrupt(struct sched_act_vp *vp)
{
	lockdep_assert_held(&vp->group->lock);

	if (vp->holder && !test_and_set_tsk_thread_flag(vp->holder->task, TIF_SCHED_ACT))
		kick_process(vp->holder->task);
}

/* hold.c */
bool sched_act_can_hold(unsigned int state);

/* module.c */
extern unsigned int sched_act_max_vps;
extern unsigned int sched_act_max_activations;
extern unsigned int sched_act_min_quantum_ns;

enum sched_act_inject_point {
	SCHED_ACT_INJECT_SLEEP,
	SCHED_ACT_INJECT_SWITCH,
	SCHED_ACT_INJECT_WAKE,
	SCHED_ACT_INJECT_RESTART,
	SCHED_ACT_INJECT_UPCALL,
	SCHED_ACT_INJECT_CLONE,
	SCHED_ACT_INJECT_PARK,
};

/* No static key: stress tests flip it all the time, and emulators mishandle live patching. */
extern unsigned int sched_act_inject_points;
void sched_act_spin(void);

static __always_inline void sched_act_inject(enum sched_act_inject_point point)
{
	if (unlikely(READ_ONCE(sched_act_inject_points) & BIT(point)))
		sched_act_spin();
}

/* rights.c */
void sched_act_sync_rights(struct sched_act *act, struct pt_regs *regs);

static inline bool sched_act_rights_differ(const struct sched_act *act)
{
	return unlikely(current->sched_act.rights_changed ||
			act->rights_gen != READ_ONCE(act->group->rights_gen));
}

/* show.c */
void sched_act_read_stats(struct sched_act_group *group, struct sched_act_stats *stats);
void sched_act_show_group(struct seq_file *m, struct sched_act_group *group);
void sched_act_show_task(struct seq_file *m, struct task_struct *p, bool process);

/* spares.c */
void sched_act_pool_add(struct sched_act *act);
void sched_act_pool_remove(struct sched_act *act);
int sched_act_replenish(struct sched_act *act);
void sched_act_reap(struct timer_list *timer);

static inline bool sched_act_short_of_spares(const struct sched_act_group *group)
{
	return READ_ONCE(group->stats.spares) + READ_ONCE(group->stats.idle_vps) < group->nr_vps;
}

/* timers.c */
void sched_act_init_timers(struct sched_act_vp *vp);
void sched_act_start_quantum(struct sched_act_vp *vp);
bool sched_act_valid_quantum(u64 ns);
long sched_act_set_quantum(struct sched_act_group *group, u64 ns);
long sched_act_set_alarm(struct sched_act_vp *vp, u64 ns);

/* upcall.c */
void sched_act_return_to_user(struct sched_act *act, struct pt_regs *regs, unsigned long ti_work);

#endif /* _SCHED_ACT_ENGINE_H */
