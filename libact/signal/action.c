// SPDX-License-Identifier: MIT
/* Dispositions and alternate stacks, as the program sees them. */
#include "glibc/tcb.h"
#include "signal/signal.h"

#define FLAGS_FOR_KERNEL (SA_RESTART | SA_NOCLDSTOP | SA_NOCLDWAIT | SA_ONSTACK)
#ifndef SS_AUTODISARM
#define SS_AUTODISARM (1U << 31)
#endif
#define KERNEL_MINSIGSTKSZ 2048

/* glibc's sigaction(), under its other name. */
int __sigaction(int sig, const struct sigaction *action, struct sigaction *old);

static struct sigaction actions[NR_SIGNALS + 1];
static act_spinlock_t actions_lock;
/* SIGSEGV is wrapped even without a handler, to report stack overflows. */
static bool watching_overflow;

void act__actions_reset(void)
{
	actions_lock = 0;
}

static struct sigaction wrapper(void (*fn)(int, siginfo_t *, void *), int flags)
{
	struct sigaction action = { .sa_sigaction = fn, .sa_flags = SA_SIGINFO | flags };

	*sigset_word(&action.sa_mask) = WRAPPER_SIGMASK;
	return action;
}

static int install(int sig, const struct sigaction *action)
{
	bool overflow = sig == SIGSEGV && watching_overflow;
	struct sigaction real = *action;

	if (action->sa_handler != SIG_IGN && (action->sa_handler != SIG_DFL || overflow))
		real = wrapper(act__on_signal,
			       (action->sa_flags & FLAGS_FOR_KERNEL) | (overflow ? SA_ONSTACK : 0));
	if (__sigaction(sig, &real, NULL))
		return -1;

	actions[sig] = *action;
	*sigset_word(&actions[sig].sa_mask) &= ~UNBLOCKABLE;
	return 0;
}

static int query(int sig, struct sigaction *action)
{
	if (__sigaction(sig, NULL, action))
		return -1;

	if (action->sa_sigaction == act__on_signal)
		*action = actions[sig];
	return 0;
}

int sigaction(int sig, const struct sigaction *action, struct sigaction *old)
{
	struct sigaction wanted, previous;
	uint64_t sigmask;
	bool was_masked;
	int result;

	if (action)
		wanted = *action;

	if (!in_own_process()) {
		result = query(sig, &previous) ?: __sigaction(sig, action ? &wanted : NULL, NULL);
	} else {
		/* Block signals, since a wrapper takes the lock too, and preemption. */
		sigmask = kernel_sigmask(SIG_BLOCK, ALL_SIGNALS);
		was_masked = !act__self || masked();
		if (!was_masked)
			mask();

		act_spin_lock(&actions_lock);
		result = query(sig, &previous) ?: action ? install(sig, &wanted) : 0;
		act_spin_unlock(&actions_lock);

		kernel_sigmask(SIG_SETMASK, sigmask);
		if (!was_masked)
			unmask();
	}

	if (old && !result)
		*old = previous;
	return result;
}

void act__take_action(int sig, struct sigaction *action)
{
	const struct sigaction reset = { .sa_handler = SIG_DFL };

	act_spin_lock(&actions_lock);
	*action = actions[sig];
	if (action->sa_flags & SA_RESETHAND)
		install(sig, &reset);
	act_spin_unlock(&actions_lock);
}

bool act__has_no_handler(int sig)
{
	return READ_ONCE(actions[sig].sa_handler) == SIG_DFL;
}

bool act__wants_alternate_stack(int sig)
{
	return !act__has_no_handler(sig) && (READ_ONCE(actions[sig].sa_flags) & SA_ONSTACK);
}

/* From inside the wrapper: have the kernel act on @info once the wrapper returns. */
void act__default_action(int sig, const siginfo_t *info)
{
	const struct sigaction reset = { .sa_handler = SIG_DFL };

	if (sig == SIGSEGV)
		__sigaction(sig, &reset, NULL);
	raw_syscall(SYS_rt_tgsigqueueinfo, raw_syscall(SYS_getpid), raw_syscall(SYS_gettid), sig,
		    info);
}

static void on_doorbell(int sig)
{
	(void)sig;
	act__call_interrupt_hook();
}

void act__install_doorbell(void)
{
	struct sigaction real = wrapper(act__on_signal, SA_RESTART);

	if (load_acquire(&actions[SIGNAL_DOORBELL].sa_handler))
		return;

	actions[SIGNAL_DOORBELL].sa_flags = SA_RESTART;
	act__glibc_sigaction(SIGNAL_DOORBELL, &real, NULL);
	store_release(&actions[SIGNAL_DOORBELL].sa_handler, on_doorbell);
}

/* Before the VPs start. @self is about to be scheduled, or NULL. */
void act__signals_start(struct act_thread *self)
{
	struct sigaction setxid = wrapper(act__on_setxid, SA_RESTART), segv;
	stack_t stack = { .ss_flags = SS_DISABLE }, none = stack;

	act__glibc_take_setxid(&setxid);
	if (self)
		act__signals_claim_pending(self);

	if (!watching_overflow && !sigaction(SIGSEGV, NULL, &segv)) {
		watching_overflow = true;
		sigaction(SIGSEGV, &segv, NULL);
	}

	if (self && !raw_syscall(SYS_sigaltstack, &none, &stack) &&
	    !(stack.ss_flags & SS_DISABLE)) {
		self->signals.stack = stack.ss_sp;
		self->signals.stack_size = stack.ss_size;
	}
}

/* The kernel has the VP's alternate stack; the wrapper moves from there to this one. */
int sigaltstack(const stack_t *stack, stack_t *old)
{
	struct act_thread *self = act__self;
	struct thread_signals *signals;
	unsigned int mode;
	stack_t previous;
	long err = 0;

	if (!self || self->foreign || !in_own_process()) {
		err = -raw_syscall(SYS_sigaltstack, stack, old);
		goto out;
	}

	signals = &self->signals;
	previous = (stack_t){ .ss_flags = SS_DISABLE };
	if (signals->stack_size)
		previous = (stack_t){
			.ss_sp = signals->stack,
			.ss_size = signals->stack_size,
			.ss_flags = on_stack(signals->stack, signals->stack_size, &err) ?
					    SS_ONSTACK :
					    0,
		};

	mode = stack ? (unsigned int)stack->ss_flags & ~SS_AUTODISARM : 0;
	if (stack && previous.ss_flags == SS_ONSTACK) {
		err = EPERM;
	} else if (mode && mode != SS_DISABLE && mode != SS_ONSTACK) {
		err = EINVAL;
	} else if (stack && mode != SS_DISABLE && stack->ss_size < KERNEL_MINSIGSTKSZ) {
		err = ENOMEM;
	} else if (stack) {
		__atomic_fetch_or(&self->node.flags, NODE_CLEAN_UP, __ATOMIC_RELAXED);
		WRITE_ONCE(signals->stack_size, 0);
		barrier();
		signals->stack = stack->ss_sp;
		store_release(&signals->stack_size, mode == SS_DISABLE ? 0 : stack->ss_size);
	}
	if (old && !err)
		*old = previous;
out:
	if (err)
		errno = (int)err;
	return err ? -1 : 0;
}
