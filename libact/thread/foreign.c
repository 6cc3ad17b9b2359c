// SPDX-License-Identifier: MIT
/*
 * Threads that libact does not schedule: main before start-up, and those that glibc
 * makes. On its first call such a thread gets a descriptor, and a VP that is no more
 * than a place to set the mask. It waits on a futex.
 *
 * This can happen inside a malloc that uses mutexes, so nothing here allocates.
 */
#include <pthread.h>

#include "signal/signal.h"
#include "thread/wait.h"

/* Claimed, and the claimer has finished with the thread's queue. */
#define WAKE_RESUMED 0x100

__thread struct act_thread *act__self;

static struct act_thread *free_list;
static act_spinlock_t free_lock;
static pthread_key_t exit_key;
static bool have_exit_key;

static void disown(void *thread);

/* The descriptor lies in the free start of the VP's first page. */
static struct act_thread *make_descriptor(void)
{
	struct vp *vp = act__vp_alloc(0);
	struct act_thread *thread;

	if (!vp)
		act__die("out of memory for a thread's descriptor");

	thread = (struct act_thread *)((uintptr_t)vp & -PAGE_BYTES);
	thread->foreign_vp = vp;
	thread->stack_class = STACK_CLASS_NONE;
	act__thread_register(thread);
	return thread;
}

/* Make the caller foreign, on a kernel task that it alone runs on. */
void act__make_foreign(struct act_thread *self)
{
	if (!self->foreign_vp)
		self->foreign_vp = act__vp_alloc(0);
	if (!self->foreign_vp)
		act__die("out of memory for a thread's descriptor");

	self->tid = (int)raw_syscall(SYS_gettid);
	__atomic_fetch_or(&self->traits, TRAIT_OFF_LANE, __ATOMIC_RELAXED);
	store_release(&self->foreign, true);
	self->foreign_vp->page.mask = 0;
	/* It keeps no stacks for reuse. */
	self->foreign_vp->nr_free_threads = MAX_FREE_THREADS_PER_VP;
	act__set_vp_base(self->foreign_vp);
}

/* The main thread ends with the process, so a program with no others keeps all its keys. */
static void watch_exit(struct act_thread *self)
{
	if (self->tid == raw_syscall(SYS_getpid))
		return;

	act_spin_lock(&free_lock);
	if (!have_exit_key)
		have_exit_key = !pthread_key_create(&exit_key, disown);
	act_spin_unlock(&free_lock);
	if (have_exit_key)
		pthread_setspecific(exit_key, self);
}

struct act_thread *act__adopt(void)
{
	/* A handler that called libact now would find the lock taken. */
	uint64_t sigmask = kernel_sigmask(SIG_BLOCK, ALL_SIGNALS);
	struct act_thread *self;

	if (!act__runtime.pid)
		act__runtime.pid = (int)raw_syscall(SYS_getpid);

	act_spin_lock(&free_lock);
	self = free_list;
	if (self)
		free_list = self->next_free;
	act_spin_unlock(&free_lock);

	self = self ?: make_descriptor();
	self->node = (struct act_node){ .vp = ACT_ANY_VP };
	self->context.tcb = thread_pointer();
	self->traits = TRAITS_PLAIN;
	self->life = LIFE_USED | LIFE_DETACHED;
	self->abort_waits = false;
	self->name[0] = '\0';
	act__make_foreign(self);

	act__self = self;
	watch_exit(self);
	kernel_sigmask(SIG_SETMASK, sigmask);
	return self;
}

static void disown(void *thread)
{
	struct act_thread *self = thread;

	if (!self->foreign)
		return;

	mask();
	probe(PROBE_EXIT, self, 0);
	unmask();

	/* A later destructor that calls libact is adopted again. */
	act__self = NULL;
	self->life = 0;
	act_spin_lock(&free_lock);
	self->next_free = free_list;
	free_list = self;
	act_spin_unlock(&free_lock);
}

/* In a forked child. */
void act__foreign_reset(void)
{
	free_list = NULL;
	free_lock = 0;
}

static enum wake wait_on_futex(struct act_thread *self, uint64_t deadline)
{
	uint32_t wake;

	/* Pairs with those who ask for its attention, and then try to claim it. */
	full_barrier();
	if (((READ_ONCE(self->traits) & TRAIT_ATTENTION) || READ_ONCE(this_vp()->page.pending)) &&
	    claim(self, WAKE_INTERRUPT)) {
		vp_defer(this_vp(), 0);
		return WAKE_INTERRUPT;
	}

	while (!((wake = load_acquire(&self->wake)) & WAKE_RESUMED)) {
		if (act__futex_wait(&self->wake, wake,
				    wake == WAKE_WAITING ? deadline : ACT_FOREVER) == -ETIMEDOUT &&
		    claim(self, WAKE_TIMEOUT))
			return WAKE_TIMEOUT;
	}
	if (wake == (WAKE_INTERRUPT | WAKE_RESUMED))
		vp_defer(this_vp(), 0);
	return wake & ~WAKE_RESUMED;
}

enum wake act__foreign_wait(struct act_thread *self, uint64_t deadline)
{
	enum wake how = wait_on_futex(self, deadline);

	probe(PROBE_SWITCH, self, 0);
	return how;
}

void act__foreign_resume(struct act_thread *thread)
{
	__atomic_fetch_or(&thread->wake, WAKE_RESUMED, __ATOMIC_RELEASE);
	act__futex_wake(&thread->wake);
}
