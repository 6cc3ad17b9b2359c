sched: Add the scheduler activation engine

Add what the hooks call: the state machines of activations and virtual
processors, the event queues, upcalls, the pool of spares, the timers, and
the sysctls and tracepoints.

One raw spinlock per process covers every transition, because a block is
seen on the way into __schedule() and a wake-up inside try_to_wake_up().
Nothing there can allocate, so spares are cloned beforehand, and an event
that finds no room waits as a flag in its activation.

The engine is built in, or is the module sched_act.
