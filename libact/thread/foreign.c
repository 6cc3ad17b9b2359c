// SPDX-License-Identifier: MIT
/*
 * Threads that libact does not schedule: main before start-up, and those that glibc
 * makes. On its first call such a thread gets a descriptor, and a VP that is no more
 * than a place to set the mask. It waits on a futex.
 *
 * This can happen inside a malloc that uses mutexes, so nothing here allocates.
 */
#include <pthread.h>

#include "thread/wait.h"

/* Claimed, and the claimer has finished with the thread's queue. */
#define WAKE_RESUMED 0x100

__thread struct act_thread *act__self;

static struct act_thread *free_list;
static act_spinlock_t free_lock;
static pthread_key_t exit_key;
static bool have_exit_key;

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

	self->foreign = true;
	self->foreign_vp->page.mask = 0;
	act__set_vp_base(self->foreign_vp);
}

struct act_thread *act__adopt(void)
{
	struct act_thread *self;

	act_spin_lock(&free_lock);
	self = free_list;
	if (self)
		free_list = self->next_free;
	act_spin_unlock(&free_lock);

	self = self ?: make_descriptor();
	self->node = (struct act_node){ .vp = ACT_ANY_VP };
	self->context.tcb = thread_pointer();
	self->traits = -ACT_PRIORITY_MIN;
	self->life = LIFE_USED | LIFE_DETACHED;
	self->name[0] = '\0';
	act__make_foreign(self);

	act__self = self;
	if (load_acquire(&have_exit_key))
		pthread_setspecific(exit_key, self);
	return self;
}

static void disown(void *thread)
{
	struct act_thread *self = thread;

	if (!self->foreign)
		return;

	/* A later destructor that calls libact is adopted again. */
	act__self = NULL;
	self->life = 0;
	act_spin_lock(&free_lock);
	self->next_free = free_list;
	free_list = self;
	act_spin_unlock(&free_lock);
}

/* At load time, and again in a forked child. */
void act__foreign_init(void)
{
	free_list = NULL;
	free_lock = 0;
	if (!have_exit_key)
		store_release(&have_exit_key, !pthread_key_create(&exit_key, disown));
}

enum wake act__foreign_wait(struct act_thread *self, uint64_t deadline)
{
	uint32_t wake;

	while (!((wake = load_acquire(&self->wake)) & WAKE_RESUMED)) {
		if (act__futex_wait(&self->wake, wake,
				    wake == WAKE_WAITING ? deadline : ACT_FOREVER) == -ETIMEDOUT &&
		    claim(self, WAKE_TIMEOUT))
			return WAKE_TIMEOUT;
	}
	return wake & ~WAKE_RESUMED;
}

void act__foreign_resume(struct act_thread *thread)
{
	__atomic_fetch_or(&thread->wake, WAKE_RESUMED, __ATOMIC_RELEASE);
	act__futex_wake(&thread->wake);
}
