// SPDX-License-Identifier: MIT
/*
 * Process-shared objects are glibc's, so the other process may be a plain NPTL one. Waiting
 * for them is a block in the kernel like any other.
 *
 * glibc records an owner by the id in its TCB, which libact makes up and other processes
 * repeat. So a better one is put there for the length of each call. Where the kernel reads
 * it too, that is the id of a kernel task to which the thread gets bound.
 */
#include <linux/futex.h>
#include <unistd.h>

#include "pthread/mutex.h"
#include "pthread/shared.h"

/* An alias is the process id, with a slot number above the bits of any real id. */
#define PID_BITS 22
#define NR_ALIASES 511

static bool alias_taken[NR_ALIASES];

pid_t *id_in_tcb(pthread_t id)
{
	return (pid_t *)(id + act__tcb_tid_offset());
}

static struct robust_list_head *own_robust_list(void)
{
	return (struct robust_list_head *)(own_id() + act__tcb_robust_offset());
}

enum needs mutex_needs(const pthread_mutex_t *mutex)
{
	int kind = READ_ONCE(mutex->__data.__kind);

	if (kind == KIND_DESTROYED)
		return NEEDS_NOTHING;
	if (kind & (KIND_INHERIT | KIND_PROTECT))
		return NEEDS_TASK;
	if (kind & KIND_ROBUST)
		return NEEDS_ROBUST_LIST;
	return kind_is_checked(kind) ? NEEDS_ID : NEEDS_NOTHING;
}

/* These return an id, or a negative error number. */
static pid_t task_id(void)
{
	int err;

	if (own.task_id)
		return own.task_id;

	/* Or the main thread would leave its task when libact starts. */
	err = (is_main(own_id()) ? act__start() : 0) ?: act_bind();
	if (err)
		return -err;

	raw_syscall(SYS_set_robust_list, own_robust_list(), sizeof(struct robust_list_head));
	own.task_id = gettid();
	return own.task_id;
}

static pid_t unique_id(void)
{
	int slot;

	if (own.tcb_id < 1 << PID_BITS)
		return own.tcb_id;

	for (slot = 1; slot < NR_ALIASES && !own.shared_id; slot++) {
		if (!READ_ONCE(alias_taken[slot]) && !xchg(&alias_taken[slot], true))
			own.shared_id = slot << PID_BITS | getpid();
	}
	if (!own.shared_id && task_id() > 0)
		own.shared_id = own.task_id;
	return own.shared_id ?: -EAGAIN;
}

static pid_t id_for(enum needs needs)
{
	if (needs == NEEDS_ID)
		return unique_id();
	/* The first task of a process stays to the end, and has the main thread's list. */
	if (needs == NEEDS_ROBUST_LIST && is_main(own_id()))
		return own.tcb_id;
	return task_id();
}

struct shared_scope enter_shared_scope(enum needs needs)
{
	struct shared_scope scope = { 0 };
	pid_t *field, id;

	if (needs == NEEDS_NOTHING)
		return scope;

	field = id_in_tcb(own_id());
	if (!own.tcb_id) {
		watch_for_end();
		own.tcb_id = *field;
	}

	id = id_for(needs);
	if (id < 0) {
		scope.err = -id;
	} else if (id != *field) {
		scope.outer_id = *field;
		WRITE_ONCE(*field, id);
	}
	return scope;
}

void leave_shared_scope(const struct shared_scope *scope)
{
	if (scope->outer_id)
		WRITE_ONCE(*id_in_tcb(own_id()), scope->outer_id);
}

/* The low bit of a link marks an inheriting mutex, whose waiter the kernel wakes at exit. */
static void abandon(struct robust_list *link, long futex_offset)
{
	uint32_t *word = (uint32_t *)(((uintptr_t)link & ~1UL) + (uintptr_t)futex_offset);
	uint32_t old;

	do {
		old = READ_ONCE(*word);
		if ((pid_t)(old & FUTEX_TID_MASK) != own.tcb_id &&
		    (!own.task_id || (pid_t)(old & FUTEX_TID_MASK) != own.task_id))
			return;
	} while (!cas(word, old, (old & FUTEX_WAITERS) | FUTEX_OWNER_DIED));

	if ((old & FUTEX_WAITERS) && !((uintptr_t)link & 1))
		raw_syscall(SYS_futex, word, FUTEX_WAKE, 1);
}

/* The kernel would do this only after the thread has been joined, and its TCB reused. */
static void abandon_robust_list(void)
{
	struct robust_list_head *head = own_robust_list();
	struct robust_list *link;
	int count = 0;

	while ((link = head->list.next) != &head->list && link && count++ < ROBUST_LIST_LIMIT) {
		head->list_op_pending = link;
		barrier();
		head->list.next = ((struct robust_list *)((uintptr_t)link & ~1UL))->next;
		abandon(link, head->futex_offset);
	}
	head->list.next = &head->list;
	head->list_op_pending = NULL;
	if (own.task_id)
		raw_syscall(SYS_set_robust_list, NULL, sizeof(*head));
}

void release_shared_ids(void)
{
	if (!own.tcb_id)
		return;

	/* Asynchronous cancellation may have cut a scope short. */
	WRITE_ONCE(*id_in_tcb(own_id()), own.tcb_id);
	if (!belongs_to_glibc(own_id()))
		abandon_robust_list();
	if (own.shared_id >> PID_BITS)
		store_release(&alias_taken[own.shared_id >> PID_BITS], false);
	own.shared_id = 0;
}

/* glibc has given the child's TCB a real id and an empty list. */
void reset_shared_ids(void)
{
	int slot;

	for (slot = 0; slot < NR_ALIASES; slot++) {
		if (alias_taken[slot])
			alias_taken[slot] = false;
	}
	own.tcb_id = 0;
	own.shared_id = 0;
	own.task_id = 0;
}
