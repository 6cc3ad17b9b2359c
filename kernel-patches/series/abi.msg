sched: Define the user ABI of scheduler activations

Add the operations of act_ctl(), the set-up structures, the events, and the
page that each virtual processor shares with the kernel. The page lets user
code mask upcalls and consume events without a system call.

The structures that user space passes in carry their size, so that they can
grow.
