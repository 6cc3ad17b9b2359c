// SPDX-License-Identifier: MIT
/*
 * The memory of threads. Each has one slot, from low addresses to high:
 *
 *	guard | stack ... descriptor, static TLS, TCB
 *
 * so a thread that stays shallow touches two pages. Slots come in classes whose
 * stacks double in size. They are recycled and never unmapped, because glibc's
 * per-thread malloc state cannot be freed; an idle VP gives surplus stack pages back.
 */
#include <sys/mman.h>

#include "debug/debug.h"
#include "glibc/tcb.h"
#include "thread/thread.h"

#define CHUNK_SIZE (16UL << 20)
/* Stagger the hot end of the stacks across cache sets. */
#define COLOURS 8
#define DIRTY_STACKS_KEPT 1024
#define DIRTY_BYTES_KEPT (256UL << 20)

#ifndef MADV_GUARD_INSTALL
#define MADV_GUARD_INSTALL 102
#endif

_Static_assert(ACT_STACK_MIN << STACK_CLASS_DEFAULT == ACT_STACK_DEFAULT, "default class");

static struct pool {
	act_spinlock_t lock;
	struct act_thread *dirty, *clean;
	size_t nr_dirty;
	char *unused, *unused_end;
} pools[NR_STACK_CLASSES];

/* Bit N: class N may have stacks to trim. */
static uint32_t overfull;

static size_t stack_size(unsigned int class)
{
	return (size_t)ACT_STACK_MIN << class;
}

static size_t slot_size(unsigned int class)
{
	size_t header = act__tcb_size() + sizeof(struct act_thread) + (COLOURS + 1) * CACHE_LINE;

	return GUARD_SIZE + stack_size(class) + ROUND_UP(header, PAGE_BYTES);
}

/* Point @thread at the stack of its own slot. */
void act__stack_bounds(struct act_thread *thread)
{
	uintptr_t end = ROUND_UP((uintptr_t)(thread + 1) + act__tcb_size(), PAGE_BYTES);

	thread->stack = (char *)end - slot_size(thread->stack_class) + GUARD_SIZE;
	thread->stack_top = (char *)thread;
}

/* mprotect() is the last resort: it costs two mappings, of which a process has 65,530. */
static bool install_guard(char *start)
{
	return (act__kernel_available() &&
		!act_ctl(SCHED_ACT_GUARD, (uintptr_t)start, GUARD_SIZE)) ||
	       !raw_syscall(SYS_madvise, start, GUARD_SIZE, MADV_GUARD_INSTALL) ||
	       !raw_syscall(SYS_mprotect, start, GUARD_SIZE, PROT_NONE);
}

static bool map_chunk(struct pool *pool, size_t slot)
{
	size_t size = slot < CHUNK_SIZE ? CHUNK_SIZE / slot * slot : slot;
	char *chunk = act__map(size);

	if (!chunk) {
		size = slot;
		chunk = act__map(size);
	}
	if (!chunk)
		return false;

	raw_syscall(SYS_madvise, chunk, size, MADV_NOHUGEPAGE);
	if (act__runtime.executable_stacks)
		raw_syscall(SYS_mprotect, chunk, size, PROT_READ | PROT_WRITE | PROT_EXEC);
	pool->unused = chunk;
	pool->unused_end = chunk + size;
	return true;
}

/* Under the pool's lock. */
static char *carve_slot(struct pool *pool, size_t slot)
{
	if (pool->unused == pool->unused_end && !map_chunk(pool, slot))
		return NULL;
	if (!install_guard(pool->unused_end - slot))
		return NULL;

	pool->unused_end -= slot;
	return pool->unused_end;
}

void act__thread_register(struct act_thread *thread)
{
	do
		thread->next_thread = READ_ONCE(act__runtime.threads);
	while (!cas(&act__runtime.threads, thread->next_thread, thread));
}

static struct act_thread *place_descriptor(char *slot, unsigned int class)
{
	size_t size = slot_size(class);
	char *end = slot + size - (uintptr_t)slot / size % COLOURS * CACHE_LINE;
	uintptr_t limit = (uintptr_t)end - act__tcb_size();
	struct act_thread *thread = (struct act_thread *)(limit & -CACHE_LINE) - 1;

	thread->stack_class = (uint8_t) class;
	thread->context.sp = thread;
	act__stack_bounds(thread);
	act__valgrind_new_stack(thread->stack, thread->stack_top);
	act__thread_register(thread);
	return thread;
}

static struct act_thread *pop(struct act_thread **list)
{
	struct act_thread *thread = *list;

	if (thread)
		*list = thread->next_free;
	return thread;
}

static void push(struct act_thread **list, struct act_thread *thread)
{
	thread->next_free = *list;
	*list = thread;
}

static size_t dirty_limit(unsigned int class)
{
	size_t by_size = DIRTY_BYTES_KEPT / stack_size(class);

	return by_size < DIRTY_STACKS_KEPT ? by_size : DIRTY_STACKS_KEPT;
}

/* A descriptor with a stack and a TCB, or NULL. Its last user may not have left yet. */
struct act_thread *act__thread_alloc(unsigned int class)
{
	struct pool *pool = &pools[class];
	struct act_thread *thread;
	char *slot = NULL;

	mask();
	act_spin_lock(&pool->lock);
	pool->nr_dirty -= !!pool->dirty;
	thread = pop(&pool->dirty) ?: pop(&pool->clean);
	if (!thread)
		slot = carve_slot(pool, slot_size(class));
	act_spin_unlock(&pool->lock);
	unmask();

	if (slot)
		thread = place_descriptor(slot, class);
	if (!thread || thread->context.tcb)
		return thread;

	thread->context.tcb = act__tcb_create((char *)(thread + 1) + act__tcb_size());
	if (thread->context.tcb)
		return thread;

	mask();
	act_spin_lock(&pool->lock);
	push(&pool->clean, thread);
	act_spin_unlock(&pool->lock);
	unmask();
	return NULL;
}

/* Masked. For what the VP does not keep. */
void act__thread_release(struct act_thread *thread)
{
	unsigned int class = thread->stack_class;
	struct pool *pool;

	if (class == STACK_CLASS_NONE)
		return;

	pool = &pools[class];
	act_spin_lock(&pool->lock);
	push(&pool->dirty, thread);
	if (++pool->nr_dirty == dirty_limit(class) + 1)
		__atomic_fetch_or(&overfull, 1U << class, __ATOMIC_RELAXED);
	act_spin_unlock(&pool->lock);
}

/* Give back the pages of one surplus stack. Returns false once there is none. Masked. */
bool act__stacks_trim(void)
{
	uint32_t classes = READ_ONCE(overfull);
	struct act_thread *thread = NULL;
	unsigned int class, spins = 0;
	struct pool *pool;

	if (likely(!classes))
		return false;

	class = (unsigned int)__builtin_ctz(classes);
	pool = &pools[class];
	act_spin_lock(&pool->lock);
	if (pool->nr_dirty > dirty_limit(class)) {
		pool->nr_dirty--;
		thread = pop(&pool->dirty);
	} else {
		__atomic_fetch_and(&overfull, ~(1U << class), __ATOMIC_RELAXED);
	}
	act_spin_unlock(&pool->lock);
	if (!thread)
		return true;

	while (!load_acquire(&thread->context.sp))
		act__relax(&spins);
	act__stack_bounds(thread);
	raw_syscall(SYS_madvise, thread->stack,
		    ((uintptr_t)thread & -PAGE_BYTES) - (uintptr_t)thread->stack, MADV_DONTNEED);

	act_spin_lock(&pool->lock);
	push(&pool->clean, thread);
	act_spin_unlock(&pool->lock);
	return true;
}

/* In a forked child, glibc has forgotten every TCB but the caller's. */
void act__stacks_reset(void)
{
	unsigned int class;

	for (class = 0; class < NR_STACK_CLASSES; class ++)
		pools[class] = (struct pool){ 0 };
	overfull = 0;
}
