// SPDX-License-Identifier: MIT
/* From glibc's attribute objects to a thread, and back. */
#include <stdlib.h>
#include <sys/mman.h>

#include "pthread/state.h"

/* What every stack of libact's has. A wider guard is taken out of a larger stack. */
#define BUILT_IN_GUARD (4 * PAGE_BYTES)

bool defaults_are_plain;
struct act_attr plain_attr;

static unsigned int defaults_version;

struct plan {
	struct act_attr native;
	struct schedule schedule;
	size_t guard_size; /* as in struct state */
	cpu_set_t *cpus;
	bool explicit_schedule, has_sigmask;
	sigset_t sigmask;
};

static size_t wide_guard(size_t guard)
{
	return guard > BUILT_IN_GUARD ? ROUND_UP(guard, PAGE_BYTES) : 0;
}

static int plan_stack(struct plan *plan, const pthread_attr_t *attr)
{
	size_t size, guard;
	void *bottom;
	uintptr_t top;

	/* The size is zero unless it was set, and only the top is stored. */
	pthread_attr_getstack(attr, &bottom, &size);
	top = (uintptr_t)bottom + size;
	pthread_attr_getstacksize(attr, &size);
	if (top) {
		plan->native.stack = (void *)(top - size);
		plan->native.stack_size = size;
		return 0;
	}

	pthread_attr_getguardsize(attr, &guard);
	if (size > SIZE_MAX / 4 || guard > SIZE_MAX / 4)
		return EINVAL;

	plan->native.stack_size = size + wide_guard(guard);
	plan->guard_size = guard == PAGE_BYTES ? 0 : guard + 1;
	return 0;
}

static int plan_scheduling(struct plan *plan, const pthread_attr_t *attr)
{
	struct sched_param param;
	int inherit, policy, err = inherit_schedule(&plan->schedule);

	pthread_attr_getinheritsched(attr, &inherit);
	plan->explicit_schedule = inherit == PTHREAD_EXPLICIT_SCHED;
	if (!err && plan->explicit_schedule) {
		pthread_attr_getschedpolicy(attr, &policy);
		pthread_attr_getschedparam(attr, &param);
		err = plan_schedule(&plan->schedule, policy, param.sched_priority);
	}

	plan->native.priority = plan->schedule.priority;
	if (plan->schedule.policy == SCHED_FIFO)
		plan->native.flags |= ACT_NO_TIMESLICE;
	return err;
}

static int make_plan(struct plan *plan, const pthread_attr_t *attr)
{
	int detach, vp, err;

	err = plan_stack(plan, attr)		  ?:
		      plan_scheduling(plan, attr) ?:
						    plan_affinity(attr, &plan->cpus, &vp);
	if (err)
		return err;

	if (vp != ACT_ANY_VP) {
		plan->native.flags |= ACT_PINNED;
		plan->native.vp = (unsigned int)vp;
	}
	pthread_attr_getdetachstate(attr, &detach);
	if (detach == PTHREAD_CREATE_DETACHED)
		plan->native.flags |= ACT_DETACHED;
	if (own.named)
		plan->native.name = act_name(act_self());
	plan->has_sigmask = !pthread_attr_getsigmask_np(attr, &plan->sigmask);
	return 0;
}

static void carry_out(const struct plan *plan, act_t thread)
{
	struct state *state = state_of(pthread_of(thread));

	state->named = plan->native.name;
	state->explicit_schedule = plan->explicit_schedule;
	state->given_stack_size = plan->native.stack ? plan->native.stack_size : 0;
	state->guard_size = plan->guard_size;
	state->policy = (uint8_t)plan->schedule.policy;
	state->cpus = plan->cpus;
	state->has_resources = plan->cpus || plan->guard_size;
	state->has_heritage = plan->cpus || state->named || state->policy != SCHED_OTHER;
	if (plan->has_sigmask)
		act__set_initial_sigmask(thread, plan->sigmask.__val[0]);
}

static bool is_plain(const struct plan *plan)
{
	return !plan->explicit_schedule && !plan->native.flags && !plan->guard_size &&
	       !plan->cpus && !plan->has_sigmask;
}

static int prepare(act_t *thread, const pthread_attr_t *attr, struct plan *plan,
		   void *(*fn)(void *), void *arg)
{
	int err = make_plan(plan, attr) ?: act__create_prepare(thread, &plan->native, fn, arg);

	if (err)
		free(plan->cpus);
	else
		carry_out(plan, *thread);
	return err;
}

int prepare_thread(act_t *thread, const pthread_attr_t *attr, void *(*fn)(void *), void *arg)
{
	struct plan plan = { 0 };
	pthread_attr_t defaults;
	unsigned int version;
	int err;

	if (attr)
		return prepare(thread, attr, &plan, fn, arg);

	version = load_acquire(&defaults_version);
	if (pthread_getattr_default_np(&defaults))
		return EAGAIN;
	err = prepare(thread, &defaults, &plan, fn, arg);
	pthread_attr_destroy(&defaults);

	if (!err && is_plain(&plan) && !READ_ONCE(defaults_are_plain)) {
		WRITE_ONCE(plain_attr.stack_size, plan.native.stack_size);
		(void)xchg(&defaults_are_plain, true);
		/* The defaults may have changed since they were read. */
		if (READ_ONCE(defaults_version) != version)
			WRITE_ONCE(defaults_are_plain, false);
	}
	return err;
}

int pthread_setattr_default_np(const pthread_attr_t *attr)
{
	int err = NEXT(pthread_setattr_default_np)(attr);

	__atomic_fetch_add(&defaults_version, 1, __ATOMIC_SEQ_CST);
	WRITE_ONCE(defaults_are_plain, false);
	return err;
}
EXPORT_MOVED(pthread_setattr_default_np, "2.18");

static size_t guard_of(const struct state *state)
{
	return state->guard_size ? state->guard_size - 1 : PAGE_BYTES;
}

void set_wide_guard(bool on)
{
	size_t size = wide_guard(guard_of(&own));

	if (size)
		raw_syscall(SYS_mprotect, act_self()->stack, size,
			    on ? PROT_NONE : PROT_READ | PROT_WRITE);
}

static int describe_stack(pthread_t id, pthread_attr_t *attr)
{
	const struct state *state = state_of(id);
	act_t thread = thread_of(id);
	size_t guard, size;
	char *bottom;

	/* glibc knows the stacks that it or the kernel made. */
	if (!thread || !thread->stack)
		return NEXT(pthread_getattr_np)(id, attr);

	guard = state->given_stack_size ? 0 : guard_of(state);
	bottom = thread->stack + wide_guard(guard);
	size = state->given_stack_size ?:
					 ROUND_UP((size_t)(thread->stack_top - bottom), PAGE_BYTES);
	pthread_attr_init(attr);
	pthread_attr_setguardsize(attr, guard);
	return pthread_attr_setstack(attr, bottom, size);
}

int pthread_getattr_np(pthread_t id, pthread_attr_t *attr)
{
	int policy, err = describe_stack(id, attr);
	struct sched_param param;
	cpu_set_t cpus;

	if (err || belongs_to_glibc(id))
		return err;

	pthread_attr_setdetachstate(attr, READ_ONCE(thread_of(id)->life) & LIFE_DETACHED ?
						  PTHREAD_CREATE_DETACHED :
						  PTHREAD_CREATE_JOINABLE);
	if (!get_schedule(id, &policy, &param) && !pthread_attr_setschedpolicy(attr, policy))
		pthread_attr_setschedparam(attr, &param);
	if (state_of(id)->explicit_schedule)
		pthread_attr_setinheritsched(attr, PTHREAD_EXPLICIT_SCHED);
	if (!pthread_getaffinity_np(id, sizeof(cpus), &cpus))
		err = pthread_attr_setaffinity_np(attr, sizeof(cpus), &cpus);
	if (err)
		pthread_attr_destroy(attr);
	return err;
}
EXPORT_BOTH(pthread_getattr_np, "2.2.5", "2.32");
