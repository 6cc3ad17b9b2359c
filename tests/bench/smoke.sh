#!/bin/bash
# SPDX-License-Identifier: MIT
# The benchmarks run and report, at the smallest sizes and without the peers. No speed is judged.

# shellcheck source=tests/vm/tap.sh
. "$(dirname "$0")/../vm/tap.sh"

bench() {
	/usr/bin/python3 -B -m bench --quick --no-plots --results "$tmp/results.json" "$@"
}

test_each_workload_runs_in_the_guest() {
	local rows='yield|create|semaphore|mutex|upcall|restart|pipe|tcp.100|faults.16|wake|echo.1'
	local pattern

	rows+='|sumtime.100|blocked.1000|bystander.f.*'
	pattern="^($rows) icount (libact|raw|signal|getpid|patched)\$"
	expect 0 bench "$pattern"
	[[ $(grep -c '"samples": {$' "$tmp/results.json") == $(bench --list "$pattern" | wc -l) ]]
	grep -qE '^\| Upcall +\| (met|missed) ' "$tmp/out"
}

test_the_longer_workloads_run_on_the_host() {
	expect 0 bench '^matrix.2 host libact|^pigz host actrun'
}

test_a_second_selection_is_merged_with_the_first() {
	expect 0 bench '^mutex host (libact|actrun)'
	expect 0 bench '^mutex host NPTL'
	grep -qE '^\| mutex +\|[^|]+(\| +[0-9][0-9.,]* ){3}\|' "$tmp/out"
}

test_bad_input_is_refused() {
	expect 2 bench no-such-row
	grep -q 'nothing matches' "$tmp/err"
	expect 2 bench '('
	expect 2 bench --docs docs/performance.md
	grep -q 'no results' "$tmp/err"
	echo '[]' >"$tmp/results.json"
	expect 2 bench --show
	grep -q 'not a results file' "$tmp/err"
}

run_tests
