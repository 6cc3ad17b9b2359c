// SPDX-License-Identifier: MIT
/*
 * Signal masks.
 *
 * The kernel cannot see a thread that waits in user space, yet that may be the only one to
 * accept a signal. So idle VPs stand in for all threads, and busy ones look once per quantum
 * for signals that their own thread hides. Threads with the usual mask cost no bookkeeping:
 * they are the ones left when the others have been counted.
 */
#include "signal/signal.h"

/* A VP that has no kernel task cannot answer, but cannot take a signal either. */
#define IDLE_SYNC_LIMIT_NS (100 * NSEC_PER_MSEC)

static struct {
	act_spinlock_t lock;
	unsigned int acceptors[NR_SIGNALS];
	/* What all counted threads block. */
	uint64_t common;
} masks = { .common = ALL_SIGNALS };

void act__masks_reset(void)
{
	masks = (__typeof__(masks)){ .common = ALL_SIGNALS };
}

/* What no scheduled thread accepts. */
static uint64_t blocked_by_all(void)
{
	bool some_usual = nr_threads() > READ_ONCE(act__runtime.nr_unusual);

	return READ_ONCE(masks.common) & (some_usual ? READ_ONCE(act__runtime.sigmask) : ~0ULL);
}

bool act__signals_accepts(struct act_thread *thread, int sig)
{
	uint64_t blocked = READ_ONCE(thread->signals.counted) ?
				   READ_ONCE(thread->signals.counted_mask) :
				   READ_ONCE(act__runtime.sigmask);

	return (READ_ONCE(thread->life) & (LIFE_USED | LIFE_ENDING)) == LIFE_USED &&
	       !thread->foreign && !(blocked & SIGNAL_BIT(sig));
}

static void tally(uint64_t sigmask, int change)
{
	uint64_t accepted = ~sigmask & ALL_SIGNALS, common = masks.common;

	for (; accepted; accepted &= accepted - 1) {
		int bit = __builtin_ctzll(accepted);

		masks.acceptors[bit] += (unsigned int)change;
		common = masks.acceptors[bit] ? common & ~(1ULL << bit) : common | 1ULL << bit;
	}
	WRITE_ONCE(masks.common, common);
	WRITE_ONCE(act__runtime.nr_unusual, act__runtime.nr_unusual + change);
}

static bool stands_in_for(struct vp *vp, uint64_t signals)
{
	return !READ_ONCE(vp->current) && (~READ_ONCE(vp->sigmask) & signals & blocked_by_all());
}

/* Have idle VPs follow. One that is still open to a blocked signal could kill the process. */
static void update_idle_vps(uint64_t before)
{
	uint64_t changed = before ^ blocked_by_all(), give_up = 0;
	unsigned int spins = 0, i;

	full_barrier();
	for (i = 0; changed && i < act__vps.count; i++) {
		struct vp *vp = load_acquire(&act__vps.holder[i]);

		if (vp == this_vp() || READ_ONCE(vp->current))
			continue;

		act__vps.backend->kick(vp);
		give_up = give_up ?: act_now() + IDLE_SYNC_LIMIT_NS;
		while (stands_in_for(vp, changed) && act_now() < give_up)
			act__relax(&spins);
	}
}

static void recount(struct act_thread *thread, bool counted, uint64_t sigmask)
{
	struct thread_signals *signals = &thread->signals;

	act_spin_lock(&masks.lock);
	if (counted)
		tally(sigmask, 1);
	if (signals->counted)
		tally(signals->counted_mask, -1);
	WRITE_ONCE(signals->counted_mask, sigmask);
	WRITE_ONCE(signals->counted, counted);
	act_spin_unlock(&masks.lock);
}

/* @sigmask is what @thread blocks, as opposed to what a handler blocks for a while. */
void act__signals_count(struct act_thread *thread, uint64_t sigmask)
{
	struct thread_signals *signals = &thread->signals;
	uint64_t before;

	if (sigmask == (signals->counted ? signals->counted_mask : act__runtime.sigmask))
		return;

	before = blocked_by_all();
	recount(thread, sigmask != act__runtime.sigmask, sigmask);
	update_idle_vps(before);
}

/* @thread stays in the census, but the kernel can see it from now on. */
void act__signals_uncount(struct act_thread *thread)
{
	act__signals_count(thread, ~UNBLOCKABLE);
}

/* Add @thread to the census. It must never pass for a thread with the usual mask. */
void act__signals_count_new(struct act_thread *thread)
{
	uint64_t before = blocked_by_all();

	if (thread->sigmask != act__runtime.sigmask)
		recount(thread, true, thread->sigmask);
	__atomic_fetch_add(&act__runtime.census, census_weight(thread), __ATOMIC_SEQ_CST);
	update_idle_vps(before);
}

/* After @thread has left the census. */
void act__signals_count_exit(struct act_thread *thread)
{
	uint64_t accepted = ~(thread->signals.counted ? thread->signals.counted_mask :
							act__runtime.sigmask);

	if (thread->signals.counted)
		recount(thread, false, 0);
	update_idle_vps(blocked_by_all() & ~accepted);
}

void act__signals_idle(struct vp *vp)
{
	uint64_t wanted;

	/* Pairs with update_idle_vps(); @current was cleared before the caller's last barrier. */
	while ((wanted = blocked_by_all()) != vp->sigmask) {
		kernel_sigmask(SIG_SETMASK, wanted);
		(void)xchg(&vp->sigmask, wanted);
		vp->traits = TRAITS_UNKNOWN;
	}
}

/* The wrapper stashes what this lets in. */
void act__signals_poll(void *arg)
{
	struct vp *vp = arg;
	uint64_t hidden = vp->sigmask & ~blocked_by_all() & ALL_SIGNALS & ~CALLER_SIGNALS &
			  ~vp->current->signals.lodged;
	uint64_t pending = 0;

	if (hidden)
		raw_syscall(SYS_rt_sigpending, &pending, sizeof(pending));
	if (pending & hidden) {
		kernel_sigmask(SIG_UNBLOCK, pending & hidden);
		forget_sigmask(vp);
	}
}

/* The caller has just arrived on a kernel task of its own. */
void act__signals_go_foreign(struct act_thread *self)
{
	struct thread_signals *signals = &self->signals;
	stack_t stack = { .ss_sp = signals->stack, .ss_size = signals->stack_size };

	if (stack.ss_size)
		raw_syscall(SYS_sigaltstack, &stack, NULL);
	kernel_sigmask(SIG_SETMASK, self->sigmask);
}

/* A thread that is exiting has left the census, but its VP still trusts the usual mask. */
static bool is_alone(struct act_thread *self)
{
	struct vp *vp;

	if (nr_threads() != 1 || READ_ONCE(act__runtime.nr_unusual) ||
	    READ_ONCE(act__runtime.created_by_foreign))
		return false;

	for (vp = load_acquire(&act__vps.all); vp; vp = vp->next_vp) {
		struct act_thread *current = load_acquire(&vp->current);

		if (current && current != self)
			return false;
	}
	return true;
}

/* With @sigmask in the kernel, a pending signal comes in at once, and is stashed. */
static void set_own_sigmask(struct act_thread *self, uint64_t sigmask)
{
	struct vp *vp = this_vp();

	/* A lone thread may say what is usual. */
	if (is_alone(self)) {
		uint64_t before = blocked_by_all();

		WRITE_ONCE(act__runtime.sigmask, sigmask);
		update_idle_vps(before);
	}

	act__set_sigmask(self, sigmask);
	act__signals_count(self, sigmask);
	vp->traits = TRAITS_UNKNOWN;
}

static uint64_t combine(int how, uint64_t old, uint64_t set)
{
	return how == SIG_BLOCK ? old | set : how == SIG_UNBLOCK ? old & ~set : set;
}

int pthread_sigmask(int how, const sigset_t *set, sigset_t *old_set)
{
	uint64_t change = set ? *sigset_word(set) & ALL_SIGNALS : 0, old;
	struct act_thread *self = act__self;

	if (!set)
		how = SIG_BLOCK;
	if (how != SIG_BLOCK && how != SIG_UNBLOCK && how != SIG_SETMASK)
		return EINVAL;

	if (!self || self->foreign || !set || !in_own_process() || masked()) {
		old = kernel_sigmask(how, change);
	} else {
		/* Ask the kernel, in case glibc or the program has told it directly. */
		old = kernel_sigmask(SIG_BLOCK, 0);
		mask();
		set_own_sigmask(self, combine(how, old, change));
		this_vp()->sigmask = self->sigmask;
		/* What this lets in is handled here and now, in the kernel's order. */
		self->signals.at_safe_point = true;
		raw_syscall(SYS_rt_sigprocmask, SIG_SETMASK, &self->sigmask, NULL, sizeof(old));
		self->signals.at_safe_point = false;
		unmask();
	}

	if (old_set)
		*sigset_word(old_set) = old;
	return 0;
}

int sigprocmask(int how, const sigset_t *set, sigset_t *old_set)
{
	int err = pthread_sigmask(how, set, old_set);

	if (err)
		errno = err;
	return err ? -1 : 0;
}

void act__expect_sigmask(uint64_t sigmask)
{
	struct act_thread *self = act__self;
	sigset_t set = { 0 };

	*sigset_word(&set) = sigmask;
	if (self && !self->foreign && sigmask != self->sigmask)
		pthread_sigmask(SIG_SETMASK, &set, NULL);
}
