// SPDX-License-Identifier: MIT
/* glibc's other ways to change a handler or a mask, which would bypass libact's. */
#undef _FORTIFY_SOURCE
#include <setjmp.h>
#include <ucontext.h>

#include "glibc/tcb.h"
#include "signal/signal.h"

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

#define ALIAS(name) __attribute__((alias(name)))

/* The signals for which siginterrupt() has turned SA_RESTART off. */
static uint64_t interrupting;

static bool valid(int sig)
{
	if (sig < 1 || sig > NR_SIGNALS)
		errno = EINVAL;
	return sig >= 1 && sig <= NR_SIGNALS;
}

static sighandler_t install(int sig, sighandler_t handler, int flags)
{
	struct sigaction action = { .sa_handler = handler, .sa_flags = flags }, old;

	if (handler == SIG_ERR) {
		errno = EINVAL;
		return SIG_ERR;
	}
	return sigaction(sig, &action, &old) ? SIG_ERR : old.sa_handler;
}

sighandler_t signal(int sig, sighandler_t handler)
{
	if (!valid(sig))
		return SIG_ERR;
	return install(sig, handler, READ_ONCE(interrupting) & SIGNAL_BIT(sig) ? 0 : SA_RESTART);
}

sighandler_t bsd_signal(int sig, sighandler_t handler) __THROW ALIAS("signal");
sighandler_t ssignal(int sig, sighandler_t handler) ALIAS("signal");

sighandler_t sysv_signal(int sig, sighandler_t handler)
{
	return install(sig, handler, (int)(SA_RESETHAND | SA_NODEFER));
}

sighandler_t __sysv_signal(int sig, sighandler_t handler) ALIAS("sysv_signal");

int siginterrupt(int sig, int interrupt)
{
	struct sigaction action;

	if (sigaction(sig, NULL, &action))
		return -1;

	if (interrupt)
		__atomic_fetch_or(&interrupting, SIGNAL_BIT(sig), __ATOMIC_RELAXED);
	else
		__atomic_fetch_and(&interrupting, ~SIGNAL_BIT(sig), __ATOMIC_RELAXED);
	action.sa_flags = interrupt ? action.sa_flags & ~SA_RESTART : action.sa_flags | SA_RESTART;
	return sigaction(sig, &action, NULL);
}

static uint64_t change_mask(int how, uint64_t signals)
{
	sigset_t set = { 0 }, old = { 0 };

	*sigset_word(&set) = signals;
	pthread_sigmask(how, &set, &old);
	return *sigset_word(&old);
}

static int change_one(int how, int sig)
{
	if (!valid(sig))
		return -1;
	change_mask(how, SIGNAL_BIT(sig));
	return 0;
}

int sighold(int sig)
{
	return change_one(SIG_BLOCK, sig);
}

int sigrelse(int sig)
{
	return change_one(SIG_UNBLOCK, sig);
}

int sigblock(int signals)
{
	return (int)change_mask(SIG_BLOCK, (unsigned int)signals);
}

int sigsetmask(int signals)
{
	return (int)change_mask(SIG_SETMASK, (unsigned int)signals);
}

sighandler_t sigset(int sig, sighandler_t handler)
{
	struct sigaction old;

	if (sigaction(sig, NULL, &old) ||
	    (handler != SIG_HOLD && install(sig, handler, 0) == SIG_ERR))
		return SIG_ERR;

	if (change_mask(handler == SIG_HOLD ? SIG_BLOCK : SIG_UNBLOCK, SIGNAL_BIT(sig)) &
	    SIGNAL_BIT(sig))
		return SIG_HOLD;
	return old.sa_handler;
}

/* Found at load time, because handlers use them and dlsym() is not safe there. */
static __typeof__(siglongjmp) *glibc_siglongjmp;
static __typeof__(setcontext) *glibc_setcontext;
static __typeof__(swapcontext) *glibc_swapcontext;

static __attribute__((constructor)) void find_jumps(void)
{
	glibc_setcontext = act__glibc_symbol("setcontext");
	glibc_swapcontext = act__glibc_symbol("swapcontext");
	store_release(&glibc_siglongjmp, act__glibc_symbol("siglongjmp"));
}

static void prepare_jump(const sigset_t *sigmask)
{
	if (unlikely(!load_acquire(&glibc_siglongjmp)))
		find_jumps();
	if (sigmask)
		act__expect_sigmask(*sigset_word(sigmask));
}

void siglongjmp(sigjmp_buf env, int value)
{
	prepare_jump(env->__mask_was_saved ? &env->__saved_mask : NULL);
	glibc_siglongjmp(env, value);
	__builtin_trap();
}

void longjmp(jmp_buf env, int value) ALIAS("siglongjmp");
void _longjmp(jmp_buf env, int value) ALIAS("siglongjmp");
/* glibc's check asks the kernel about alternate stacks, which it does not know here. */
NORETURN void __longjmp_chk(jmp_buf env, int value) __THROWNL ALIAS("siglongjmp");

int setcontext(const ucontext_t *context)
{
	prepare_jump(&context->uc_sigmask);
	return glibc_setcontext(context);
}

int swapcontext(ucontext_t *saved, const ucontext_t *context)
{
	uint64_t own = kernel_sigmask(SIG_BLOCK, 0);
	int result;

	/* glibc will save the new mask in place of the old, so put that right on return. */
	prepare_jump(&context->uc_sigmask);
	result = glibc_swapcontext(saved, context);
	act__expect_sigmask(own);
	return result;
}
