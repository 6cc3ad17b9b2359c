// SPDX-License-Identifier: MIT
/* The wrapper around every signal handler. The kernel enters it with all signals blocked. */
#include "glibc/tcb.h"
#include "signal/signal.h"
#include "thread/wait.h"
#include "x86/sigframe.h"

#define FAULT_SIGNALS                                                                         \
	(SIGNAL_BIT(SIGSEGV) | SIGNAL_BIT(SIGBUS) | SIGNAL_BIT(SIGFPE) | SIGNAL_BIT(SIGILL) | \
	 SIGNAL_BIT(SIGTRAP) | SIGNAL_BIT(SIGSYS))
#define PROFILING_SIGNALS (SIGNAL_BIT(SIGPROF) | SIGNAL_BIT(SIGVTALRM))

/* What the interrupted code was doing. */
enum interrupted {
	IN_THREAD,
	AT_SAFE_POINT, /* masked, only in order to raise this signal */
	IN_LIBRARY,
};

/* A signal that interrupted masked code. All others are blocked until it has been passed on. */
struct stash {
	siginfo_t info;
	struct act_thread *thread; /* NULL if it is for the process */
	uint64_t sigmask;
	bool full;
};

_Static_assert(sizeof(struct stash) <= sizeof(((struct vp *)0)->stash), "no room for the stash");

static bool is_fault(const siginfo_t *info)
{
	return (SIGNAL_BIT(info->si_signo) & FAULT_SIGNALS) && info->si_code > 0;
}

static bool is_from_sibling(const siginfo_t *info)
{
	return info->si_code == SI_TKILL && info->si_pid == act__runtime.pid;
}

/* Was it meant for the thread that it interrupted? */
static bool is_own(struct act_thread *self, const siginfo_t *info)
{
	if (self->foreign)
		return this_vp() == self->foreign_vp;

	return is_fault(info) || is_from_sibling(info) ||
	       (SIGNAL_BIT(info->si_signo) &
		(READ_ONCE(self->signals.lodged) | CALLER_SIGNALS | PROFILING_SIGNALS));
}

static uint64_t handler_sigmask(int sig, const struct sigaction *action, const ucontext_t *context)
{
	return (*sigset_word(&context->uc_sigmask) |
		(*sigset_word(&action->sa_mask) & ALL_SIGNALS) |
		(action->sa_flags & SA_NODEFER ? 0 : SIGNAL_BIT(sig)));
}

static void call_handler(const struct sigaction *action, siginfo_t *info, void *context)
{
	/* Extra arguments do no harm, and some programs count on them without SA_SIGINFO. */
	action->sa_sigaction(info->si_signo, info, context);
}

/* Returns false if there is no handler after all. */
static bool find_handler(struct sigaction *action, siginfo_t *info)
{
	act__take_action(info->si_signo, action);
	if (action->sa_handler == SIG_DFL)
		act__default_action(info->si_signo, info);
	return action->sa_handler != SIG_DFL && action->sa_handler != SIG_IGN;
}

/* On a task that libact has no say over, or for a fault inside libact. */
static void run_in_place(int sig, siginfo_t *info, void *context)
{
	struct sigaction action;

	if (find_handler(&action, info)) {
		kernel_sigmask(SIG_SETMASK, handler_sigmask(sig, &action, context));
		call_handler(&action, info, context);
	}
}

static void stash(struct act_thread *self, const siginfo_t *info, ucontext_t *context)
{
	struct vp *vp = this_vp();
	struct stash *slot = (struct stash *)vp->stash;
	uint64_t *sigmask = sigset_word(&context->uc_sigmask);
	long tid = raw_syscall(SYS_gettid);

	if (!slot->full) {
		*slot = (struct stash){ *info, is_own(self, info) ? self : NULL, *sigmask, true };
	} else if (is_own(self, info)) {
		/* The interrupted code has unblocked signals again. Let the kernel keep this one. */
		raw_syscall(SYS_rt_tgsigqueueinfo, act__runtime.pid, tid, info->si_signo, info);
	} else {
		raw_syscall(SYS_rt_sigqueueinfo, tid, info->si_signo, info);
	}
	*sigmask = WRAPPER_SIGMASK;

	__atomic_fetch_or(&vp->notices, WORK_STASH, __ATOMIC_SEQ_CST);
	WRITE_ONCE(vp->page.pending, 1);

	/* The interrupted code may be about to sleep. */
	if (vp != self->foreign_vp)
		act__vps.backend->kick(vp);
	else if (claim(self, WAKE_INTERRUPT))
		act__foreign_resume(self);
}

void act__signals_unstash(void *arg)
{
	struct vp *vp = arg;
	struct stash *slot = (struct stash *)vp->stash, taken = *slot;

	barrier();
	slot->full = false;
	forget_sigmask(vp);
	if (!taken.full)
		return;

	if (taken.thread)
		act__signals_put_back(taken.thread, &taken.info);
	else
		act__signals_route(&taken.info);

	if (vp == act__self->foreign_vp)
		kernel_sigmask(SIG_SETMASK, taken.sigmask);
}

/* Masked. Leave the wrapper's section; sigreturn will give the kernel the context's mask. */
static void leave(struct act_thread *self, ucontext_t *context, enum interrupted interrupted)
{
	uint64_t after = *sigset_word(&context->uc_sigmask) & ~UNBLOCKABLE;

	if (self->foreign) {
		if (interrupted == IN_THREAD)
			unmask();
		return;
	}

	/* An invalid value makes sigreturn leave the alternate stack alone: it is the VP's. */
	context->uc_stack.ss_flags = SS_DISABLE | SS_ONSTACK;

	if (interrupted == IN_THREAD) {
		act__unmask_with_sigmask(self, self->sigmask, after);
	} else {
		assume_sigmask(self, after);
		/* The next pending signal finds the same context. */
		self->signals.at_safe_point = true;
	}
}

static void set_sigmask_now(struct act_thread *self, uint64_t sigmask)
{
	if (!self->foreign)
		assume_sigmask(self, sigmask);
	kernel_sigmask(SIG_SETMASK, sigmask);
}

/* A Restarted that was put off must be consumed before the thread can block. */
static void serve_and_unmask(void)
{
	if (READ_ONCE(this_vp()->page.pending))
		act__serve_events();
	else
		unmask();
}

/* Masked, with the frame on the stack that the handler is to use. */
static void run(siginfo_t *info, ucontext_t *context, enum interrupted interrupted)
{
	struct act_thread *self = act__self;
	struct sigaction action;
	bool found = find_handler(&action, info);
	/* Without a handler, the default action strikes as soon as this mask is set. */
	uint64_t during = found ? handler_sigmask(info->si_signo, &action, context) :
				  *sigset_word(&context->uc_sigmask);
	uint64_t counted = self->signals.counted_mask;
	bool was_counted = self->signals.counted;

	set_sigmask_now(self, during);
	if (found) {
		if (info->si_signo != SIGNAL_DOORBELL) {
			self->signals.handled++;
			self->signals.handled_without_restart += !(action.sa_flags & SA_RESTART);
		}
		serve_and_unmask();
		call_handler(&action, info, context);
		mask();
	}

	/* Undo any sigprocmask() of the handler's. */
	if (!self->foreign &&
	    (was_counted != self->signals.counted || counted != self->signals.counted_mask))
		act__signals_count(self, was_counted ? counted : act__runtime.sigmask);
	leave(self, context, interrupted);
}

static void run_in_thread(int sig, siginfo_t *info, void *context)
{
	(void)sig;
	run(info, context, IN_THREAD);
}

static void run_at_safe_point(int sig, siginfo_t *info, void *context)
{
	(void)sig;
	run(info, context, AT_SAFE_POINT);
}

static void end_overflowed(int sig, siginfo_t *info, void *context)
{
	(void)sig;
	(void)info;
	/* No sigreturn will come to undo the wrapper's mask. */
	set_sigmask_now(act__self, *sigset_word(&((ucontext_t *)context)->uc_sigmask));
	serve_and_unmask();
	act_exit(ACT_OVERFLOWED);
}

/* The frame is on the VP's alternate stack, which a handler that may be preempted cannot use. */
static void leave_vp_stack(struct act_thread *self, siginfo_t *info, ucontext_t *context,
			   enum interrupted interrupted)
{
	struct thread_signals *signals = &self->signals;
	signal_fn next = interrupted == IN_THREAD ? run_in_thread : run_at_safe_point;
	const char *end = this_vp()->sigstack + SIGSTACK_SIZE;
	char *top = interrupted_sp(context) - RED_ZONE;
	bool overflow = act__is_overflow(self, info, context);

	if (overflow && (self->node.flags & ACT_SURVIVE_OVERFLOW) &&
	    (interrupted != IN_LIBRARY || interrupted_before_upcall(context))) {
		act__report_overflow(self);
		sigframe_move(SIGSEGV, info, context, end, self->stack_top, end_overflowed);
	}

	if (signals->stack_size && act__wants_alternate_stack(info->si_signo)) {
		if (!on_stack(signals->stack, signals->stack_size, top))
			top = signals->stack + signals->stack_size;
		overflow = (size_t)(top - signals->stack) < sigframe_size(context, end);
	}

	if (overflow) {
		act__report_overflow(self);
		act__default_action(SIGSEGV, info);
	} else if (interrupted == IN_LIBRARY || act__has_no_handler(info->si_signo)) {
		run_in_place(info->si_signo, info, context);
	} else {
		sigframe_move(info->si_signo, info, context, end, top, next);
	}
}

/* Mask, and say what was going on before. */
static enum interrupted enter(struct act_thread *self, ucontext_t *context)
{
	bool was_masked = masked();

	mask();
	if (this_vp()->upcall_put_off) {
		this_vp()->upcall_put_off = false;
		was_masked = false;
	}
	if (!was_masked)
		return IN_THREAD;
	if (!self->signals.at_safe_point || !interrupted_after_syscall(context))
		return IN_LIBRARY;

	self->signals.at_safe_point = false;
	return AT_SAFE_POINT;
}

/* The wrapper has done nothing but mask. */
static void leave_unchanged(struct act_thread *self, ucontext_t *context,
			    enum interrupted interrupted)
{
	if (interrupted == IN_LIBRARY)
		return;

	if (!self->foreign)
		act__set_sigmask(self, kernel_sigmask(SIG_BLOCK, 0));
	leave(self, context, interrupted);
}

void act__on_signal(int sig, siginfo_t *info, void *context)
{
	struct act_thread *self = act__self, *main_thread = act__runtime.main;
	enum interrupted interrupted;

	act__signals_decode(info);
	if (!self || !in_own_process()) {
		run_in_place(sig, info, context);
		return;
	}

	interrupted = enter(self, context);
	/* abort() does not come back for a handler that was put off. */
	if (interrupted == IN_LIBRARY && !is_fault(info) &&
	    !(sig == SIGABRT && is_from_sibling(info))) {
		stash(self, info, context);
	} else if (!is_own(self, info) && main_thread && main_thread != self &&
		   act__signals_accepts(main_thread, sig) &&
		   !act__signals_send(main_thread, info)) {
		leave_unchanged(self, context, interrupted);
	} else if (on_vp_sigstack(this_vp(), context)) {
		leave_vp_stack(self, info, context, interrupted);
		/* Only for a fault in libact, or on the way to the default action. */
		if (interrupted == IN_THREAD)
			clear_mask();
	} else if (interrupted == IN_LIBRARY) {
		run_in_place(sig, info, context);
	} else {
		run(info, context, interrupted);
	}
}

/* glibc's handler for setuid() and the like must find the TCB that it signalled. */
void act__on_setxid(int sig, siginfo_t *info, void *context)
{
	struct act_thread *self = act__self;
	enum interrupted interrupted = self ? enter(self, context) : IN_LIBRARY;

	act__glibc_run_setxid(sig, info, context);
	if (interrupted == AT_SAFE_POINT)
		self->signals.at_safe_point = true;
	/* No switch: this may be the broadcaster, whose lock the monitor needs for a spare. */
	else if (interrupted == IN_THREAD && !self->foreign &&
		 act__vps.backend->kind == ACT_BACKEND_STOCK)
		clear_mask();
	else
		leave_unchanged(self, context, interrupted);
}
