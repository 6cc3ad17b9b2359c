/* SPDX-License-Identifier: MIT */
/*
 * The library's half of activations.pml. Names are those of libact/thread/upcall.c. The
 * policy is one set of ready threads, from which any may be picked. It and the list of idle
 * VPs change together, as if under one lock.
 */

mtype = { RETURNED, RETURNED_QUEUED };

/* A thread. */
byte known_id[THREADS];		/* its block_id */
byte unblocked_id[THREADS];
bool scheduled[THREADS];
bool saved[THREADS];		/* context.sp */
bool ready[THREADS];

/* A VP. */
byte restarting[VPS];
mtype work[VPS];
bool announced_idle[VPS];

/* The number of each thread's Block events that have been handled; only for the checks. */
byte blocks_handled[THREADS];

hidden byte event_type, event_thread, event_id, scan;

#define any_ready (ready[0] || ready[1] || ready[THREADS - 1])

inline policy_pick()
{
	if
	:: ready[0] -> next = 0
	:: ready[1] -> next = 1
	:: THREADS > 2 && ready[THREADS - 1] -> next = THREADS - 1
	:: !any_ready -> next = NONE
	fi;
	if
	:: next != NONE -> ready[next] = false
	:: else
	fi;
	announced_idle[vp] = (next == NONE)
}

inline wake_any_vp()
{
	if
	:: any_ready && announced_idle[other(vp)] ->
		announced_idle[other(vp)] = false;
		kick(other(vp))
	:: else
	fi
}

inline on_block()
{
	require(blocks_in_order, event_id == blocks_handled[event_thread] + 1);
	blocks_handled[event_thread] = event_id;
	known_id[event_thread] = event_id;
	if
	:: restarting[vp] == event_thread ->
		restarting[vp] = NONE;
#ifndef BUG_AGAIN_STAYS_SCHEDULED
		scheduled[event_thread] = false
#endif
	:: else
	fi;

	/* The tail passes the event. */
	for (scan : 0 .. ACTS - 1) {
		if
		:: block_cookie[scan] == event_thread && block_id[scan] == event_id ->
			block_unseen[scan] = false
		:: else
		fi
	}
}

inline on_unblock()
{
	require(block_before_unblock, event_id <= blocks_handled[event_thread]);
	if
	:: known_id[event_thread] == event_id ->
		ready[event_thread] = ready[event_thread] || !scheduled[event_thread];
		scheduled[event_thread] = true;
		unblocked_id[event_thread] = event_id;
		wake_any_vp()
	:: else
	fi
}

inline on_restarted()
{
	require(block_before_restarted, event_id <= blocks_handled[event_thread]);
	if
	:: restarting[vp] == event_thread -> restarting[vp] = NONE
	:: else -> work[vp] = (scheduled[event_thread] -> RETURNED_QUEUED : RETURNED)
	fi;
	scheduled[event_thread] = false;
	known_id[event_thread] = 0;
	announced_idle[vp] = false
}

inline handle()
{
	events[vp]?event_type, event_thread, event_id;
	if
	:: event_type == Block -> on_block()
	:: event_type == Unblock -> on_unblock()
	:: event_type == Restarted -> on_restarted()
	:: else
	fi;
	skip
}
