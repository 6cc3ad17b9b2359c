docs: scheduler: Describe scheduler activations

Give the rules of the ABI: the calls, the order of events, upcalls,
signals, the life cycle and rights. They are numbered so that the selftests
can name them.
