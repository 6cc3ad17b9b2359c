#!/bin/bash
# SPDX-License-Identifier: MIT
# Usage: tests/policy/programs.sh kernel|stock
#
# Whole programs under the shipped policies.

# shellcheck source=tests/actrun/common.sh
. "$(dirname "$0")/../actrun/common.sh"

export ACT_BACKEND=${1:?say kernel or stock}
relay=$out/tests/policy/relay

test_actrun_runs_each_policy_by_name() {
	local policy

	for policy in steal affinity burst gang fair; do
		expect 0 "$actrun" --policy "$policy" --stats "$relay"
		[[ $(<"$tmp/out") == $((99 * 100 / 2 + 8 * 100)) ]]
		grep -q "backend=$ACT_BACKEND .*policy=$policy " "$tmp/err"
	done
}

test_only_a_topology_needs_hwloc() {
	touch "$tmp/libhwloc.so.15"
	export LD_LIBRARY_PATH=$tmp
	expect 0 "$actrun" "$relay"
	expect 0 "$actrun" --policy gang "$relay"
	expect 1 "$out/examples/bubbles"
	grep -q 'the policy burst did not start: it needs hwloc' "$tmp/err"
}

test_the_bubbles_example() {
	expect 0 "$out/examples/bubbles"
	grep -q '^The result equals the sequential one' "$tmp/out"
}

test_the_gang_example() {
	expect 0 "$out/examples/gang"
	grep -q '^The gangs had equal turns' "$tmp/out"
}

test_the_custom_policy_has_under_100_lines() {
	(($(cat "$ROOT"/tests/policy/two_queues.[ch] | wc -l) < 100))
}

run_tests
