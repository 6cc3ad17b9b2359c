/* SPDX-License-Identifier: MIT */
/*
 * Scheduler activations on two VPs: the engine and libact's handler together.
 *
 * Each activation is a process that moves between kernel and user code. Its threads
 * compute for ever, apart from STEPS actions in all: a held or a late sleep, a masked
 * section with a sleep in it, an exit, or a fault while an upcall's frame is stored.
 * Every sleep is woken, at any moment. With few ACTS, VPs stall and idle ones lend out
 * their activation.
 *
 * Left out: the backlog, timers, the threshold, signals, cloning and reaping, and
 * memory ordering (Spin is sequentially consistent).
 *
 * holds: -DTHREADS=2 -DACTS=4 -DSTEPS=2
 * holds: -DTHREADS=3 -DACTS=5 -DSTEPS=2
 * holds: -DTHREADS=3 -DACTS=3 -DSTEPS=3
 * holds: -DTHREADS=2 -DACTS=2 -DSTEPS=4
 * breaks one_runner_per_vp: -DBUG_LATE_DOES_NOT_PARK
 * breaks no_lost_wake_up: -DBUG_MISSED_HOLD_IS_SILENT
 * breaks no_lost_wake_up: -DBUG_AGAIN_STAYS_SCHEDULED
 * breaks no_lost_wake_up: -DBUG_IDLE_IGNORES_EVENTS
 * breaks no_lost_event: -DBUG_UNMASK_IGNORES_PENDING
 * breaks block_before_unblock: -DBUG_UNBLOCK_ON_OTHER_VP
 * breaks block_before_restarted: -DBUG_MOVE_BEFORE_BLOCK_SEEN
 */

#ifndef THREADS
#define THREADS 2
#define ACTS 4
#define STEPS 2
#endif

#define VPS 2
#define QUEUE 8
#define NONE 255

/* Properties are variables so that a failed assertion gives the name. */
#define require(property, condition) property = (condition); assert(property)

hidden byte one_runner_per_vp, one_runner_per_thread, no_lost_wake_up, no_lost_event;
hidden byte block_before_unblock, block_before_restarted, blocks_in_order, queue_has_room;

/* The current activation and its VP. */
#define me (_pid - 1)
#define vp vp_of[me]

#include "engine.pml"
#include "library.pml"

byte steps = STEPS;
bool waiting[ACTS];		/* its wake-up has yet to come */

/* Only for the checks. */
bool in_user_mode[VPS];
bool on_activation[THREADS], exited[THREADS], computing[THREADS];

inline enter_user_mode()
{
	require(one_runner_per_vp, !in_user_mode[vp]);
	in_user_mode[vp] = true
}

/* The start is symmetric, so thread 0 may as well go first. */
#define may_step (steps && (steps < STEPS || self == 0))

/* Stopping early lets the final check see what a later action would repair. */
inline take_step()
{
	if
	:: steps--
	:: steps > 1 -> steps = 0
	fi
}

inline prepare_to_wait(can_hold)
{
	take_step();
	holdable[me] = can_hold;
	asleep[me] = true;
	waiting[me] = true
}

inline begin_drain()
{
	pending[vp] = false;
	goto drain
}

inline leave_thread()
{
	computing[self] = false;
	in_user_mode[vp] = false
}

proctype activation(byte self)
{
	byte next = NONE, id;

	if
	:: self != NONE -> goto thread
	:: else
	fi;

/* sched_act_return_to_user() */
exit_loop:
	atomic {
		if
#ifdef BUG_LATE_DOES_NOT_PARK
		:: state[me] == BLOCKED -> enter_user_mode(); goto unmask
#else
		:: state[me] == BLOCKED -> d_step { unblock(me) }
#endif
		:: else
		fi;
		asleep[me] = (state[me] != RUNNING);
end_parked:
		!asleep[me];
		flagged[me] = false;
		if
		:: owes[me] == New ->
			d_step { start_upcall(me); enter_user_mode() }
			begin_drain()
		:: !owes[me] && mask[vp] -> enter_user_mode(); goto unmask
		:: !owes[me] && !mask[vp] && !len(events[vp]) ->
			enter_user_mode();
			computing[self] = true;
			goto thread
		:: else
		fi;

		/* Storing the frame may fault. */
		if
		:: steps -> prepare_to_wait(false); goto schedule
		:: d_step { start_upcall(me); enter_user_mode() }
			begin_drain()
		fi
	}

/* sched_act_schedule() */
schedule:
	atomic {
		skip;
		d_step { sched_act_sleep(me) }
	}
end_held:
	atomic {
end_held_again:
		do
		:: d_step { !asleep[me] -> sched_act_woken(me) }
			if
			:: !asleep[me] -> holdable[me] = false; goto exit_loop
			:: else
			fi
		od
	}

/* The thread's own code, unmasked. */
thread:
end_computing:
	atomic {
		if
		:: flagged[me] -> leave_thread(); goto exit_loop
		:: may_step -> leave_thread(); prepare_to_wait(true); goto schedule
		:: may_step -> leave_thread(); prepare_to_wait(false); goto schedule
		:: may_step ->
			leave_thread();
			mask[vp] = true;
			prepare_to_wait(true);
			goto schedule
		:: may_step ->
			take_step();
			mask[vp] = true;
			computing[self] = false;
			exited[self] = true;
			self = NONE;
			begin_drain()
		fi
	}

/* act__drain(), for serve() if there is a thread and for act__vp_main() if not. */
drain:
	atomic {
		if
		:: d_step { len(events[vp]) -> handle() }
			goto drain
		:: else
		fi;

		/* decide(), or look_for_work() */
		if
		:: self != NONE && !work[vp] -> goto unmask
		:: else
		fi;
		if
		:: work[vp] == RETURNED -> ready[self] = true
		:: else
		fi;
		work[vp] = 0;
		policy_pick();
		d_step { wake_any_vp() }
		if
		:: self != NONE && next == self -> next = NONE; goto unmask
		:: self != NONE && next != self ->
			on_activation[self] = false;
			saved[self] = true;
			self = NONE
		:: else
		fi;
		if
		:: next != NONE -> goto run_next
		:: else
		fi
	}

	/* SCHED_ACT_IDLE */
	atomic {
		if
#ifndef BUG_IDLE_IGNORES_EVENTS
		:: len(events[vp]) -> begin_drain()
#endif
		:: else ->
			d_step { in_user_mode[vp] = false; go_idle(me); skip }
			goto exit_loop
		fi
	}

/* run() and act__restart() */
run_next:
	atomic {
		if
		:: saved[next] ->
			require(one_runner_per_thread, !on_activation[next]);
			on_activation[next] = true;
			saved[next] = false;
			self = next;
			next = NONE;
			goto unmask
		:: !saved[next] && known_id[next] -> id = unblocked_id[next]
		fi
	}
	atomic {
		find_unblocked(next, id);
		if
		:: picked != NONE ->
			restarting[vp] = next;
			in_user_mode[vp] = false;
			next = NONE;
			id = 0;
			d_step { give_way(me, picked); skip }
			goto exit_loop
		:: else
		fi
	}
	/* ESRCH */
	atomic {
		if
		:: known_id[next] && unblocked_id[next] == id ->
			scheduled[next] = false;
			next = NONE;
			id = 0;
			begin_drain()
		:: else -> id = 0; goto run_next
		fi
	}

/* set_current() and unmask() */
unmask:
	atomic {
		cookie[vp] = self;
		mask[vp] = false
	}
	atomic {
		if
		:: flagged[me] -> in_user_mode[vp] = false; goto exit_loop
#ifdef BUG_UNMASK_IGNORES_PENDING
		:: computing[self] = true; goto thread
#else
		:: pending[vp] -> mask[vp] = true; begin_drain()
		:: !pending[vp] -> computing[self] = true; goto thread
#endif
		fi
	}
}

/* Once nothing can move, each thread has exited, or runs, or waits for a VP when all are busy. */
inline check_outcome()
{
	for (each : 0 .. THREADS - 1) {
		require(no_lost_wake_up, exited[each] || computing[each] ||
			(ready[each] && vp_state[0] != IDLE && vp_state[1] != IDLE))
	}
	for (each : 0 .. VPS - 1) {
		require(no_lost_event, !len(events[each]) || vp_state[each] == VACANT)
	}
	skip
}

inline wake(sleeper)
{
	waiting[sleeper] ->
	waiting[sleeper] = false;
	if
	:: d_step { sched_act_wake(sleeper); skip }
	/* The waker read ->held before it was set. */
	:: held[sleeper] -> asleep[sleeper] = false
	fi
}

/* Threads 0 and 1 start on their VPs, and the rest are ready. Then this is every waker. */
init {
	atomic {
		for (each : 0 .. THREADS - 1) {
			saved[each] = (each >= VPS);
			ready[each] = (each >= VPS);
			on_activation[each] = (each < VPS);
			computing[each] = (each < VPS)
		}
		for (each : 0 .. VPS - 1) {
			vp_state[each] = RUNNING;
			state[each] = RUNNING;
			vp_of[each] = each;
			holder[each] = each;
			cookie[each] = each;
			restarting[each] = NONE;
			in_user_mode[each] = true;
			run activation(each)
		}
		for (each : VPS .. ACTS - 1) {
			state[each] = SPARE;
			run activation(NONE)
		}
	}

	do
	:: atomic { wake(0) }
	:: atomic { wake(1) }
#if ACTS > 2
	:: atomic { wake(2) }
#endif
#if ACTS > 3
	:: atomic { wake(3) }
#endif
#if ACTS > 4
	:: atomic { wake(4) }
#endif
	:: timeout -> d_step { check_outcome() }; break
	od
}
