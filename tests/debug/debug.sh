#!/bin/bash
# SPDX-License-Identifier: MIT
# Usage: debug.sh reports|upcalls|gdb|valgrind

set -u
scene=$O/tests/debug/scene
scratch=$(mktemp -d -p /dev/shm)
trap 'rm -rf "$scratch"' EXIT
count=0

# run COMMAND...: keep its output and status for the checks that follow.
run() {
	status=0
	{ "$@" || status=$?; } >"$scratch/out" 2>&1
}

# check TITLE STATUS REGEX...: each must match across the output's lines; !REGEX must not.
check() {
	local title=$1 wanted=$2 pattern ok=1

	shift 2
	[[ $status == "$wanted" ]] || ok=
	for pattern; do
		if [[ $pattern == '!'* ]]; then
			! grep -Pzq -- "${pattern#!}" "$scratch/out" || ok=
		else
			grep -Pzq -- "$pattern" "$scratch/out" || ok=
		fi
	done
	[[ $ok ]] || { echo "# status $status"; sed 's/^/# /' "$scratch/out"; printf 'not '; }
	echo "ok $((++count)) - $title"
}

overflow='libact: stack overflow in thread "deep", whose stack is 65536 bytes\n'

reports() {
	run env ACT_DEADLOCK=abort "$scene" cycle
	check 'a mutex cycle names its threads' 134 'a cycle of mutexes' '!bystander' \
		'"first".*held by.*"second"' '"second".*held by.*"third"' '"third".*held by.*"first"'
	run env ACT_DEADLOCK=abort "$scene" stuck
	check 'a process whose threads all wait is reported' 134 'every thread waits' \
		'"main".*waiting to join thread .* "waiter"' '"waiter".*waiting on semaphore'
	run env ACT_DEADLOCK=abort "$scene" patient
	check 'waits that will end are not' 0 '!deadlock'
	run env ACT_DEADLOCK=yes "$scene" stuck
	check 'a bad ACT_DEADLOCK is named' 2 'ACT_DEADLOCK is "yes"'
	run env ACT_DUMP_SIGNAL=KILL "$scene" stuck
	check 'a bad ACT_DUMP_SIGNAL is named' 2 'ACT_DUMP_SIGNAL is "KILL"'
	run "$scene" overflow die
	check 'an overflow is reported, and fatal' 139 "$overflow" '!survived'
	run "$scene" overflow survive
	check 'or ends only its thread' 0 "$overflow$overflow" survived
}

upcalls() {
	local states=('"main", priority 1: running on VP 0' '"spinner", priority 0: ready'
		'"reader".*: blocked in system call 0 on task' '"odd\?\?\[name".*on semaphore'
		'"locker".*for mutex 0x.* held by thread .* "main"')

	run "$scene" states dump
	check 'the dump gives each state' 0 "${states[@]}"
	run env ACT_DUMP_SIGNAL=USR2 "$scene" states signal
	check 'so does the signal' 0 "${states[@]}"
	run "$scene" overflow upcall
	check 'an overflow by an upcall is reported' 139 "$overflow"
	run "$scene" overflow upcall-survive
	check 'and can be survived' 0 "$overflow$overflow" survived
	for room in 160 280 520 8192; do
		run "$scene" overflow "survive,room=$room"
		check "even from $room bytes above the guard" 0 "$overflow$overflow" survived
	done
}

# check_stack WHERE NAME STATE FUNCTION...: its backtrace has these, in order, and ends cleanly.
check_stack() {
	local pattern="Thread \\d+ \"$2\": $3.*\\n" title="$1: the stack of a thread that is $3" name

	for name in "${@:4}"; do
		pattern+="(#.*\\n)*?#.* in $name.*\\n"
	done
	check "$title" 0 "$pattern(?!#)" '!Python Exception' '!Backtrace stopped'
}

check_gdb() {
	check "$1: the list says what each waits for" 0 \
		'locker +0 +waiting for mutex 0x\w+ <held_mutex>, held by thread \d+ "main"' \
		'odd\?\?\[name +0 +waiting on semaphore 0x\w+ <never_posted>' 'spinner +0 +ready'
	check_stack "$1" main running states main
	check_stack "$1" spinner ready '<upcall>' spin_here act__context_entry
	check_stack "$1" locker waiting lock_here act__context_entry
	check_stack "$1" reader blocked read_here act__context_entry
}

with_gdb() {
	local options=(-q -nx -batch -iex 'set debuginfod enabled off'
		-iex 'set debug-file-directory /nonexistent' -x tools/gdb/libact-gdb.py)
	local commands=(-ex 'act threads' -ex 'act backtrace all')
	local pattern

	run gdb "${options[@]}" -ex run "${commands[@]}" --args "$scene" states trap
	check_gdb live

	pattern=$(cat /proc/sys/kernel/core_pattern)
	echo "$scratch/core" >/proc/sys/kernel/core_pattern
	ulimit -c unlimited
	# A core file has wrong paths for what is mapped through an overlay, as in the guest's /tmp.
	cp "$scene" "$O"/lib/libact.so.1 "$scratch"
	run env LD_LIBRARY_PATH="$scratch" "$scratch/scene" states trap
	echo "$pattern" >/proc/sys/kernel/core_pattern
	run gdb "${options[@]}" "${commands[@]}" "$scratch/scene" "$scratch"/core*
	check_gdb core
}

with_valgrind() {
	export ACT_BACKEND=stock ACT_VPS=2
	run valgrind -q --fair-sched=yes --error-exitcode=9 "$scene" churn
	check 'valgrind has nothing to say about correct code' 0 '!=='
	run valgrind -q --fair-sched=yes --error-exitcode=9 "$scene" overrun
	check 'and finds a real error in a thread' 9 'Invalid write of size 1\n.*overrun'
}

case ${1-} in
reports | upcalls) "$1" ;;
gdb | valgrind) "with_$1" ;;
*) exit 2 ;;
esac
echo "1..$count"
