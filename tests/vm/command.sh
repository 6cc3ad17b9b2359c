#!/bin/bash
# SPDX-License-Identifier: MIT
# scripts/vm as a way to run a command: streams, files and options.
# shellcheck disable=SC2016 # the shell that runs them expands the quoted commands

# shellcheck source=tests/vm/tap.sh
. "$(dirname "$0")/tap.sh"

kernel=$("$ROOT/scripts/kernel") || exit

vm() {
	"$ROOT/scripts/vm" --stock --kernel "$kernel" --timeout 100 "$@"
}

test_status_and_separate_streams() {
	expect 42 vm -- sh -c 'echo out >/dev/stdout; printf err >/dev/stderr; exit 42'
	cmp "$tmp/out" <(echo out)
	cmp "$tmp/err" <(printf err)
}

test_death_by_signal_adds_no_output() {
	expect 139 vm -- sh -c 'kill -SEGV $$'
	[[ ! -s $tmp/out && ! -s $tmp/err ]]
}

test_missing_command() {
	expect 127 vm -- no-such-command
	grep -q no-such-command "$tmp/err"
}

test_binary_streams_reach_a_slow_reader_whole() {
	head -c 3000000 /dev/urandom >"$tmp/data"
	# shellcheck disable=SC2094 # both only read the data
	vm -- tee /dev/stderr <"$tmp/data" 2>"$tmp/copy" | { sleep 6 && cmp - "$tmp/data"; }
	cmp "$tmp/copy" "$tmp/data"
}

test_guest_ends_with_its_reader() {
	vm -- yes | head -n 1 >"$tmp/out"
	((PIPESTATUS[0] == 141))
}

test_arguments_environment_and_directory() {
	local odd=$'a \'b\' "c" $d \\ \n*'

	mkdir "$tmp/$odd"
	cd "$tmp/$odd" || return
	ODD=$odd expect 0 vm -- sh -c 'printf "%s|" "$ODD" "$PWD" "$@"' sh "$odd" ''
	[[ $(<"$tmp/out") == "$odd|$PWD|$odd||" ]]
}

test_no_command_is_a_shell() {
	expect 3 vm <<<'echo $((6 * 7)); exit 3'
	[[ $(<"$tmp/out") == 42 ]]
}

test_shell_on_a_terminal() {
	expect 3 script -qec "'$ROOT/scripts/vm' --stock --timeout 100" /dev/null < <(
		until grep -q libact-vm "$tmp/out" || [[ ! -d $tmp ]]; do sleep 0.2; done
		echo 'tty </dev/tty; exit 3'
	)
	grep -q /dev/tty "$tmp/out"
	expect 1 grep -q 'no job control' <<<"$(<"$tmp/out")"
}

test_background_processes_are_ended() {
	expect 0 vm -- sh -c 'setsid sleep 1000 & echo started'
}

test_writes_reach_the_host_only_in_rw() {
	cd "$tmp" || return
	mkdir private 'sha,red'
	echo host >private/old
	expect 0 vm --rw 'sha,red' -- sh -ec \
		'echo guest >>private/old; echo guest >private/new; cp private/old sha,red/'
	[[ $(<private/old) == host && ! -e private/new && $(<'sha,red/old') == $'host\nguest' ]]
}

test_cpus_nodes_and_memory() {
	expect 0 vm --smp 4 --numa 2 --mem 512M -- sh -c \
		'cat /sys/devices/system/node/node*/cpulist; grep MemTotal /proc/meminfo'
	[[ $(xargs <"$tmp/out") =~ ^'0-1 2-3 MemTotal: '[45][0-9]{5}' kB'$ ]]
}

test_icount_skips_sleeps() {
	expect 0 vm --icount -- sleep 300
}

test_two_guests_at_once() {
	local wait_for='touch "$0/$1"; until ls "$0" | grep -qx "$2"; do sleep 0.1; done'

	vm --rw "$tmp" -- sh -c "$wait_for" "$tmp" first second &
	vm --rw "$tmp" -- sh -c "$wait_for" "$tmp" second first
	wait $!
}

test_gdb_attaches_before_the_boot() {
	local guest socket

	vm --gdb -- true 2>"$tmp/err" &
	guest=$!
	until socket=$(grep -o "/[^ ]*/gdb'" "$tmp/err") && [[ -S ${socket%\'} ]]; do
		kill -0 $guest
		sleep 0.1
	done
	gdb -nx -batch "$kernel/vmlinux" -ex "target remote ${socket%\'}" \
		-ex 'hbreak start_kernel' -ex continue -ex delete -ex detach >"$tmp/out"
	wait $guest
	grep -q 'Breakpoint 1, .*start_kernel' "$tmp/out"
}

test_bad_options_are_named() {
	local options

	for options in --bogus '--smp 0' '--smp' '--mem lots' '--numa 3' '--timeout soon' \
		'--rw /no/such/dir'; do
		# shellcheck disable=SC2086
		expect 125 vm $options
		grep -q -e "${options%% *}" "$tmp/err"
	done
}

run_tests
