// SPDX-License-Identifier: MIT
/* Signals that are pending for one thread. Its block_lock covers its queue and @lodged. */
#include <linux/membarrier.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "signal/signal.h"

/* The kernel lets no task forge its own codes for another, so those travel in si_errno. */
#define SI_ROUTED (-100)
#define END_MARKER 0x616374
#define FIRST_QUEUED_SIGNAL 32
#define MAX_QUEUED_PER_THREAD 65536

struct queued_signal {
	struct queued_signal *next;
	siginfo_t info;
};

static struct queued_signal *free_nodes;
static act_spinlock_t free_lock;

static void free_node(struct queued_signal *node)
{
	act_spin_lock(&free_lock);
	node->next = free_nodes;
	free_nodes = node;
	act_spin_unlock(&free_lock);
}

static struct queued_signal *alloc_node(void)
{
	struct queued_signal *node;
	size_t i;

	act_spin_lock(&free_lock);
	node = free_nodes;
	if (node)
		free_nodes = node->next;
	act_spin_unlock(&free_lock);
	if (node)
		return node;

	node = act__map(PAGE_BYTES);
	for (i = 1; node && i < PAGE_BYTES / sizeof(*node); i++)
		free_node(&node[i]);
	return node;
}

void act__queues_reset(void)
{
	free_nodes = NULL;
	free_lock = 0;
}

static int enqueue(struct act_thread *thread, const siginfo_t *info)
{
	struct thread_signals *signals = &thread->signals;
	uint64_t bit = SIGNAL_BIT(info->si_signo);
	struct queued_signal *node;

	if (info->si_signo < FIRST_QUEUED_SIGNAL && (signals->queued & bit))
		return 0;

	node = signals->length < MAX_QUEUED_PER_THREAD ? alloc_node() : NULL;
	if (!node)
		return EAGAIN;

	node->info = *info;
	node->next = NULL;
	*(signals->first ? &signals->last->next : &signals->first) = node;
	signals->last = node;
	signals->length++;
	WRITE_ONCE(signals->queued, signals->queued | bit);
	__atomic_fetch_or(&thread->node.flags, NODE_CLEAN_UP, __ATOMIC_RELAXED);
	return 0;
}

static bool dequeue(struct act_thread *thread, siginfo_t *info)
{
	struct thread_signals *signals = &thread->signals;
	struct queued_signal *node = signals->first;

	if (!node)
		return false;

	*info = node->info;
	signals->first = node->next;
	signals->length--;
	free_node(node);

	/* A real-time signal may be there again; its bit goes when the queue is empty. */
	if (!signals->first)
		WRITE_ONCE(signals->queued, 0);
	else if (info->si_signo < FIRST_QUEUED_SIGNAL)
		WRITE_ONCE(signals->queued, signals->queued & ~SIGNAL_BIT(info->si_signo));
	return true;
}

static void mark_lodged(struct act_thread *thread, int sig)
{
	WRITE_ONCE(thread->signals.lodged, thread->signals.lodged | SIGNAL_BIT(sig));
	__atomic_fetch_or(&thread->traits, TRAIT_LODGED, __ATOMIC_SEQ_CST);
}

static int send_to_task(int tid, const siginfo_t *info)
{
	siginfo_t routed = *info;
	int pid = act__runtime.pid;

	if (info->si_code == SI_TKILL && info->si_pid == pid)
		return (int)-raw_syscall(SYS_tgkill, pid, tid, info->si_signo);

	if (info->si_code >= 0 || info->si_code == SI_TKILL) {
		routed.si_errno = info->si_code;
		routed.si_code = SI_ROUTED;
	}
	return (int)-raw_syscall(SYS_rt_tgsigqueueinfo, pid, tid, info->si_signo, &routed);
}

void act__signals_decode(siginfo_t *info)
{
	if (info->si_code == SI_ROUTED) {
		info->si_code = info->si_errno;
		info->si_errno = 0;
	}
}

bool act__signals_deliverable(struct act_thread *thread)
{
	return READ_ONCE(thread->signals.queued) & ~READ_ONCE(thread->sigmask);
}

/* Hand the caller's queue to its kernel task. Handlers run in here, unmasked. */
void act__signals_lodge(struct act_thread *self)
{
	siginfo_t info;

	for (;;) {
		bool found;
		long tid;

		/* The kernel has all signals blocked, and an older one has to go back first. */
		if (READ_ONCE(this_vp()->notices) & WORK_STASH) {
			__atomic_fetch_or(&self->traits, TRAIT_ATTENTION, __ATOMIC_RELAXED);
			return;
		}

		act_spin_lock(&self->block_lock);
		found = dequeue(self, &info);
		if (found && !self->foreign)
			mark_lodged(self, info.si_signo);
		/* The handler may never return. */
		if (self->signals.first)
			__atomic_fetch_or(&self->traits, TRAIT_ATTENTION, __ATOMIC_RELAXED);
		act_spin_unlock(&self->block_lock);
		if (!found)
			return;

		this_vp()->traits = TRAITS_UNKNOWN;
		tid = raw_syscall(SYS_gettid);
		self->signals.at_safe_point = true;
		raw_syscall(SYS_rt_tgsigqueueinfo, act__runtime.pid, tid, info.si_signo, &info);
		self->signals.at_safe_point = false;
	}
}

/*
 * The stock back end is not told of blocks. But if a carrier is outside libact after a
 * barrier on all CPUs, its next switch takes the slow path, and there waits for block_lock.
 */
static int pin_to_carrier(struct act_thread *thread)
{
	struct vp *vp = load_acquire(&act__vps.all);

	while (vp && READ_ONCE(vp->current) != thread)
		vp = vp->next_vp;
	if (!vp || vp == this_vp())
		return 0;

	__atomic_fetch_or(&thread->traits, TRAIT_LODGED, __ATOMIC_SEQ_CST);
	WRITE_ONCE(vp->traits, TRAITS_UNKNOWN);
	if (raw_syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED) == -EPERM) {
		raw_syscall(SYS_membarrier, MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED);
		raw_syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED);
	}

	if (load_acquire(&vp->page.mask) || load_acquire(&vp->current) != thread ||
	    READ_ONCE(vp->traits) != TRAITS_UNKNOWN)
		return 0;
	return vp->tid;
}

/* If another thread cannot leave its kernel task just now, lodge its queue there. */
bool act__signals_lodge_in_kernel(struct act_thread *thread)
{
	siginfo_t info;
	int tid;

	act_spin_lock(&thread->block_lock);
	tid = (int)SCHED_ACT_ID_TID(thread->block_id);
	if (act__vps.backend->kind == ACT_BACKEND_STOCK && thread->signals.first)
		tid = pin_to_carrier(thread);

	while (tid && dequeue(thread, &info)) {
		mark_lodged(thread, info.si_signo);
		send_to_task(tid, &info);
	}
	act_spin_unlock(&thread->block_lock);
	return tid;
}

/* Move what has come in behind @last to the front of the queue. */
static void put_first(struct thread_signals *signals, struct queued_signal *last)
{
	if (!last || !last->next)
		return;

	signals->last->next = signals->first;
	signals->first = last->next;
	signals->last = last;
	last->next = NULL;
}

/* An upcall can come between a signal's frame and its wrapper, which has yet to read @lodged. */
static bool may_be_in_wrapper(struct act_thread *self)
{
	return !(WRAPPER_SIGMASK & ~self->sigmask) &&
	       (READ_ONCE(self->life) & (LIFE_USED | LIFE_ENDING)) == LIFE_USED;
}

/*
 * Move the instances of @sig that are for this kernel task to @self's queue. sigtimedwait() goes
 * on to the process's when those run out, so queue a marker behind them and stop there. A signal
 * that does not queue merges with the marker, if it is pending already.
 */
static bool take_own(struct act_thread *self, int sig)
{
	siginfo_t info = { .si_signo = sig, .si_code = SI_KERNEL, .si_errno = END_MARKER };
	long tid = raw_syscall(SYS_gettid);
	struct timespec no_time = { 0 };
	uint64_t set = SIGNAL_BIT(sig);
	bool found = false, marked;

	/* This fails only at RLIMIT_SIGPENDING. The thread then takes the process's too. */
	marked = !raw_syscall(SYS_rt_tgsigqueueinfo, act__runtime.pid, tid, sig, &info);

	while (raw_syscall(SYS_rt_sigtimedwait, &set, &info, &no_time, sizeof(set)) > 0 &&
	       !(marked && info.si_code == SI_KERNEL && info.si_errno == END_MARKER)) {
		act__signals_decode(&info);
		found |= !(self->life & LIFE_ENDING) && !enqueue(self, &info);
		if (sig < FIRST_QUEUED_SIGNAL)
			break;
	}
	return found;
}

static bool take_pending(struct act_thread *self, uint64_t signals)
{
	/* The markers must not be delivered, and only blocked signals show as pending. */
	uint64_t sigmask = kernel_sigmask(SIG_BLOCK, signals), pending = 0;
	bool found = false;

	raw_syscall(SYS_rt_sigpending, &pending, sizeof(pending));
	for (pending &= signals; pending; pending &= pending - 1)
		found |= take_own(self, __builtin_ctzll(pending) + 1);

	/* Whoever runs here next sets the mask afresh. */
	if (signals & ~sigmask)
		forget_sigmask(this_vp());
	return found;
}

/* @self is leaving its kernel task: take along what is lodged there, and any of @signals. */
void act__signals_retrieve(struct act_thread *self, uint64_t signals)
{
	struct queued_signal *last;
	bool found;

	act_spin_lock(&self->block_lock);
	last = self->signals.first ? self->signals.last : NULL;
	signals |= self->signals.lodged;
	if (!may_be_in_wrapper(self)) {
		WRITE_ONCE(self->signals.lodged, 0);
		__atomic_fetch_and(&self->traits, ~TRAIT_LODGED, __ATOMIC_RELAXED);
	}

	found = signals && take_pending(self, signals);
	put_first(&self->signals, last);
	act_spin_unlock(&self->block_lock);

	if (found)
		act__request_attention(self);
}

/* The caller is exiting. */
void act__signals_discard(struct act_thread *self)
{
	siginfo_t info;

	act_spin_lock(&self->block_lock);
	while (dequeue(self, &info))
		;
	act_spin_unlock(&self->block_lock);
	self->signals.stack_size = 0;
	self->hook_wanted = false;
}

static int send(struct act_thread *thread, const siginfo_t *info, bool oldest)
{
	struct queued_signal *last;
	int err = 0;

	if (thread->foreign && thread != act__self)
		return send_to_task(thread->tid, info);

	act_spin_lock(&thread->block_lock);
	last = oldest && thread->signals.first ? thread->signals.last : NULL;
	if ((READ_ONCE(thread->life) & (LIFE_USED | LIFE_ENDING)) == LIFE_USED)
		err = enqueue(thread, info);
	put_first(&thread->signals, last);
	act_spin_unlock(&thread->block_lock);

	if (!err && READ_ONCE(thread->signals.queued))
		act__request_attention(thread);
	return err;
}

int act__signals_send(struct act_thread *thread, const siginfo_t *info)
{
	return send(thread, info, false);
}

/* Undo a delivery. What is lodged came later, and would only interrupt masked code again. */
void act__signals_put_back(struct act_thread *thread, const siginfo_t *info)
{
	if (thread == this_vp()->current)
		act__signals_retrieve(thread, 0);
	send(thread, info, true);
}

/* What is pending for @self's kernel task at start-up is @self's. Only /proc tells it apart. */
void act__signals_claim_pending(struct act_thread *self)
{
	uint64_t pending = 0;
	char line[128];
	FILE *status;
	int sig;

	raw_syscall(SYS_rt_sigpending, &pending, sizeof(pending));
	status = pending ? fopen("/proc/thread-self/status", "rce") : NULL;
	if (!status)
		return;

	while (fgets(line, sizeof(line), status)) {
		if (!strncmp(line, "SigPnd:", 7))
			pending = strtoull(line + 7, NULL, 16);
	}
	fclose(status);
	for (sig = 1; sig <= NR_SIGNALS; sig++) {
		if (pending & SIGNAL_BIT(sig))
			mark_lodged(self, sig);
	}
}

/* Find a thread for a signal that was sent to the process, or give it back to the kernel. */
void act__signals_route(const siginfo_t *info)
{
	struct act_thread *thread = act__runtime.main;
	int sig = info->si_signo;

	if (!thread || !act__signals_accepts(thread, sig))
		thread = this_vp()->current;
	if (!thread || !act__signals_accepts(thread, sig))
		thread = load_acquire(&act__runtime.threads);
	while (thread && !act__signals_accepts(thread, sig))
		thread = thread->next_thread;

	/* With its own thread id, a task may send its process any code. */
	if (!thread || act__signals_send(thread, info))
		raw_syscall(SYS_rt_sigqueueinfo, raw_syscall(SYS_gettid), sig, info);
}

static int kill_thread(act_t thread, int sig, int code, union sigval value)
{
	siginfo_t info = { .si_signo = sig, .si_code = code };
	int err;

	info.si_pid = act__runtime.pid;
	info.si_uid = (uid_t)raw_syscall(SYS_getuid);
	info.si_value = value;

	mask();
	err = act__signals_send(thread, &info);
	unmask();
	return err;
}

static int checked_kill(act_t thread, int sig, int code, union sigval value)
{
	current_thread();
	if (sig < 0 || sig > NR_SIGNALS || (sig && (SIGNAL_BIT(sig) & RESERVED_SIGNALS)))
		return EINVAL;
	if (!thread || !(READ_ONCE(thread->life) & LIFE_USED))
		return ESRCH;
	if (!sig || (READ_ONCE(thread->life) & LIFE_ENDING))
		return 0;

	/* These act on the whole process, whenever the thread might get to run. */
	if (SIGNAL_BIT(sig) & UNBLOCKABLE)
		return (int)-raw_syscall(SYS_kill, act__runtime.pid, sig);
	return kill_thread(thread, sig, code, value);
}

int act_kill(act_t thread, int sig)
{
	return checked_kill(thread, sig, SI_TKILL, (union sigval){ 0 });
}

int act_sigqueue(act_t thread, int sig, void *value)
{
	return checked_kill(thread, sig, SI_QUEUE, (union sigval){ .sival_ptr = value });
}

void act__ring_doorbell(struct act_thread *thread)
{
	act__install_doorbell();
	kill_thread(thread, SIGNAL_DOORBELL, SI_TKILL, (union sigval){ 0 });
}

/* glibc's would send it to whichever kernel task the caller was on a moment ago. */
int raise(int sig)
{
	int err;

	if (in_own_process() && act__self)
		err = act_kill(act__self, sig);
	else
		err = (int)-raw_syscall(SYS_tgkill, raw_syscall(SYS_getpid),
					raw_syscall(SYS_gettid), sig);
	if (err)
		errno = err;
	return err ? -1 : 0;
}
