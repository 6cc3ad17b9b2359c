#!/bin/bash
# SPDX-License-Identifier: MIT
# The debug kernel's checkers each fail the run.

# shellcheck source=tests/vm/tap.sh
. "$(dirname "$0")/tap.sh"

# expect_report FAULT STATUS TEXT
expect_report() {
	build_faulty "$("$ROOT/scripts/kernel" --debug)"
	expect "$2" "$ROOT/scripts/vm" --stock --debug -- busybox insmod "$scratch/faulty.ko" "fault=$1"
	grep -q "$3" "$tmp/err"
}

test_kmemleak() {
	expect_report leak 121 'unreferenced object'
}

test_kasan() {
	expect_report use-after-free 122 'BUG: KASAN'
}

test_lockdep() {
	expect_report lock-order 122 'circular locking'
}

TESTS_AT_ONCE=3 run_tests
