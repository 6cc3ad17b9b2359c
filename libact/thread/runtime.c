// SPDX-License-Identifier: MIT
/* Start-up. */
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

#include "debug/debug.h"
#include "glibc/tcb.h"
#include "signal/signal.h"
#include "thread/wait.h"

/* The scheduler's loop runs policies, and signal handlers when a VP is idle. */
#define VP_STACK_CLASS STACK_CLASS_DEFAULT

struct runtime act__runtime;

static act_mutex_t start_lock;

/* A start-up that another kernel thread carries out. */
struct proxy {
	const struct act_config *config;
	act_sem_t done;
	int err;
};

/*
 * The loop's stack and TCB are those of a thread that is never scheduled. It counts as
 * foreign, so that a signal handler that calls libact there waits in the kernel.
 */
static struct vp *make_vp(unsigned int index)
{
	struct vp *vp = act__vp_alloc(index);
	struct act_thread *thread;

	current_thread();
	thread = vp ? act__thread_alloc(VP_STACK_CLASS) : NULL;
	if (!thread) {
		if (vp)
			act__vp_free(vp);
		return NULL;
	}

	thread->foreign = true;
	thread->life = 0;
	thread->traits = TRAITS_PLAIN | TRAIT_OFF_LANE;
	/* The fast path of creation, which these slots feed, does not talk to valgrind. */
	if (act__runtime.valgrind)
		vp->nr_free_threads = MAX_FREE_THREADS_PER_VP;
	vp->sigstack = thread->stack;
	vp->stack = thread->stack + SIGSTACK_SIZE;
	vp->stack_top = thread->stack_top;
	vp->tcb = thread->context.tcb;
	vp->traits = TRAITS_UNKNOWN;
	*self_slot(vp->tcb) = thread;
	return vp;
}

/* VPs that a failed attempt has made are used by the next. */
static int make_vps(unsigned int count)
{
	unsigned int i;

	for (i = 0; i < count; i++) {
		if (act__vps.holder[i])
			continue;
		act__vps.holder[i] = make_vp(i);
		if (!act__vps.holder[i])
			return act__fail(EAGAIN, "out of memory for %u VPs", count);
		act__vp_enlist(act__vps.holder[i]);
	}
	act__vps.count = count;
	return 0;
}

static int start_backend(const struct vp_backend *backend, const struct act_config *config)
{
	int err;

	/* The other VPs run before start() returns. */
	act__vps.backend = backend;
	err = backend->start(config->quantum_ns);
	store_release(&act__vps.started, !err);
	return err;
}

/* On success the caller holds VP 0, masked. */
static int start_vps(const struct act_config *config)
{
	int err = ENOSYS;

	if (config->backend != ACT_BACKEND_STOCK)
		err = start_backend(&act__activations, config);
	if (err == ENOSYS && config->backend != ACT_BACKEND_KERNEL)
		err = start_backend(&act__stock, config);
	return err;
}

static int start_as_main(struct act_thread *self, const struct act_config *config)
{
	struct vp *vp = act__vps.holder[0];
	int err;

	/* From START until it is a libact thread, the caller must meet no handler. */
	act__signals_start(self);
	kernel_sigmask(SIG_SETMASK, ALL_SIGNALS);
	err = start_vps(config);
	if (err) {
		act__signals_go_foreign(self);
		return err;
	}

	act__tcb_untie();
	act__clock_inherit(self);
	follow_vp(vp);
	act__runtime.main = self;
	self->foreign = false;
	__atomic_fetch_and(&self->traits, ~TRAIT_OFF_LANE, __ATOMIC_RELAXED);
	self->life &= ~LIFE_DETACHED;
	self->context.sp = NULL;
	if (!self->name[0])
		act_set_name(self, "main");

	forget_sigmask(vp);
	set_current(vp, self);
	/* Let the policy learn who is running. */
	vp_defer(vp, WORK_PREEMPT);
	unmask();
	return 0;
}

static void *proxy_main(void *arg)
{
	struct vp *vp = act__vps.holder[0];
	struct proxy *proxy = arg;
	struct act_thread *head, *waiter;
	struct context unused;

	current_thread();
	act__signals_start(NULL);
	proxy->err = start_vps(proxy->config);
	if (proxy->err) {
		act__glibc_disown();
		act_sem_post(&proxy->done);
		return NULL;
	}

	/* The same, without unmasking: there is no thread here to preempt. */
	head = waitq_lock(&proxy->done.waiters);
	waiter = waitq_claim(&head);
	proxy->done.value = !waiter;
	waitq_unlock(&proxy->done.waiters, head);
	if (waiter)
		resume(waiter);

	act__tcb_untie();
	forget_sigmask(vp);
	act__context_leave(&unused, vp->stack_top, vp->tcb, act__vp_main, NULL);
	return NULL;
}

/* A thread that glibc made must end on its own kernel task, so it cannot be scheduled. */
static int start_by_proxy(const struct act_config *config)
{
	struct proxy proxy = { .config = config };

	/* The main thread is in the census, but takes its own signals. */
	act__runtime.nr_unusual = 1;
	if (act__glibc_spawn(proxy_main, &proxy))
		return act__fail(EAGAIN, "cannot create a kernel thread");

	while (act_sem_wait(&proxy.done))
		;
	return proxy.err;
}

static int start(struct act_thread *self, struct act_config *config)
{
	int err = act__resolve_config(config)	      ?:
			  act__glibc_init(&act__self) ?:
							act__debug_setup(false);
	unsigned int i;

	if (err)
		return err;

	act__cpu_init();
	act__save_affinity();
	act__runtime.executable_stacks = act__glibc_executable_stacks();
	act__runtime.valgrind = act__under_valgrind();
	act__vps.main = act__vp_main;
	act__vps.make = make_vp;
	err = make_vps(config->vps);
	if (err)
		return err;

	err = config->policy->init ? config->policy->init(config->vps) : 0;
	if (err)
		return act__fail(err, "the policy %s did not start: %s",
				 config->policy->name ?: "without a name",
				 config->policy->error ? config->policy->error() : strerror(err));

	for (i = 0; i < config->vps; i++)
		act__vps.holder[i]->cpu = config->policy->cpu ? config->policy->cpu(i) : -1;

	act__runtime.quantum_ns = config->quantum_ns == ACT_QUANTUM_NONE ? 0 : config->quantum_ns;
	act__runtime.chosen_policy = config->policy;
	act__runtime.policy = *config->policy;
	act__runtime.sigmask = kernel_sigmask(SIG_BLOCK, 0);
	act__set_sigmask(self, act__runtime.sigmask);
	/* The main thread counts even if it stays foreign: the process ends with it. */
	act__runtime.census = 1;
	act__runtime.nr_unusual = 0;

	if (self->tid == act__runtime.pid && !(self->node.flags & NODE_BOUND))
		return start_as_main(self, config);
	return start_by_proxy(config);
}

int act_init(const struct act_config *config)
{
	struct act_config resolved = config ? *config : (struct act_config){ 0 };
	int saved_errno = errno;
	int err;

	act_mutex_lock(&start_lock);
	if (act__vps.started)
		err = act__fail(EBUSY, "libact has started already");
	else
		err = start(current_thread(), &resolved);
	if (!err) {
		act__choose_lanes();
		act__stats_start();
	}
	act_mutex_unlock(&start_lock);

	errno = saved_errno;
	return err;
}

int act_check_config(const struct act_config *config)
{
	struct act_config resolved = config ? *config : (struct act_config){ 0 };
	int saved_errno = errno;
	int err;

	act_mutex_lock(&start_lock);
	err = act__resolve_config(&resolved)	  ?:
		      act__glibc_init(&act__self) ?:
						    act__debug_setup(true);
	if (!err && resolved.backend != ACT_BACKEND_STOCK)
		err = act__kernel_check(resolved.vps, resolved.quantum_ns);
	if (err == ENOSYS && resolved.backend == ACT_BACKEND_AUTO)
		err = 0;
	act_mutex_unlock(&start_lock);

	errno = saved_errno;
	return err;
}

int act_set_quantum(uint64_t ns)
{
	int err = vps_started() && ns ? act__vps.backend->set_quantum(ns) : EINVAL;

	if (!err)
		WRITE_ONCE(act__runtime.quantum_ns, ns == ACT_QUANTUM_NONE ? 0 : ns);
	return err;
}

const struct act_policy *act_policy_current(void)
{
	return vps_started() ? act__runtime.chosen_policy : NULL;
}

/* For a foreign thread that is about to create one: start if need be, and note its mask. */
int act__start(void)
{
	int err = vps_started() ? 0 : act_init(NULL);
	struct act_thread *self = current_thread();

	if (err && err != EBUSY) {
		dprintf(2, "libact: %s\n", act_init_error());
		return err;
	}
	if (self->foreign)
		act__set_sigmask(self, kernel_sigmask(SIG_BLOCK, 0));
	return 0;
}

void act__runtime_reset(void)
{
	act__runtime = (struct runtime){
		.epoch = act__runtime.epoch + 1,
		.pid = (int)raw_syscall(SYS_getpid),
		.observer = act__runtime.observer,
		.run = act__runtime.run,
		.ended = act__runtime.ended,
	};
	start_lock = (act_mutex_t){ 0 };
}
