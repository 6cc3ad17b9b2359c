#!/bin/bash
# SPDX-License-Identifier: MIT
# scripts/run-tests counts every kind of failure.
# shellcheck disable=SC2016 # the shell that runs them expands the quoted commands

# shellcheck source=tests/vm/tap.sh
. "$(dirname "$0")/tap.sh"

# run_plan STATUS SUMMARY [REGEX] <PLAN
run_plan() {
	mkdir -p "$tmp/suite"
	cat >"$tmp/suite/plan"
	expect "$1" "$ROOT/scripts/run-tests" --suites "$tmp" -- "${3-}"
	[[ $(tail -n 1 "$tmp/out") == "$2" ]]
}

test_a_pass_is_one_line() {
	run_plan 0 '2 passed, 0 failed' <<<'host echo 1..2; echo ok 1; test "$O" && printf "ok 2"'
	(($(wc -l <"$tmp/out") == 2))
}

test_a_failure_shows_its_output() {
	run_plan 1 '0 passed, 1 failed' <<<'host echo 1..1; echo $((6 * 7)) >&2; echo not ok 1'
	grep -q '| 42$' "$tmp/out"
}

test_skips_say_why() {
	run_plan 0 '0 passed, 0 failed, 2 skipped' <<-'EOF'
		host echo 1..1; echo "ok 1 # SKIP no $((6 * 7))"
		host echo '1..0 # SKIP nothing here'; exit 4
	EOF
	grep -q 'SKIP no 42' "$tmp/out"
}

test_failures_without_a_not_ok() {
	run_plan 1 '6 passed, 7 failed' <<-'EOF'
		host echo 1..1; echo ok 1; exit 1
		host echo 1..1; echo ok 1; kill -KILL $$
		host timeout=1 echo 1..1; echo ok 1; sleep 100
		host echo ok 1
		host echo 1..2; echo ok 1
		host echo 1..1; echo ok 1; echo 'Bail out!'
		host echo 1..0
	EOF
	grep -q 'timed out after 1 seconds' "$tmp/out"
}

test_filter() {
	run_plan 0 '1 passed, 0 failed' 'suite.*echo' <<<$'host false\nhost echo 1..1; echo ok'
	run_plan 1 '' absent <<<'host echo 1..1; echo ok'
}

test_bad_plan_line_is_named() {
	run_plan 1 '' <<<$'# comment\nguest true'
	grep -q 'plan:2:' "$tmp/err"
}

test_commands_after_a_panic_get_a_new_guest() {
	run_plan 1 '1 passed, 1 failed' <<-'EOF'
		stock:1 sleep 1; echo c >/proc/sysrq-trigger
		stock:1 echo 1..1; test "$(nproc)" = 1 && echo ok 1
	EOF
	grep -q 'Kernel panic' "$tmp/out"
}

# The host's command ends only once the guest's has been reported, so they ran side by side.
test_guest_failure_after_passing_commands_beside_the_host() {
	run_plan 1 '2 passed, 1 failed' <<-EOF
		host until grep -q '^ok .* stock:1' $tmp/out; do sleep 0.2; done; echo 1..1; echo ok
		stock:1 echo 1..1; echo ok; echo "BUG: planted" >/dev/kmsg
	EOF
}

test_bad_number_of_jobs() {
	expect 1 "$ROOT/scripts/run-tests" --jobs 0 absent
	grep -q -e --jobs "$tmp/err"
}

test_termination_ends_the_commands() {
	local pid

	mkdir "$tmp/suite"
	echo "host echo \$\$ >$tmp/pid; exec sleep 1000" >"$tmp/suite/plan"
	"$ROOT/scripts/run-tests" --suites "$tmp" &
	until [[ -s $tmp/pid ]]; do
		kill -0 $!
		sleep 0.1
	done
	pid=$(<"$tmp/pid")
	kill $!
	timeout 100 sh -c "while grep -qs '^State:.[^Z]' /proc/$pid/status; do sleep 0.1; done"
}

TESTS_AT_ONCE=3 run_tests
