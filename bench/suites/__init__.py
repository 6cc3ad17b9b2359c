# SPDX-License-Identifier: MIT
"""One module for each family of workloads.

To add a family, write two files here; both are found by wildcard.

NAME.py defines SUITE, a bench.driver.model.Suite of rows, targets and plots. basic.py is an
example. A row maps each column to a shell command, run from the top of the checkout with $O set
to the output folder. The command checks its own result, exits with 0, and prints lines of the
form "METRIC SAMPLE...", with times in nanoseconds. It should take $BENCH_SAMPLES samples of at
least $BENCH_SAMPLE_NS each, as measure() in bench/workloads/harness.h does.

NAME.mk adds the programs to BENCH_BINS, or to BENCH_PEER_BINS if they need a package from
scripts/packages/bench.list. For bench/workloads/NAME.c, these have rules already:

    $(BENCH_OUT)/NAME            plain C, with harness.h
    $(BENCH_OUT)/NAME-act        linked to libact
    $(BENCH_OUT)/NAME-pthread    on NPTL, or under actrun
    $(BENCH_OUT)/NAME-st         on State Threads

threads.h gives the last three one spelling. For a source elsewhere, link $(BENCH_HARNESS).
"""
