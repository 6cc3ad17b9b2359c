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

# build_faulty KERNEL_TREE: build $scratch/faulty.ko, once for all tests.
build_faulty() {
	(
		flock 9
		[[ ! -e $scratch/faulty.ko ]] || exit 0
		cp "$ROOT"/tests/vm/faulty/* "$scratch"
		env -u MAKEFLAGS -u O make -s -C "$1" M="$scratch" modules
	) 9>"$scratch/faulty.lock"
}

# run_test NUMBER NAME: print the result in one piece, since other tests may be running.
run_test() {
	local status

	tmp=$scratch/$2
	mkdir "$tmp"
	touch "$tmp/out" "$tmp/err"
	(
		set -eE
		trap 'echo "line $LINENO: $BASH_COMMAND"' ERR
		"$2"
	) </dev/null >"$tmp.log" 2>&1
	status=$?
	{
		if ((status)); then
			touch "$scratch/failed"
			tail -q -n 40 "$tmp/out" "$tmp/err" "$tmp.log" | cat -v | sed 's/^/# /'
			printf 'not '
		fi
		echo "ok $1 ${2#test_}"
	} >"$tmp.tap"
	cat "$tmp.tap"
}

# With TESTS_AT_ONCE above 1, the tests run side by side and report as they end.
run_tests() {
	local tests name number=0 width=${TESTS_AT_ONCE:-1}

	mapfile -t tests < <(compgen -A function test_)
	scratch=$(mktemp -d /tmp/libact-test.XXXXXX)
	trap 'rm -rf "$scratch"' EXIT
	echo "1..${#tests[@]}"
	for name in "${tests[@]}"; do
		((++number))
		if ((width == 1)); then
			run_test $number "$name"
		else
			while (($(jobs -pr | wc -l) >= width)); do wait -n; done
			run_test $number "$name" &
		fi
	done
	((width == 1)) || wait
	[[ ! -e $scratch/failed ]]
}
