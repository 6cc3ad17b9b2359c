// SPDX-License-Identifier: MIT
/*
 * Scheduling parameters. A thread's libact priority is the highest of its base priority,
 * the ceilings of its mutexes, and the priorities of the threads that wait for one of its
 * inheriting mutexes, the "lenders".
 *
 * Locking and unlocking take priority_lock only while there is a lender. A lender joins
 * the list and then reads the owner; an owner changes the mutex and then reads the list.
 */
#include <sched.h>
#include <unistd.h>

#include "pthread/mutex.h"

/* A deadlock makes the chain of owners a cycle. */
#define MAX_CHAIN 1024

static act_mutex_t priority_lock;
static struct state *lenders;

/* Until this layer first changes it, a thread's base priority is its libact priority. */
static int base_of(struct state *state, act_t thread)
{
	int native = act_priority(thread);
	int level;

	full_barrier();
	level = READ_ONCE(state->base_level);
	return level ? level - LEVEL_OF(0) : native;
}

static void take_charge(struct state *state, act_t thread)
{
	if (!READ_ONCE(state->base_level))
		cas(&state->base_level, 0, LEVEL_OF(base_of(state, thread)));
}

int base_priority(void)
{
	return base_of(&own, act_self());
}

static int due_priority(const struct state *state)
{
	int priority = READ_ONCE(state->base_level) - LEVEL_OF(0);
	int ceiling = READ_ONCE(state->ceiling), lent = READ_ONCE(state->lent_level);

	if (ceiling && ceiling > priority)
		priority = ceiling;
	return lent > LEVEL_OF(priority) ? lent - LEVEL_OF(0) : priority;
}

static int running_priority(const struct state *state)
{
	return READ_ONCE(state->holds_priority_lock) ? ACT_PRIORITY_MAX : due_priority(state);
}

/* Several threads may do this at once, and the last must leave the right value. */
static void apply(struct state *state, act_t thread)
{
	int priority;

	do {
		priority = running_priority(state);
		if (priority != act_priority(thread))
			act_set_priority(thread, priority);
		full_barrier();
	} while (priority != running_priority(state));
}

/* At the top priority, or this lock would itself invert priorities. */
static void lock_priorities(void)
{
	take_charge(&own, act_self());
	WRITE_ONCE(own.holds_priority_lock, true);
	if (act_vp() >= 0)
		apply(&own, act_self());
	act_mutex_lock(&priority_lock);
}

static void unlock_priorities(void)
{
	act_mutex_unlock(&priority_lock);
	WRITE_ONCE(own.holds_priority_lock, false);
	apply(&own, act_self());
}

/* Work out what @thread is lent, and then the threads that it waits for. Under the lock. */
static void propagate(act_t thread)
{
	unsigned int length;

	for (length = 0; is_scheduled(thread) && length < MAX_CHAIN; length++) {
		struct state *state = state_of(pthread_of(thread)), *lender;
		int level = 0;

		for (lender = lenders; lender; lender = lender->next_lender) {
			if (lender != state && mutex_owner_thread(lender->awaited) == thread &&
			    LEVEL_OF(due_priority(lender)) > level)
				level = LEVEL_OF(due_priority(lender));
		}
		take_charge(state, thread);
		WRITE_ONCE(state->lent_level, level);
		apply(state, thread);
		thread = state->awaited ? mutex_owner_thread(state->awaited) : NULL;
	}
}

/* The caller is about to wait for @awaited or, with NULL, has stopped waiting. */
void lend_priority(struct mutex *awaited)
{
	struct mutex *mutex = awaited ?: own.awaited;
	struct state **link = &lenders;

	lock_priorities();
	if (awaited) {
		own.next_lender = lenders;
		WRITE_ONCE(lenders, &own);
	} else {
		while (*link != &own)
			link = &(*link)->next_lender;
		WRITE_ONCE(*link, own.next_lender);
	}
	own.awaited = awaited;
	full_barrier();
	propagate(mutex_owner_thread(mutex));
	unlock_priorities();
}

/* The caller has locked or unlocked an inheriting mutex. */
void owner_changed(void)
{
	full_barrier();
	if (!READ_ONCE(lenders) && !READ_ONCE(own.lent_level))
		return;

	lock_priorities();
	propagate(act_self());
	unlock_priorities();
}

void set_ceiling(int ceiling)
{
	take_charge(&own, act_self());
	WRITE_ONCE(own.ceiling, (uint8_t)ceiling);
	apply(&own, act_self());
}

void forget_lenders(void)
{
	priority_lock = (act_mutex_t){ 0 };
	lenders = NULL;
	own.lent_level = 0;
}

int plan_schedule(struct schedule *schedule, int policy, int priority)
{
	switch (policy & ~SCHED_RESET_ON_FORK) {
	case SCHED_FIFO:
	case SCHED_RR:
		if (priority < REALTIME_PRIORITY_MIN || priority > ACT_PRIORITY_MAX)
			return EINVAL;
		break;
	case SCHED_OTHER:
	case SCHED_BATCH:
	case SCHED_IDLE:
		if (priority)
			return EINVAL;
		break;
	default:
		return EINVAL;
	}

	schedule->policy = policy & ~SCHED_RESET_ON_FORK;
	schedule->priority = schedule->policy == SCHED_IDLE ? ACT_PRIORITY_MIN : priority;
	return 0;
}

/* The nearest policy to what the native API may have set. */
static struct schedule schedule_of(struct state *state, act_t thread)
{
	struct schedule schedule = { READ_ONCE(state->policy), base_of(state, thread) };

	if (schedule.policy == SCHED_OTHER && schedule.priority >= REALTIME_PRIORITY_MIN)
		schedule.policy = act_thread_node(thread)->flags & ACT_NO_TIMESLICE ? SCHED_FIFO :
										      SCHED_RR;
	return schedule;
}

static int set_kernel_schedule(pthread_t id, int policy, int priority)
{
	int saved_errno = errno, err = 0;

	if (NEXT(sched_setscheduler)(task_of(id), policy, &(struct sched_param){ priority }))
		err = errno;
	else
		WRITE_ONCE(state_of(id)->policy, SCHED_OTHER);
	errno = saved_errno;
	return err;
}

static int get_kernel_schedule(pthread_t id, int *policy, struct sched_param *param)
{
	*policy = (int)raw_syscall(SYS_sched_getscheduler, task_of(id));
	return *policy < 0 ? -*policy : (int)-raw_syscall(SYS_sched_getparam, task_of(id), param);
}

static int set_schedule(pthread_t id, int policy, int priority)
{
	struct state *state = state_of(id);
	struct schedule schedule;
	struct act_node *node;
	int err = plan_schedule(&schedule, policy, priority);

	if (err)
		return err;
	if (has_ended(id))
		return ESRCH;

	if (is_main(id) && id == own_id() && (policy != SCHED_OTHER || state->policy != policy))
		act__start();
	if (!is_scheduled(thread_of(id)))
		return set_kernel_schedule(id, policy, priority);

	lock_priorities();
	node = act_thread_node(thread_of(id));
	WRITE_ONCE(state->has_heritage, true);
	WRITE_ONCE(state->policy, (uint8_t)schedule.policy);
	WRITE_ONCE(state->base_level, LEVEL_OF(schedule.priority));
	if (schedule.policy == SCHED_FIFO)
		__atomic_fetch_or(&node->flags, ACT_NO_TIMESLICE, __ATOMIC_RELAXED);
	else
		__atomic_fetch_and(&node->flags, ~ACT_NO_TIMESLICE, __ATOMIC_RELAXED);
	propagate(thread_of(id));
	unlock_priorities();
	return 0;
}

int get_schedule(pthread_t id, int *policy, struct sched_param *param)
{
	struct schedule schedule;

	/* A forked child, or a thread that was bound, goes on reporting what it was given. */
	if (!is_scheduled(thread_of(id)) && READ_ONCE(state_of(id)->policy) == SCHED_OTHER)
		return get_kernel_schedule(id, policy, param);

	schedule = schedule_of(state_of(id), thread_of(id));
	*policy = schedule.policy;
	param->sched_priority = schedule.priority > 0 ? schedule.priority : 0;
	return 0;
}

/* What the caller's new thread inherits. Starts libact if need be. */
int inherit_schedule(struct schedule *schedule)
{
	struct sched_param param = { 0 };
	int policy;

	if (is_scheduled(act__self)) {
		*schedule = schedule_of(&own, act__self);
		return 0;
	}

	if (get_schedule(own_id(), &policy, &param) ||
	    plan_schedule(schedule, policy, param.sched_priority))
		*schedule = (struct schedule){ SCHED_OTHER, 0 };
	else if (policy != SCHED_OTHER && is_main(own_id()))
		set_schedule(own_id(), policy, param.sched_priority);
	return act__start();
}

int pthread_setschedparam(pthread_t id, int policy, const struct sched_param *param)
{
	return set_schedule(id, policy, param->sched_priority);
}
EXPORT(pthread_setschedparam, "2.2.5");

int pthread_getschedparam(pthread_t id, int *policy, struct sched_param *param)
{
	return has_ended(id) ? ESRCH : get_schedule(id, policy, param);
}
EXPORT(pthread_getschedparam, "2.2.5");

static int set_priority(pthread_t id, int priority)
{
	struct sched_param param;
	int policy;

	return get_schedule(id, &policy, &param) ?: set_schedule(id, policy, priority);
}

int pthread_setschedprio(pthread_t id, int priority)
{
	return set_priority(id, priority);
}
EXPORT_MOVED(pthread_setschedprio, "2.3.4");

/* To Linux, process 0 is the calling thread. The kernel would take it for the activation. */
bool means_caller(pid_t pid)
{
	return is_scheduled(act__self) && (!pid || (pid == getpid() && is_main(own_id())));
}

int sched_setscheduler(pid_t pid, int policy, const struct sched_param *param)
{
	if (!param || !means_caller(pid))
		return NEXT(sched_setscheduler)(pid, policy, param);
	return with_errno(set_schedule(own_id(), policy, param->sched_priority));
}
EXPORT(sched_setscheduler, "2.2.5");

int sched_setparam(pid_t pid, const struct sched_param *param)
{
	if (!param || !means_caller(pid))
		return NEXT(sched_setparam)(pid, param);
	return with_errno(set_priority(own_id(), param->sched_priority));
}
EXPORT(sched_setparam, "2.2.5");

int sched_getscheduler(pid_t pid)
{
	if (!means_caller(pid))
		return NEXT(sched_getscheduler)(pid);
	return schedule_of(&own, act_self()).policy;
}
EXPORT(sched_getscheduler, "2.2.5");

int sched_getparam(pid_t pid, struct sched_param *param)
{
	int policy;

	if (!param || !means_caller(pid))
		return NEXT(sched_getparam)(pid, param);
	return with_errno(get_schedule(own_id(), &policy, param));
}
EXPORT(sched_getparam, "2.2.5");

int sched_yield(void)
{
	act_yield();
	return 0;
}
EXPORT_OLD(sched_yield, pthread_yield, "2.2.5");
EXPORT(sched_yield, "2.2.5");
