/* SPDX-License-Identifier: MIT */
/*
 * The fork-join deque of include/act/par.h and libact/par/, under total store order.
 *
 * The owner makes FORKS forks, nested in any way up to DEPTH, and reuses descriptors as a stack
 * does. Its stores go through a FIFO buffer that drains at any moment, and that its own loads
 * see. Taking or releasing the lock drains it, and so does a thief's membarrier(). Thieves need
 * no buffer: a barrier follows each store that a later load depends on, and the others being
 * late is the same as the thief being slow.
 * A thief that finds nothing may go to sleep as the scout does.
 *
 * holds: -DFORKS=3 -DDEPTH=3 -DTHIEVES=1
 * holds: -DFORKS=3 -DDEPTH=2 -DTHIEVES=2
 * breaks runs_once: -DBUG_STEAL_WITHOUT_BARRIER
 * breaks runs_once: -DBUG_POP_IGNORES_ALARM
 * breaks runs_once: -DBUG_POP_LOADS_SWAPPED
 * breaks runs_once: -DBUG_ALARM_ENDS_EARLY
 * breaks no_lost_wake_up: -DBUG_SLEEP_WITHOUT_BARRIER
 */

#ifndef FORKS
#define FORKS 3
#define DEPTH 2
#define THIEVES 1
#endif

/* Descriptors are numbered from 1, by depth; 0 is NULL. These are addresses in mem[]. */
#define TOP 0
#define OLDER(task) (task)
#define BUFFER 4
/* What a descriptor's link holds once other code has used that part of the stack. */
#define GARBAGE 255

byte mem[DEPTH + 1];
byte addresses[BUFFER], values[BUFFER], buffered;

byte stolen;
bool alarmed, quiet, locked, asleep;
bool done[DEPTH + 1];

/* Not part of the algorithm. */
bool live[DEPTH + 1], claimed[DEPTH + 1];
hidden byte i;

inline drain_one()
{
	mem[addresses[0]] = values[0];
	buffered--;
	for (i : 0 .. BUFFER - 2) {
		addresses[i] = addresses[i + 1];
		values[i] = values[i + 1]
	}
	addresses[BUFFER - 1] = 0;
	values[BUFFER - 1] = 0
}

inline store(address, value)
{
	d_step {
		buffered < BUFFER;
		addresses[buffered] = address;
		values[buffered] = value;
		buffered++
	}
}

inline load(result, address)
{
	d_step {
		result = mem[address];
		for (i : 0 .. BUFFER - 1) {
			if
			:: i < buffered && addresses[i] == address -> result = values[i]
			:: else
			fi
		}
		skip
	}
}

#define owner_lock() atomic { !locked && !buffered -> locked = true }
#define membarrier() (buffered == 0)

inline claim(task)
{
	d_step {
		runs_once = !claimed[task];
		assert(runs_once);
		claimed[task] = true
	}
}

bool runs_once = true, live_descriptor = true, oldest_first = true, no_lost_wake_up = true;

active proctype memory()
{
end:	do
	:: d_step { buffered > 0; drain_one(); skip }
	od
}

inline push()
{
	d_step { forks++; depth++; live[depth] = true; claimed[depth] = false };
	load(link, TOP);
	store(OLDER(depth), link);
	store(TOP, depth);
	if
	:: quiet
	:: else -> owner_lock(); atomic { quiet = true; asleep = false; locked = false }
	fi;
	/* The block may now run for ever, so nobody may sleep on a task. */
	d_step { in_block = true; link = 0 }
}

inline pop()
{
	in_block = false;
	load(link, OLDER(depth));
	store(TOP, link);
#if defined(BUG_POP_IGNORES_ALARM)
	contended = stolen == depth;
#elif defined(BUG_POP_LOADS_SWAPPED)
	contended = stolen == depth;
	contended = contended || alarmed;
#else
	contended = alarmed;
	contended = contended || stolen == depth;
#endif
	if
	:: contended ->
		owner_lock();
		if
		:: stolen == depth -> stolen = link; locked = false; done[depth]
		:: else -> locked = false; claim(depth)
		fi
	:: else -> claim(depth)
	fi;
	d_step { assert(claimed[depth]); live[depth] = false };
	store(OLDER(depth), GARBAGE);
	d_step { depth--; link = 0; contended = false; in_block = true }
}

byte depth;
bool in_block;

active proctype owner()
{
	byte forks, link;
	bool contended;

	do
	:: atomic { forks < FORKS && depth < DEPTH -> in_block = false }; push()
	:: depth > 0 -> pop()
	:: forks == FORKS && depth == 0 -> break
	:: d_step {
		in_block && asleep;
		no_lost_wake_up = depth == 0 || claimed[depth];
		assert(no_lost_wake_up)
	   }
	od
}

inline steal()
{
	alarmed = true;
#ifndef BUG_STEAL_WITHOUT_BARRIER
	membarrier();
#endif
	task = mem[TOP];
	do
	:: d_step {
		task != 0;
		live_descriptor = task != GARBAGE && live[task];
		assert(live_descriptor);
		older = mem[OLDER(task)]
	   };
	   if
	   :: older == stolen -> break
	   :: else -> task = older
	   fi
	:: task == 0 -> break
	od;
#ifdef BUG_ALARM_ENDS_EARLY
	alarmed = false;
	if
	:: task -> stolen = task; claim(task); done[task] = false
	:: else
	fi
#else
	if
	:: task ->
		d_step {
			live_descriptor = live[task];
			assert(live_descriptor);
			oldest_first = task == 1 || claimed[task - 1];
			assert(oldest_first);
			done[task] = false
		};
		claim(task);
		stolen = task
	:: else
	fi;
	alarmed = false
#endif
}

inline sleep_until_push()
{
	quiet = false;
#ifndef BUG_SLEEP_WITHOUT_BARRIER
	membarrier();
#endif
	asleep = mem[TOP] == 0 || mem[TOP] == stolen
}

active [THIEVES] proctype thief()
{
	byte task, older;

end:	do
	:: atomic { !locked && !asleep -> locked = true };
	   if
	   :: steal()
	   :: sleep_until_push()
	   fi;
	   d_step { locked = false; older = 0 };
	   if
	   :: task -> atomic { !locked -> done[task] = true; task = 0 }
	   :: else
	   fi
	od
}
