/* SPDX-License-Identifier: MIT */
/*
 * The kernel's half of activations.pml. Names are those of kmod/handover.c, events.c and
 * upcall.c. Each inline runs under group->lock, that is, in one indivisible step.
 */

mtype = { RUNNING, BLOCKED, UNBLOCKED, IDLE, SPARE, STALLED, VACANT };
mtype = { New, Block, Unblock, Restarted, Kick };

/* An activation. A block's id is its thread and the number of that thread's blocks so far. */
mtype state[ACTS];
byte vp_of[ACTS];
mtype owes[ACTS];
byte block_cookie[ACTS], block_id[ACTS];
bool block_unseen[ACTS];	/* !sched_act_block_seen() */
bool held[ACTS], holdable[ACTS], stalled[ACTS];
bool flagged[ACTS];		/* TIF_SCHED_ACT */
bool asleep[ACTS];		/* task->__state */
byte generation[THREADS];

/* A VP and its shared page. */
mtype vp_state[VPS];
byte holder[VPS];
chan unblocked[VPS] = [THREADS] of { byte };
chan events[VPS] = [QUEUE] of { mtype, byte, byte };
bool mask[VPS], pending[VPS];
byte cookie[VPS];

/* Scratch within one step. */
hidden byte picked, target, idler, wanting, each;

#define other(vp) (1 - (vp))
#define is_wanting(vp) (vp_state[vp] == STALLED || vp_state[vp] == VACANT)

#ifdef BUG_MOVE_BEFORE_BLOCK_SEEN
#define may_move(act) true
#else
#define may_move(act) (!block_unseen[act])
#endif

inline write_event(to, type, thread, number)
{
	require(queue_has_room, len(events[to]) < QUEUE);
	events[to]!type, thread, number;
	pending[to] = true
}

/* The worst case: under the mask, the holder uses the flag up at once and to no effect. */
inline interrupt(on)
{
	if
	:: holder[on] != NONE && !mask[on] -> flagged[holder[on]] = true
	:: else
	fi
}

/* With the wake-up that each caller adds. */
inline grant(to, taker)
{
	owes[taker] = (state[taker] == SPARE || state[taker] == IDLE -> New : Restarted);
	if
	:: state[taker] == UNBLOCKED -> unblocked[vp_of[taker]]??eval(taker)
	:: state[taker] == IDLE -> holder[vp_of[taker]] = NONE
	:: else
	fi;
	vp_of[taker] = to;
	holder[to] = taker;
	vp_state[to] = RUNNING;
	held[taker] = false;
	state[taker] = RUNNING;
	asleep[taker] = false
}

inline block(sleeper)
{
	if
	:: !owes[sleeper] -> block_cookie[sleeper] = cookie[vp_of[sleeper]]
	:: else
	fi;
	generation[block_cookie[sleeper]]++;
	block_id[sleeper] = generation[block_cookie[sleeper]];
	block_unseen[sleeper] = true;
	write_event(vp_of[sleeper], Block, block_cookie[sleeper], block_id[sleeper]);
	cookie[vp_of[sleeper]] = 0;
	owes[sleeper] = 0;
	flagged[sleeper] = true;
	state[sleeper] = BLOCKED;
	held[sleeper] = holdable[sleeper];
	stalled[sleeper] = false
}

inline pick_unblocked(needy)
{
	picked = NONE;
	if
	:: len(unblocked[needy]) -> unblocked[needy]?<picked>
	:: !len(unblocked[needy]) && len(unblocked[other(needy)]) ->
		unblocked[other(needy)]?<picked>;
		picked = (may_move(picked) -> picked : NONE)
	:: else
	fi
}

inline pick_next(needy)
{
	pick_unblocked(needy);
	for (each : 0 .. ACTS - 1) {
		picked = (picked == NONE && state[each] == SPARE -> each : picked)
	}
	picked = (picked == NONE && vp_state[other(needy)] == IDLE -> holder[other(needy)] : picked)
}

/* Includes sched_act_offer(). */
inline retire(leaver)
{
	state[leaver] = SPARE;
	vp_of[leaver] = 0;
	wanting = (is_wanting(0) -> 0 : (is_wanting(1) -> 1 : NONE));
	if
	:: wanting != NONE ->
		if
		:: vp_state[wanting] == STALLED -> block(holder[wanting])
		:: else
		fi;
		grant(wanting, leaver)
	:: else
	fi
}

inline unblock(waker)
{
	target = vp_of[waker];
	if
	:: vp_state[target] == RUNNING ->
		target = (vp_state[other(target)] != RUNNING && may_move(waker) ->
			  other(target) : NONE)
	:: else
	fi;

	if
	:: target != NONE ->
		idler = (vp_state[target] == IDLE -> holder[target] : NONE);
		if
		:: vp_state[target] == STALLED -> block(holder[target])
		:: else
		fi;
		grant(target, waker);
		if
		:: idler != NONE -> retire(idler)
		:: else
		fi
	:: else ->
		target = vp_of[waker];
		unblocked[target]!waker;
		state[waker] = UNBLOCKED;
#ifdef BUG_UNBLOCK_ON_OTHER_VP
		target = other(target);
#endif
		write_event(target, Unblock, block_cookie[waker], block_id[waker]);
		interrupt(target)
	fi
}

inline find_unblocked(thread, number)
{
	picked = NONE;
	for (each : 0 .. ACTS - 1) {
		picked = (state[each] == UNBLOCKED && block_cookie[each] == thread &&
			  block_id[each] == number -> each : picked)
	}
}

inline give_way(giver, successor)
{
	grant(vp_of[giver], successor);
	flagged[giver] = true;
	retire(giver)
}

inline go_idle(giver)
{
	pick_unblocked(vp_of[giver]);
	if
	:: picked != NONE -> give_way(giver, picked)
	:: else ->
		flagged[giver] = true;
		vp_state[vp_of[giver]] = IDLE;
		if
		:: is_wanting(other(vp_of[giver])) ->
			holder[vp_of[giver]] = NONE;
			retire(giver)
		:: else -> state[giver] = IDLE
		fi
	fi
}

/* SCHED_ACT_KICK */
inline kick(whom)
{
	write_event(whom, Kick, 0, 0);
	if
	:: vp_state[whom] == IDLE ->
		if
		:: holder[whom] != NONE -> picked = holder[whom]
		:: else -> pick_next(whom)
		fi;
		if
		:: picked != NONE -> grant(whom, picked)
		:: else -> vp_state[whom] = VACANT
		fi
	:: else
	fi;
	interrupt(whom)
}

inline sched_act_sleep(act)
{
	if
	:: asleep[act] && (owes[act] == Restarted || !mask[vp_of[act]]) ->
		pick_next(vp_of[act]);
		if
		:: picked == NONE ->
			stalled[act] = true;
			vp_state[vp_of[act]] = STALLED
		:: else ->
			block(act);
			grant(vp_of[act], picked)
		fi
	:: else
	fi
}

/* Leaves the task asleep if it has to hold itself. */
inline sched_act_woken(act)
{
	if
	:: stalled[act] ->
		stalled[act] = false;
		vp_state[vp_of[act]] = RUNNING;
		flagged[act] = true
	:: held[act] ->
		asleep[act] = true;
#ifndef BUG_MISSED_HOLD_IS_SILENT
		unblock(act)
#endif
	:: else
	fi
}

/* try_to_wake_up(), for a waker that sees ->held if it is set. */
inline sched_act_wake(act)
{
	if
	:: held[act] -> unblock(act)
	:: else -> asleep[act] = false
	fi
}

/* The handler does nothing with New, so it is not queued. */
inline start_upcall(act)
{
	if
	:: owes[act] == Restarted ->
		write_event(vp_of[act], Restarted, block_cookie[act], block_id[act])
	:: else
	fi;
	owes[act] = 0;
	block_cookie[act] = 0;
	block_id[act] = 0;
	block_unseen[act] = false;
	mask[vp_of[act]] = true
}
