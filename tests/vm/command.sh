#!/bin/bash
# SPDX-License-Identifier: MIT
# scripts/vm as a way to run a command: streams, files and options.
# shellcheck disable=SC2016 # the shell that runs them expands the quoted commands

# shellcheck source=tests/vm/tap.sh
. "$(dirname "$0")/tap.sh"

kernel=$("$ROOT/scripts/kernel") || exit

vm() {
	"$ROOT/scripts/vm" --stock --kernel "$kernel" --smp 1 --timeout 300 "$@"
}

# The status is the command's, though it leaves a process behind that has its streams open.
test_status_streams_and_background_processes() {
	expect 42 vm -- sh -c \
		'setsid sleep 1000 & echo out >/dev/stdout; printf err >/dev/stderr; exit 42'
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

# Read nothing until the guest, whose files are under $tmp, has given its verdict.
read_late() {
	local deadline=$((SECONDS + 300))

	until grep -qs ^exit "$tmp"/libact-vm.*/verdict; do
		((SECONDS < deadline))
		sleep 0.2
	done
	cat
}

test_binary_streams_reach_a_slow_reader_whole() {
	head -c 3000000 /dev/urandom >"$tmp/data"
	# shellcheck disable=SC2094 # both only read the data
	TMPDIR=$tmp vm --smp 2 -- tee /dev/stderr <"$tmp/data" 2>"$tmp/copy" | read_late |
		cmp - "$tmp/data"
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
	expect 3 script -qec "'$ROOT/scripts/vm' --stock --timeout 300" /dev/null < <(
		until grep -q libact-vm "$tmp/out" || [[ ! -d $tmp ]]; do sleep 0.2; done
		echo 'tty </dev/tty; exit 3'
	)
	grep -q /dev/tty "$tmp/out"
	expect 1 grep -q 'no job control' <<<"$(<"$tmp/out")"
}

test_cpus_nodes_and_memory() {
	expect 0 vm --smp 4 --numa 2 --mem 512M -- sh -c \
		'cat /sys/devices/system/node/node*/cpulist; grep MemTotal /proc/meminfo'
	[[ $(xargs <"$tmp/out") =~ ^'0-1 2-3 MemTotal: '[45][0-9]{5}' kB'$ ]]
}

test_icount_skips_sleeps() {
	expect 0 vm --icount -- sleep 300
}

# Each guest waits for the other's file in the shared folder.
test_two_guests_at_once_write_only_to_rw() {
	local meet='touch "sha,red/$0"; until ls sha,red | grep -qx "$1"; do sleep 0.1; done'
	local write='echo guest >>private/old; echo guest >private/new; cp private/old sha,red/'

	cd "$tmp" || return
	mkdir private 'sha,red'
	echo host >private/old
	vm --rw "$tmp/sha,red" -- sh -ec "$meet" first second &
	expect 0 vm --rw 'sha,red' -- sh -ec "$meet; $write" second first
	wait $!
	[[ $(<private/old) == host && ! -e private/new && $(<'sha,red/old') == $'host\nguest' ]]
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

TESTS_AT_ONCE=3 run_tests
