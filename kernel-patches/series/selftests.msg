selftests/sched_act: Test scheduler activations

Test each rule of the ABI through the raw system calls, and add a seeded
stress test that also makes invalid calls and scribbles on the shared page.

A test module sleeps in ways that system calls cannot be made to, such as
under a mutex or with a wake-up from a hard IRQ. The tests that need it are
skipped unless it is loaded.
