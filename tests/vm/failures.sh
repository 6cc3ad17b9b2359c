#!/bin/bash
# SPDX-License-Identifier: MIT
# Each way for a guest to fail has its own status, and shows the kernel's log.

# shellcheck source=tests/vm/tap.sh
. "$(dirname "$0")/tap.sh"

kernel=$("$ROOT/scripts/kernel") || exit

vm() {
	"$ROOT/scripts/vm" --stock --kernel "$kernel" --smp 1 --timeout 300 "$@"
}

test_silence() {
	expect 120 vm -- sh -c 'echo b >/proc/sysrq-trigger'
}

test_module_that_cannot_be_unloaded() {
	build_faulty "$kernel"
	expect 121 vm -- busybox insmod "$scratch/faulty.ko" fault=pin
	grep -q '\] faulty [0-9]' "$tmp/err"
}

test_warning() {
	build_faulty "$kernel"
	expect 122 vm -- busybox insmod "$scratch/faulty.ko" fault=warn
	grep -q 'a deliberate warning' "$tmp/err"
}

test_logged_error() {
	build_faulty "$kernel"
	expect 122 vm -- busybox insmod "$scratch/faulty.ko" fault=error
	grep -q 'logged an error: .*a deliberate error' "$tmp/err"
}

test_panic_keeps_earlier_output() {
	expect 123 vm -- sh -c 'echo before; sleep 1; echo c >/proc/sysrq-trigger'
	grep -q 'Kernel panic' "$tmp/err"
	[[ $(<"$tmp/out") == before ]]
}

test_timeout_shows_the_tasks() {
	"$ROOT/scripts/vm" --stock --kernel "$kernel" -- sh -c 'echo up; exec sleep 1000' \
		>"$tmp/out" 2>"$tmp/err" &
	until [[ -s $tmp/out ]]; do
		kill -0 $!
		sleep 0.1
	done
	kill -ALRM $!
	wait $! || (($? == 124))
	grep -qE 'task:(sh|sleep) ' "$tmp/err"
}

test_timeout_option() {
	expect 124 vm --timeout 5 -- sleep 1000
}

test_guest_that_cannot_start() {
	mkdir -p "$tmp/arch/x86/boot"
	touch "$tmp/.config" "$tmp/arch/x86/boot/bzImage"
	expect 125 vm --kernel "$tmp" -- true
}

TESTS_AT_ONCE=3 run_tests
