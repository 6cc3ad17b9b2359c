// SPDX-License-Identifier: MIT
/*
 * The back end for kernels without activations.
 *
 * A VP is held by a "carrier", a plain kernel thread that sees events only when
 * it next unmasks. On every tick a monitor marks each running carrier pending. If
 * the mark is still there a tick later, the carrier is blocked or busy outside
 * libact, and a spare takes over its VP. The evicted carrier keeps its thread
 * until that next calls libact, and then becomes a spare itself.
 */
#include <signal.h>

#include "glibc/tcb.h"
#include "vp/vp.h"

#define TICK_NS (2 * NSEC_PER_MSEC)
/* One blocked thread is often followed by more. */
#define TICK_AFTER_EVICTION_NS (200 * NSEC_PER_USEC)

/*
 * SPARE -> IN_LOOP <-> IN_THREAD -> EVICTED -> SPARE, and IN_LOOP <-> ASLEEP.
 * The monitor leaves SPARE and evicts, anyone ends ASLEEP, the carrier does the rest.
 */
enum {
	SPARE,
	IN_LOOP,
	ASLEEP,
	IN_THREAD,
	EVICTED
};

static struct stock {
	uint64_t quantum_ns;
	uint64_t alarms[MAX_VPS];
	bool probed[MAX_VPS];
	/* The monitor sleeps on @wakeups until @next_look. */
	uint32_t wakeups;
	uint64_t next_look;
	bool started;
	long monitored_pid;
	uint64_t carriers, stalls;
	act_spinlock_t spare_lock;
	struct vp *spares;
	struct vp *unused; /* made for a carrier that could not be started */
} stock;

static void post(struct vp *vp, unsigned int work)
{
	__atomic_fetch_or(&vp->notices, work, __ATOMIC_SEQ_CST);
	(void)xchg(&vp->page.pending, 1);
	if (cas(&vp->carrier_state, ASLEEP, IN_LOOP))
		act__futex_wake(&vp->carrier_state);
}

/* Have the monitor look again, unless it will by @time anyway. */
static void wake_monitor(uint64_t time)
{
	full_barrier();
	if (time < READ_ONCE(stock.next_look)) {
		__atomic_fetch_add(&stock.wakeups, 1, __ATOMIC_SEQ_CST);
		act__futex_wake(&stock.wakeups);
	}
}

static void wait_while(struct vp *vp, uint32_t state)
{
	while (load_acquire(&vp->carrier_state) == state)
		act__futex_wait(&vp->carrier_state, state, ACT_FOREVER);
}

static void add_spare(struct vp *vp)
{
	act_spin_lock(&stock.spare_lock);
	vp->next_spare = stock.spares;
	stock.spares = vp;
	act_spin_unlock(&stock.spare_lock);
}

static void become_carrier(struct vp *vp)
{
	stack_t stack = { .ss_sp = vp->sigstack, .ss_size = SIGSTACK_SIZE };

	vp->page.mask = 1;
	act__set_vp_base(vp);
	raw_syscall(SYS_sigaltstack, &stack, NULL);
	vp->tid = (int)raw_syscall(SYS_gettid);
}

static void *carrier(void *arg)
{
	struct vp *vp = arg;
	struct context unused;

	act__tcb_untie();
	become_carrier(vp);
	forget_sigmask(vp);
	wait_while(vp, SPARE);
	follow_vp(vp);
	act__context_leave(&unused, vp->stack_top, vp->tcb, act__vps.main, NULL);
	return NULL;
}

static bool spawn_carrier(struct vp *vp)
{
	if (act__glibc_spawn(carrier, vp))
		return false;
	__atomic_fetch_add(&stock.carriers, 1, __ATOMIC_RELAXED);
	return true;
}

static struct vp *get_spare(void)
{
	struct vp *vp;

	act_spin_lock(&stock.spare_lock);
	vp = stock.spares;
	if (vp)
		stock.spares = vp->next_spare;
	act_spin_unlock(&stock.spare_lock);
	if (vp)
		return vp;

	vp = stock.unused ?: act__vps.make(0);
	stock.unused = vp;
	if (!vp || !spawn_carrier(vp))
		return NULL;

	stock.unused = NULL;
	act__vp_enlist(vp);
	return vp;
}

static void release(struct vp *vp)
{
	store_release(&vp->carrier_state, IN_LOOP);
	act__futex_wake(&vp->carrier_state);
}

static bool evict(struct vp *vp)
{
	unsigned int index = vp->index;
	struct vp *spare = get_spare();

	if (!spare) {
		WRITE_ONCE(stock.stalls, stock.stalls + 1);
		return false;
	}
	if (!cas(&vp->carrier_state, IN_THREAD, EVICTED)) {
		add_spare(spare);
		return false;
	}

	spare->index = index;
	spare->cpu = vp->cpu;
	spare->lane = READ_ONCE(vp->lane);
	spare->probed_lane = READ_ONCE(vp->probed_lane);
	store_release(&act__vps.holder[index], spare);
	post(vp, WORK_EVICTED);
	/* The old carrier may have been sent an alarm that it never saw. */
	post(spare, WORK_ALARM);
	release(spare);
	return true;
}

/* Returns the time until the next tick, or 0 if all VPs are asleep. */
static uint64_t tick(bool quantum_over)
{
	uint64_t period = 0;
	unsigned int i;

	for (i = 0; i < act__vps.count; i++) {
		struct vp *vp = act__vps.holder[i];
		uint32_t state = load_acquire(&vp->carrier_state);
		bool stuck = stock.probed[i] && state == IN_THREAD && READ_ONCE(vp->page.pending);

		if (state != ASLEEP && !period)
			period = TICK_NS;

		stock.probed[i] = state == IN_THREAD;
		if (stuck && evict(vp)) {
			stock.probed[i] = false;
			period = TICK_AFTER_EVICTION_NS;
		} else if (state == IN_THREAD) {
			post(vp, quantum_over ? WORK_QUANTUM : 0);
		}
	}
	return period;
}

/* Returns the earliest alarm that is left. */
static uint64_t ring_alarms(uint64_t now)
{
	uint64_t next = ACT_FOREVER;
	unsigned int i;

	for (i = 0; i < act__vps.count; i++) {
		uint64_t alarm = READ_ONCE(stock.alarms[i]);

		if (alarm <= now && cas(&stock.alarms[i], alarm, ACT_FOREVER))
			post(act__vps.holder[i], WORK_ALARM);
		else if (alarm < next)
			next = alarm;
	}
	return next;
}

static void *monitor(void *unused)
{
	uint64_t next_tick = 0, quantum_start = 0, hurry_until = 0;

	(void)unused;
	for (;;) {
		uint32_t wakeups = load_acquire(&stock.wakeups);
		uint64_t now = act_now(), next = ACT_FOREVER;

		/* Until the new time is stored, everyone who has news must say so. */
		(void)xchg(&stock.next_look, ACT_FOREVER);
		if (load_acquire(&stock.started)) {
			next = ring_alarms(now);
			if (now >= next_tick || next_tick == ACT_FOREVER) {
				bool over = now - quantum_start >= READ_ONCE(stock.quantum_ns);
				uint64_t period = tick(over);

				if (over)
					quantum_start = now;
				if (period == TICK_AFTER_EVICTION_NS)
					hurry_until = now + TICK_NS;
				else if (period && now < hurry_until)
					period = TICK_AFTER_EVICTION_NS;
				next_tick = period ? act_now() + period : ACT_FOREVER;
			}
			if (next_tick < next)
				next = next_tick;
		}
		WRITE_ONCE(stock.next_look, next);
		act__futex_wait(&stock.wakeups, wakeups, next);
	}
	return NULL;
}

static int start(uint64_t quantum_ns)
{
	long pid = raw_syscall(SYS_getpid);
	unsigned int i;

	/* The threads of a failed attempt are still there, unless that was in a parent. */
	if (stock.monitored_pid != pid) {
		stock = (struct stock){ .next_look = ACT_FOREVER, .carriers = 1 };
		if (act__glibc_spawn(monitor, NULL))
			return act__fail(EAGAIN, "cannot create a kernel thread");
		stock.monitored_pid = pid;
	}

	stock.quantum_ns = quantum_ns;
	for (i = 0; i < act__vps.count; i++)
		stock.alarms[i] = ACT_FOREVER;

	for (i = (unsigned int)stock.carriers; i < act__vps.count; i++) {
		if (!spawn_carrier(act__vps.holder[i]))
			return act__fail(EAGAIN, "cannot create %u kernel threads", act__vps.count);
	}

	act__vps.holder[0]->carrier_state = IN_THREAD;
	become_carrier(act__vps.holder[0]);
	follow_vp(act__vps.holder[0]);
	for (i = 1; i < act__vps.count; i++)
		release(act__vps.holder[i]);

	store_release(&stock.started, true);
	wake_monitor(0);
	return 0;
}

static bool enter_loop(struct vp *vp)
{
	uint64_t all = ~(1ULL << (SIGNAL_SETXID - 1));

	if (READ_ONCE(vp->carrier_state) == IN_LOOP || cas(&vp->carrier_state, IN_THREAD, IN_LOOP))
		return true;

	/* Evicted. A spare stands for no thread, so it must take no signal. */
	raw_syscall(SYS_rt_sigprocmask, SIG_SETMASK, &all, NULL, sizeof(all));
	forget_sigmask(vp);

	/* Nobody else would see to a stashed signal, or prod the thread that has just left. */
	full_barrier();
	if (READ_ONCE(vp->page.pending))
		return false;

	WRITE_ONCE(vp->carrier_state, SPARE);
	add_spare(vp);
	wait_while(vp, SPARE);
	follow_vp(vp);
	return true;
}

static void leave_loop(struct vp *vp)
{
	store_release(&vp->carrier_state, IN_THREAD);
}

static void idle(struct vp *vp)
{
	(void)xchg(&vp->carrier_state, ASLEEP);
	if (READ_ONCE(vp->page.pending))
		cas(&vp->carrier_state, ASLEEP, IN_LOOP);
	else
		act__futex_wait(&vp->carrier_state, ASLEEP, ACT_FOREVER);

	/* A signal handler may have ended the wait. */
	WRITE_ONCE(vp->carrier_state, IN_LOOP);
	wake_monitor(act_now() + TICK_NS);
}

static void kick(struct vp *vp)
{
	post(vp, WORK_PREEMPT);
}

static void set_alarm(unsigned int index, uint64_t deadline)
{
	WRITE_ONCE(stock.alarms[index], deadline);
	wake_monitor(deadline);
}

static int set_quantum(uint64_t ns)
{
	WRITE_ONCE(stock.quantum_ns, ns);
	return 0;
}

static void read_stats(struct act_stats *stats)
{
	stats->kernel_tasks = READ_ONCE(stock.carriers);
	stats->stalls = READ_ONCE(stock.stalls);
}

const struct vp_backend act__stock = {
	.kind = ACT_BACKEND_STOCK,
	.start = start,
	.idle = idle,
	.kick = kick,
	.alarm = set_alarm,
	.set_quantum = set_quantum,
	.stats = read_stats,
	.enter_loop = enter_loop,
	.leave_loop = leave_loop,
};
