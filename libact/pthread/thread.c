// SPDX-License-Identifier: MIT
/* The life of a thread: creation, signals, join, detach, its end, and fork. */
#include <unistd.h>

#include "pthread/cancel.h"
#include "pthread/limit.h"
#include "pthread/shared.h"

int __cxa_thread_atexit_impl(void (*fn)(void *), void *arg, void *library);

__thread struct state own __attribute__((tls_model("initial-exec")));

static pthread_t main_thread;

bool is_main(pthread_t id)
{
	return id == main_thread;
}

/* Is it on the kernel task that its TCB names, as far as glibc is concerned? */
bool belongs_to_glibc(pthread_t id)
{
	act_t thread = thread_of(id);

	if (!thread)
		return true;

	/* A bound thread gives up its home as it ends. */
	return !is_scheduled(thread) && !load_acquire(&thread->home) &&
	       !(READ_ONCE(thread->life) & LIFE_EXITED);
}

bool has_ended(pthread_t id)
{
	return READ_ONCE(state_of(id)->ended);
}

pid_t task_of(pthread_t id)
{
	act_t thread = thread_of(id);

	if (is_scheduled(thread))
		return 0;
	return thread ? READ_ONCE(thread->tid) : READ_ONCE(*id_in_tcb(id));
}

static NOINLINE void release_resources(void)
{
	full_barrier();
	abandon_mutexes();
	release_shared_ids();
	stop_watching_clock();
	release_clock();
	release_affinity();
	if (own.guard_size)
		set_wide_guard(false);
}

/* Another thread that gives this one a resource sets @has_resources, then tests @ended. */
void end_thread(void)
{
	(void)xchg(&own.ended, true);
	if (unlikely(READ_ONCE(own.has_resources)))
		release_resources();
}

static void end_glibc_thread(void *unused)
{
	(void)unused;
	end_thread();
}

void watch_for_end(void)
{
	WRITE_ONCE(own.has_resources, true);
	if (likely(own.end_is_watched))
		return;

	own.end_is_watched = true;
	if (main_thread && !is_main(own_id()))
		__cxa_thread_atexit_impl(end_glibc_thread, NULL, &main_thread);
}

static void after_fork(void)
{
	main_thread = own_id();
	forget_lenders();
	reset_cond_guards();
	reset_shared_ids();
	reset_clock_watch();
	reset_clocks();
	reset_affinity();
}

/* The constructor of another library may create a thread first. */
static __attribute__((constructor)) void set_up(void)
{
	if (main_thread)
		return;

	main_thread = own_id();
	current_thread();
	cancellation_init();
	act__set_thread_hooks(run_cancellable, end_thread);
	pthread_atfork(NULL, NULL, after_fork);
}

static ALWAYS_INLINE int launch(pthread_t *id, act_t thread)
{
	*id = pthread_of(thread);
	act__create_commit(thread);
	return 0;
}

static NOINLINE int create_slowly(pthread_t *id, const pthread_attr_t *attr, void *(*fn)(void *),
				  void *arg)
{
	int saved_errno = errno;
	act_t thread;
	int err;

	set_up();
	err = prepare_thread(&thread, attr, fn, arg);
	errno = saved_errno;
	return err ?: launch(id, thread);
}

static NOINLINE int create_plain(pthread_t *id, void *(*fn)(void *), void *arg)
{
	act_t thread;

	return act__create_prepare(&thread, &plain_attr, fn, arg) ?: launch(id, thread);
}

int pthread_create(pthread_t *restrict id, const pthread_attr_t *restrict attr, void *(*fn)(void *),
		   void *restrict arg)
{
	struct act_thread *self = act__self;

	if (likely(!attr && load_acquire(&defaults_are_plain) && self && !self->foreign &&
		   !self->node.priority && !own.has_heritage))
		return create_plain(id, fn, arg);
	return create_slowly(id, attr, fn, arg);
}
EXPORT_MOVED(pthread_create, "2.2.5");

struct join {
	act_t thread;
	void **result;
};

static int join_until(void *arg, uint64_t deadline)
{
	const struct join *join = arg;

	return act__join_interruptible(join->thread, join->result, deadline);
}

static NOINLINE int join_slowly(pthread_t id, void **result, const struct limit *limit)
{
	int err;

	if (!id)
		return ESRCH;
	if (belongs_to_glibc(id))
		return NEXT(pthread_clockjoin_np)(id, result, limit->clock, limit->time);
	if (!limit_is_valid(limit))
		return act_join_until(thread_of(id), result, 0) ? EINVAL : 0;

	do
		err = wait_cancellably(join_until, &(struct join){ thread_of(id), result }, limit);
	while (err == EINTR);
	return err;
}

/* The fast path is a cancellation point with nothing to restore. */
int pthread_join(pthread_t id, void **result)
{
	act_t thread = id ? thread_of(id) : NULL;
	int err = EINTR;

	if (unlikely(!thread || thread->foreign || own.at_cancellation_point))
		return join_slowly(id, result, &no_limit);

	if (likely(mark_cancellation_point()))
		err = act__join_interruptible(thread, result, ACT_FOREVER);
	leave_cancellation_point((struct cancellation_point){ 0 });
	return likely(err != EINTR) ? err : join_slowly(id, result, &no_limit);
}
EXPORT_MOVED(pthread_join, "2.2.5");

int pthread_clockjoin_np(pthread_t id, void **result, clockid_t clock, const struct timespec *time)
{
	return clock_can_wait(clock) ? join_slowly(id, result, &(struct limit){ clock, time }) :
				       EINVAL;
}
EXPORT_MOVED(pthread_clockjoin_np, "2.31");

int pthread_timedjoin_np(pthread_t id, void **result, const struct timespec *time)
{
	return join_slowly(id, result, &(struct limit){ CLOCK_REALTIME, time });
}
EXPORT_MOVED(pthread_timedjoin_np, "2.3.3");

int pthread_tryjoin_np(pthread_t id, void **result)
{
	if (!id)
		return ESRCH;
	if (belongs_to_glibc(id))
		return NEXT(pthread_tryjoin_np)(id, result);
	if ((READ_ONCE(thread_of(id)->life) & (LIFE_USED | LIFE_EXITED)) == LIFE_USED)
		return EBUSY;
	return act_join(thread_of(id), result);
}
EXPORT_MOVED(pthread_tryjoin_np, "2.3.3");

int pthread_detach(pthread_t id)
{
	if (!id)
		return ESRCH;

	/* Whether the main thread may be joined is for libact to know. */
	if (is_main(id) && id == own_id())
		act__start();
	return belongs_to_glibc(id) ? NEXT(pthread_detach)(id) : act_detach(thread_of(id));
}
EXPORT_MOVED(pthread_detach, "2.2.5");

/* A thread that has ended is still there to be signalled until it has been joined. */
static bool awaits_join(act_t thread)
{
	return READ_ONCE(thread->life) & LIFE_USED;
}

/* Before glibc 2.34, it was not. */
int pthread_kill_old(pthread_t id, int sig)
{
	if (!thread_of(id))
		return NEXT(pthread_kill)(id, sig);
	return has_ended(id) ? ESRCH : act_kill(thread_of(id), sig);
}
EXPORT_OLD(pthread_kill_old, pthread_kill, "2.2.5");

int pthread_kill(pthread_t id, int sig)
{
	int err = pthread_kill_old(id, sig);

	return err == ESRCH && thread_of(id) && awaits_join(thread_of(id)) ? 0 : err;
}
EXPORT(pthread_kill, "2.34");

int pthread_sigqueue(pthread_t id, int sig, const union sigval value)
{
	if (!thread_of(id))
		return NEXT(pthread_sigqueue)(id, sig, value);
	return has_ended(id) ? ESRCH : act_sigqueue(thread_of(id), sig, value.sival_ptr);
}
EXPORT_MOVED(pthread_sigqueue, "2.11");
