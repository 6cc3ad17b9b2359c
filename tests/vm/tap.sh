# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# TAP for shell tests. A test is a function named test_*, which fails at its first failing
# command; run_tests runs them all, each with an empty folder in $tmp.

ROOT=$(realpath "$(dirname "${BASH_SOURCE[0]}")/../..")

# expect STATUS COMMAND...: check the status, and keep the output in $tmp/out and $tmp/err.
expect() {
	local status=0

	"${@:2}" >"$tmp/out" 2>"$tmp/err" || status=$?
	((status != $1)) || return 0
	echo "status $status, not $1"
	return 1
}

# build_faulty KERNEL_TREE: build $tmp/faulty.ko.
build_faulty() {
	cp "$ROOT"/tests/vm/faulty/* "$tmp"
	env -u MAKEFLAGS -u O make -s -C "$1" M="$tmp" modules
}

run_tests() {
	local tests name status number=0 failed=0

	mapfile -t tests < <(compgen -A function test_)
	scratch=$(mktemp -d /tmp/libact-test.XXXXXX)
	trap 'rm -rf "$scratch"' EXIT
	echo "1..${#tests[@]}"
	for name in "${tests[@]}"; do
		tmp=$scratch/$name
		mkdir "$tmp"
		touch "$tmp/out" "$tmp/err"
		(
			set -eE
			trap 'echo "line $LINENO: $BASH_COMMAND"' ERR
			"$name"
		) </dev/null >"$scratch/log" 2>&1
		status=$?
		if ((status)); then
			failed=1
			tail -q -n 40 "$tmp/out" "$tmp/err" "$scratch/log" | cat -v | sed 's/^/# /'
			printf 'not '
		fi
		echo "ok $((++number)) ${name#test_}"
	done
	return $failed
}
