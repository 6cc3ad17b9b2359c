/* SPDX-License-Identifier: GPL-2.0-only WITH Linux-syscall-note */
/*
 * Scheduler activations: the interface between the kernel and a user-level
 * thread scheduler.
 *
 * 1. SCHED_ACT_SETUP declares the virtual processors (VPs) and returns a
 *    descriptor. Page N of it is the struct sched_act_page of VP N.
 * 2. SCHED_ACT_START turns the caller into the activation that holds VP 0.
 * 3. When an activation sleeps in the kernel, its VP passes to another one.
 *    The kernel queues events in the VP's page and announces them with an
 *    upcall, setting the page's mask as it does so.
 * 4. The handler clears @pending, consumes the events, advances @tail, clears
 *    @mask, and tests @pending once more.
 * 5. A woken activation runs no user code until it has a VP again: from
 *    act_restart(), from a block, or because a VP was idle.
 */
#ifndef _UAPI_LINUX_SCHED_ACT_H
#define _UAPI_LINUX_SCHED_ACT_H

#include <linux/types.h>

#define SCHED_ACT_ABI_VERSION 1

/*
 * Other kernels may give these numbers another meaning. Call them only if
 * SCHED_ACT_ABI_FILE exists; it holds the newest version that is supported.
 *
 *	long act_restart(__u64 id, unsigned int flags);
 *	long act_ctl(unsigned int op, __u64 a, __u64 b);
 */
#define SCHED_ACT_NR_RESTART 1000
#define SCHED_ACT_NR_CTL 1001
#define SCHED_ACT_ABI_FILE "/proc/sys/kernel/sched_act/abi"

/* Operations of act_ctl(), with their arguments. Unused ones must be zero. */
enum sched_act_op {
	SCHED_ACT_SETUP = 0, /* struct sched_act_setup *, its size */
	SCHED_ACT_START = 1, /* descriptor */
	SCHED_ACT_IDLE = 2,
	SCHED_ACT_KICK = 3, /* VP */
	SCHED_ACT_FLUSH = 4,
	SCHED_ACT_ALARM = 5, /* VP, CLOCK_MONOTONIC time in ns or 0 to cancel */
	SCHED_ACT_QUANTUM = 6, /* length in ns or 0 for none */
	SCHED_ACT_STATS = 7, /* struct sched_act_stats *, its size */
	SCHED_ACT_GUARD = 8, /* address, length */
};

/**
 * struct sched_act_vp_setup - what an activation receives along with a VP
 * @stack: lowest address of the upcall stack, on which New runs
 * @stack_size: its size, at least SCHED_ACT_MIN_STACK
 * @tls: thread pointer (FS base) for New
 * @vp_base: VP pointer (GS base) of whichever activation holds the VP
 * @sigstack: alternate signal stack that goes with the VP
 * @sigstack_size: its size, or 0 for none
 */
struct sched_act_vp_setup {
	__u64 stack;
	__u64 stack_size;
	__u64 tls;
	__u64 vp_base;
	__u64 sigstack;
	__u64 sigstack_size;
};

#define SCHED_ACT_MIN_STACK 4096

/**
 * struct sched_act_setup - argument of SCHED_ACT_SETUP
 * @version: SCHED_ACT_ABI_VERSION
 * @flags: must be zero
 * @nr_vps: number of VPs
 * @vp_size: size of one element of @vps
 * @vps: address of @nr_vps times struct sched_act_vp_setup
 * @new_entry: address of a "void fn(unsigned int vp)" that never returns
 * @upcall_entry: where every other upcall enters. All registers are live, and
 *	the resume address lies on the stack, below the red zone.
 * @quantum_ns: time between Timer events on a busy VP, or 0 for none
 *
 * Both structures may grow. Bytes that the kernel does not know must be zero.
 */
struct sched_act_setup {
	__u32 version;
	__u32 flags;
	__u32 nr_vps;
	__u32 vp_size;
	__u64 vps;
	__u64 new_entry;
	__u64 upcall_entry;
	__u64 quantum_ns;
};

enum sched_act_event_type {
	SCHED_ACT_EV_NEW = 1,
	SCHED_ACT_EV_BLOCK = 2,
	SCHED_ACT_EV_UNBLOCK = 3,
	SCHED_ACT_EV_RESTARTED = 4,
	SCHED_ACT_EV_TIMER = 5,
	SCHED_ACT_EV_KICK = 6,
};

/* Block: it was given a VP, but slept again before it reached user mode. */
#define SCHED_ACT_EVF_AGAIN 0x01
/* Unblock: it is held at its sleep site, with its system call unfinished. */
#define SCHED_ACT_EVF_HELD 0x02
/* Unblock: a signal waits for it. */
#define SCHED_ACT_EVF_SIGNAL 0x04
/* Timer: SCHED_ACT_ALARM is the cause, not the quantum. */
#define SCHED_ACT_EVF_ALARM 0x08

/* An id names one block of one activation: a generation above its thread id. */
#define SCHED_ACT_ID_TID(id) ((__u32)(id))

/**
 * struct sched_act_event - one entry of a VP's queue
 * @type: enum sched_act_event_type; skip the ones that you do not know
 * @flags: SCHED_ACT_EVF_*
 * @syscall: for Block, the system call's number, or -1 for a page fault
 * @id: for Block, Unblock and Restarted, the block's id; for New, a thread id
 * @cookie: for Block, Unblock and Restarted, the page's @cookie at the block
 * @reserved: zero
 */
struct sched_act_event {
	__u16 type;
	__u16 flags;
	__s32 syscall;
	__u64 id;
	__u64 cookie;
	__u64 reserved;
};

#define SCHED_ACT_PAGE_SIZE 4096
#define SCHED_ACT_NR_EVENTS 64

/**
 * struct sched_act_page - the state that a VP shares with the kernel
 * @mask: non-zero holds off upcalls, and makes a block keep the VP. Set by the
 *	kernel as it starts an upcall; set and cleared by user code on this VP.
 *	Only the VP's holder reads it, so program order is enough.
 * @pending: set by the kernel, from any CPU, after it writes @head or @backlog.
 *	User code clears it, with a full barrier, before it reads them.
 * @head: number of events ever queued. The kernel writes it (release).
 * @tail: number of events consumed. User code writes it (release), after it
 *	has acted on them.
 * @level: urgency of the running thread. Written by user code, and saved by
 *	the kernel at a block.
 * @threshold: an Unblock whose saved level is lower is queued without an
 *	upcall. Written by user code, with a full barrier before it tests
 *	@pending if the value went down.
 * @cookie: names the running thread. Written by user code, saved by the kernel
 *	at a block and returned in events.
 * @sigmask: the activation's blocked signals. Written by the kernel as it
 *	starts an upcall.
 * @backlog: non-zero while events wait for room in @events; SCHED_ACT_FLUSH
 *	fetches them. Written by the kernel.
 * @vp: this VP's number. Written by the kernel at set-up.
 * @reserved: zero
 * @events: event N lies at index N % SCHED_ACT_NR_EVENTS
 */
struct sched_act_page {
	__u32 mask;
	__u32 pending;
	__u32 head;
	__u32 tail;
	__u32 level;
	__u32 threshold;
	__u64 cookie;
	__u64 sigmask;
	__u32 backlog;
	__u32 vp;
	__u64 reserved[250];
	struct sched_act_event events[SCHED_ACT_NR_EVENTS];
};

/**
 * struct sched_act_stats - result of SCHED_ACT_STATS; it may grow
 * @news: New events
 * @blocks: Block events
 * @unblocks: Unblock events
 * @restarted: Restarted events
 * @timers: Timer events
 * @kicks: Kick events
 * @upcalls: entries at either entry point; one may announce several events
 * @restart_calls: successful act_restart() calls
 * @held: blocks that ended with the activation at its sleep site
 * @late: blocks that ended on the way to user mode
 * @stalls: blocks that kept their VP for lack of an activation
 * @spares_made: activations that the kernel cloned
 * @spares_failed: attempts to clone one that failed
 * @spares_reaped: surplus spares that exited
 * @activations: activations that exist now
 * @spares: spares now, not counting those that wait on an idle VP
 * @unblocked: activations that wait for a restart now
 * @idle_vps: VPs that are idle now
 */
struct sched_act_stats {
	__u64 news;
	__u64 blocks;
	__u64 unblocks;
	__u64 restarted;
	__u64 timers;
	__u64 kicks;
	__u64 upcalls;
	__u64 restart_calls;
	__u64 held;
	__u64 late;
	__u64 stalls;
	__u64 spares_made;
	__u64 spares_failed;
	__u64 spares_reaped;
	__u64 activations;
	__u64 spares;
	__u64 unblocked;
	__u64 idle_vps;
};

#endif /* _UAPI_LINUX_SCHED_ACT_H */
