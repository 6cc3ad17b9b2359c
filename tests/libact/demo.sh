#!/bin/bash
# SPDX-License-Identifier: MIT
# Usage: tests/libact/demo.sh kernel|stock
#
# The demo checks its own results. With activations it must pass and report; without, refuse.

# shellcheck source=tests/vm/tap.sh
. "$(dirname "$0")/../vm/tap.sh"

demo=${O:-build}/examples/demo

if [[ $1 == kernel ]]; then
	test_demo_passes_and_reports() {
		expect 0 "$demo"
		grep -Eq 'VP [0-9]+ +Block +".+" sleeps in ' "$tmp/out"
		grep -Eq 'New [1-9][0-9]*, Block [1-9]' "$tmp/out"
		grep -Eq '^ +libact( +[0-9]+){5}$' "$tmp/out"
		grep -Eq '^ +pthreads( +[0-9]+){5}$' "$tmp/out"
	}
else
	test_demo_needs_activations() {
		expect 1 "$demo"
		grep -q 'no scheduler activations' "$tmp/err"
	}
fi

run_tests
