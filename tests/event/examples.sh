#!/bin/bash
# SPDX-License-Identifier: MIT
# Usage: tests/event/examples.sh [mpi]
#
# The examples check their own results. MPI's launcher listens on every address, so run `mpi`
# only in the guest, which has none but loopback.

# shellcheck source=tests/vm/tap.sh
. "$(dirname "$0")/../vm/tap.sh"

examples=${O:-build}/examples

if [[ ${1-} != mpi ]]; then
	test_event_server() {
		expect 0 "$examples/event_server"
		grep -q '^8 threads got their mail' "$tmp/out"
		grep -q '^1000 echoes' "$tmp/out"
	}

	test_queens() {
		expect 0 "$examples/queens"
		grep -q '^fork-join: 14200 solutions' "$tmp/out"
		expect 2 "$examples/queens" 0
	}
elif [[ -x $examples/mpi_overlap ]]; then
	test_mpi_messages_progress_during_computation() {
		expect 0 "$examples/mpi_overlap"
		(($(grep -Ec '^rank [01]: 32 exchanges.* [1-9][0-9]* of them during' "$tmp/out") == 2))
	}
else
	echo '1..0 # SKIP MPICH is not installed'
	exit
fi

run_tests
