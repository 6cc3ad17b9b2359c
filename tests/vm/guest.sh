#!/bin/bash
# SPDX-License-Identifier: MIT
# What a command finds inside the guest.

# shellcheck source=tests/vm/tap.sh
. "$(dirname "$0")/tap.sh"

test_runs_as_root_outside_any_chroot() {
	((EUID == 0))
	unshare --user true
}

test_file_systems_are_mounted() {
	[[ $(stat -f -c %T /proc /sys /dev/pts /dev/shm /sys/fs/cgroup /sys/kernel/{debug,tracing} |
		xargs) == 'proc sysfs devpts tmpfs cgroup2fs debugfs tracefs' ]]
}

test_host_files_are_read_only() {
	LC_ALL=C expect 1 touch /usr/libact-test
	grep -q 'Read-only' "$tmp/err"
}

test_loopback_is_up_and_alone() {
	[[ $(echo /sys/class/net/*) == /sys/class/net/lo ]]
	(($(</sys/class/net/lo/flags) & 1))
}

test_signals_are_not_ignored() {
	grep -q '^SigIgn:.0*$' /proc/self/status
}

test_module_is_loaded_unless_stock() {
	if [[ $kind == stock ]]; then
		[[ ! -e /sys/module/sched_act ]]
	else
		[[ -e /sys/module/sched_act && -e $ACT_KMOD_DIR/sched_act.ko ]]
	fi
}

kind=$1

run_tests
