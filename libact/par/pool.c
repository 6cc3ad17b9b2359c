// SPDX-License-Identifier: MIT
/*
 * The threads that run stolen calls.
 *
 * One worker, the scout, has no task. It steals while fewer members can run than there are VPs,
 * and then starts the next scout. A thread that joins an unfinished call just waits, so no
 * task ever sits on the stack of another, and each may block for as long as it likes. The scout
 * learns of that by looking again after a nap.
 *
 * With nothing to steal, the scout clears each deque's @quiet, passes a barrier, looks once
 * more and sleeps. A push is either seen by that look, or sees the flag and wakes it.
 */
#include <pthread.h>
#include <stdlib.h>

#include "par/par.h"
#include "thread/thread.h"

/* As much as a main thread usually has, since any call may end up here. */
#define WORKER_STACK (8UL << 20)
#define NAP_MIN_NS (50 * NSEC_PER_USEC)
#define NAP_MAX_NS (64 * NAP_MIN_NS)

/* A thread that has forked, or a worker. */
struct act_par_member {
	struct act_thread *thread;
	/* One for each copy of act_par_own that the dynamic linker has not merged. */
	struct act_par_deque *deques;
	struct act_par_task *joining;
	act_cond_t joined;
	bool has_stolen_task, leaving;
	struct act_par_member *next, **link;
};

static struct pool {
	act_mutex_t lock; /* covers the rest, and the members */
	struct act_par_member *members, **tail; /* oldest first: they have the largest tasks */
	act_t scout;
	act_cond_t news;
	bool nudged, asleep;
	uint64_t steals;
} pool = { .tail = &pool.members };

static act_once_t once;
static pthread_key_t member_key;
static bool usable;

static void enlist(struct act_par_member *member)
{
	member->next = NULL;
	member->link = pool.tail;
	*pool.tail = member;
	pool.tail = &member->next;
}

/* The key's destructor. */
static void retire(void *arg)
{
	struct act_par_member *member = arg;
	struct act_par_deque *deque;

	if (member->has_stolen_task)
		act__die("a call of ACT_PAR ended its thread");

	act_mutex_lock(&pool.lock);
	*member->link = member->next;
	if (member->next)
		member->next->link = member->link;
	else
		pool.tail = member->link;

	/* Whatever a later destructor forks stays with it. */
	for (deque = member->deques; deque; deque = deque->next) {
		if (deque->top)
			act__die("a thread ended inside the block of an ACT_PAR");
		deque->quiet = 1;
	}
	act_mutex_unlock(&pool.lock);
	free(member);
}

static void before_fork(void)
{
	act_mutex_lock(&pool.lock);
}

static void in_parent(void)
{
	act_mutex_unlock(&pool.lock);
}

static void in_child(void)
{
	struct act_par_member *member = pthread_getspecific(member_key);
	struct act_par_deque *deque;
	struct act_par_task *task;

	pool = (struct pool){ .tail = &pool.members };
	if (!member)
		return;

	enlist(member);
	for (deque = member->deques; deque; deque = deque->next) {
		deque->quiet = 0;
		for (task = deque->stolen; task; task = task->older)
			task->state = task->state == TASK_DONE ? TASK_DONE : TASK_LOST;
	}
}

static void set_up(void)
{
	usable = !pthread_key_create(&member_key, retire) &&
		 !pthread_atfork(before_fork, in_parent, in_child);
}

/* The caller's record, or NULL for lack of memory. */
static struct act_par_member *own_member(void)
{
	struct act_par_member *member = pthread_getspecific(member_key);

	if (member)
		return member;

	member = calloc(1, sizeof(*member));
	if (!member || pthread_setspecific(member_key, member)) {
		free(member);
		return NULL;
	}

	member->thread = current_thread();
	act_mutex_lock(&pool.lock);
	enlist(member);
	act_mutex_unlock(&pool.lock);
	return member;
}

static bool can_run(const struct act_par_member *member)
{
	struct act_thread *thread = member->thread;
	uint64_t block = READ_ONCE(thread->block_id);

	if (member->joining || member->leaving || thread == pool.scout)
		return false;
	if (READ_ONCE(thread->waitq) == &pool.lock.waiters)
		return true;
	return READ_ONCE(thread->wake) != WAKE_WAITING &&
	       (!block || block == READ_ONCE(thread->unblocked_id));
}

static bool has_room(const struct act_par_member *self)
{
	const struct act_par_member *member;
	unsigned int running = 0;

	for (member = pool.members; member && running < act__vps.count; member = member->next)
		running += member != self && can_run(member);
	return running < act__vps.count;
}

/* The deque after @deque among those of all members, or the first for NULL. */
static struct act_par_deque *next_deque(const struct act_par_deque *deque)
{
	struct act_par_member *member = deque ? deque->member->next : pool.members;

	if (deque && deque->next)
		return deque->next;
	while (member && !member->deques)
		member = member->next;
	return member ? member->deques : NULL;
}

static struct act_par_task *steal(struct act_par_member *self, struct act_par_member **victim)
{
	struct act_par_deque *deque = NULL;
	struct act_par_task *task = NULL;

	if (!has_room(self))
		return NULL;

	while (!task && (deque = next_deque(deque))) {
		task = act__par_steal(deque);
		*victim = deque->member;
	}
	return task;
}

static bool any_tasks(void)
{
	struct act_par_deque *deque = next_deque(NULL);

	while (deque && !may_have_tasks(deque))
		deque = next_deque(deque);
	return deque;
}

static void sleep_until_push(void)
{
	struct act_par_deque *deque = NULL;

	while ((deque = next_deque(deque)))
		WRITE_ONCE(deque->quiet, 0);

	act__par_barrier();
	pool.asleep = !any_tasks();
	while (pool.asleep)
		act_cond_wait(&pool.news, &pool.lock);
}

/* A member is about to stop running. */
static void nudge_scout(void)
{
	pool.nudged = true;
	if (!pool.asleep)
		act_cond_signal(&pool.news);
}

/* Naps follow a wake-up that was in vain, so that forks too short to steal seldom pay for one. */
static struct act_par_task *scout(struct act_par_member *self, struct act_par_member **victim)
{
	struct act_par_task *task;
	uint64_t nap = 0;

	while (!(task = steal(self, victim))) {
		if ((!nap || nap == NAP_MAX_NS) && !any_tasks()) {
			sleep_until_push();
			nap = NAP_MIN_NS;
			continue;
		}

		nap = nap == NAP_MAX_NS ? nap : 2 * nap ?: NAP_MIN_NS;
		pool.nudged = false;
		act_cond_wait_until(&pool.news, &pool.lock, act_now() + nap);
		if (pool.nudged)
			nap = 0;
	}
	return task;
}

static void *worker_main(void *unused);

/* If this fails, calls stay with their owners until a worker is free. */
static void start_scout(void)
{
	const struct act_attr attr = {
		.name = "par worker",
		.stack_size = WORKER_STACK,
		.flags = ACT_DETACHED | ACT_DAEMON,
	};

	if (act_create(&pool.scout, &attr, worker_main, NULL))
		pool.scout = NULL;
}

static void run(struct act_par_member *self, struct act_par_task *task,
		struct act_par_member *victim)
{
	int priority = act_priority(victim->thread);
	unsigned int epoch = act__runtime.epoch;

	WRITE_ONCE(pool.steals, pool.steals + 1);
	if (!pool.scout || pool.scout == self->thread)
		start_scout();
	act_mutex_unlock(&pool.lock);

	if (priority != act_priority(self->thread))
		act_set_priority(self->thread, priority);
	self->has_stolen_task = true;
	task->run(task);
	self->has_stolen_task = false;
	if (epoch != act__runtime.epoch)
		act__die("a call of ACT_PAR returned in a forked child, which lacks its caller");

	act_mutex_lock(&pool.lock);
	task->state = TASK_DONE;
	if (victim->joining == task) {
		victim->joining = NULL;
		act_cond_signal(&victim->joined);
	}
}

static void *worker_main(void *unused)
{
	struct act_par_member *self, *victim;
	struct act_par_task *task;

	/*
	 * The first barrier waits for a grace period, so it comes here and not in a fork. If there
	 * is none to be had, this thread stays on record as the scout, and no other is started.
	 */
	if (!act_par_steals() && !act__par_barrier())
		return unused;

	self = own_member();
	act_mutex_lock(&pool.lock);
	if (!self)
		pool.scout = NULL;

	for (task = self ? scout(self, &victim) : NULL; task;) {
		run(self, task, victim);
		if (pool.scout) {
			task = steal(self, &victim);
		} else {
			pool.scout = self->thread;
			task = scout(self, &victim);
		}
	}

	if (self)
		self->leaving = true;
	nudge_scout();
	act_mutex_unlock(&pool.lock);
	return unused;
}

void act_par_announce(struct act_par_deque *deque)
{
	struct act_par_member *member = deque->member;
	int saved_errno = errno;

	if (!member) {
		act_once(&once, set_up);
		member = usable ? own_member() : NULL;
	}
	if (!member) {
		deque->quiet = 1;
		errno = saved_errno;
		return;
	}

	act_mutex_lock(&pool.lock);
	if (!deque->member) {
		deque->member = member;
		deque->next = member->deques;
		member->deques = deque;
	}
	WRITE_ONCE(deque->quiet, 1);

	if (!pool.scout) {
		start_scout();
	} else if (pool.asleep) {
		pool.asleep = false;
		act_cond_signal(&pool.news);
	}
	act_mutex_unlock(&pool.lock);
	errno = saved_errno;
}

int act_par_contend(struct act_par_deque *deque, struct act_par_task *task)
{
	struct act_par_member *self = deque->member;
	bool stolen;

	act_mutex_lock(&pool.lock);
	stolen = act__par_settle(deque, task);
	if (stolen && task->state == TASK_LOST)
		act__die("a forked child joins an ACT_PAR whose call is running in its parent");

	if (stolen && task->state == TASK_RUNNING) {
		self->joining = task;
		nudge_scout();
		while (self->joining)
			act_cond_wait(&self->joined, &pool.lock);
	}
	act_mutex_unlock(&pool.lock);
	return !stolen;
}

uint64_t act_par_steals(void)
{
	return READ_ONCE(pool.steals);
}
