#!/bin/bash
# SPDX-License-Identifier: MIT
# Usage: tests/programs/run.sh kernel|stock VPS
#
# Run each workload on NPTL and under actrun. The outputs must be equal, and --stats must show that
# the threads were libact's. On the stock back end, which is for the host, nothing uses a network.

# shellcheck source=tests/vm/tap.sh
. "$(dirname "$0")/../vm/tap.sh"

backend=${1:?name the back end} vps=${2:?give the number of VPs}
out=$(realpath "${O:-build}")
inputs=$out/tests/programs/inputs
actrun=("$out/bin/actrun" --vps "$vps" --stats)
if [[ $backend == kernel ]]; then
	actrun+=(--require-kernel)
else
	export ACT_BACKEND=stock
fi

# Debian's own programs, whatever else is installed.
export PATH=/usr/bin:/bin LC_ALL=C OMP_NUM_THREADS=4
export GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_NOSYSTEM=1
unset GIT_DIR GIT_WORK_TREE GIT_INDEX_FILE
set -o pipefail

# compare WORKLOAD THREADS...: a workload puts "${run[@]}" before the programs under test. Each of
# their processes with threads must have created at least the next number of them.
compare() {
	local workload=$1 least=("${@:2}") created i

	mkdir "$tmp/nptl" "$tmp/libact"
	cd "$tmp/nptl"
	run=()
	"$workload" >result
	[[ -s result ]]

	cd "$tmp/libact"
	run=("${actrun[@]}")
	"$workload" >result 2>"$tmp/err"
	cmp result ../nptl/result

	mapfile -t created < <(
		sed -n "s/^libact: backend=$backend vps=$vps threads_created=\([1-9][0-9]*\).*/\1/p" \
			"$tmp/err"
	)
	for i in "${!least[@]}"; do
		((${created[i]:-0} >= least[i]))
	done
}

# round_trip FILE PROGRAM OPTION...
round_trip() {
	"${run[@]}" "${@:2}" -c "$1" >packed
	cat packed
	"${run[@]}" "${@:2}" -d <packed | cmp - "$1"
}

pigz_round_trip() {
	round_trip "$inputs/small" pigz -p 4 -b 32 -n
}

test_pigz() {
	compare pigz_round_trip 4 2
}

xz_round_trip() {
	round_trip "$inputs/small" xz -T4 -0 --block-size=64KiB
}

test_xz() {
	compare xz_round_trip 1 1
}

zstd_round_trip() {
	round_trip "$inputs/large" zstd -q -T4 -1 -B512K
}

test_zstd() {
	compare zstd_round_trip 4 1
}

sort_in_parallel() {
	"${run[@]}" sort --parallel=4 -S 100M "$inputs/large"
}

test_sort() {
	compare sort_in_parallel 3
}

git_grep() {
	"${run[@]}" git -C "$inputs/repo" --git-dir=.git grep --threads=4 -n 'a.*b.*c'
}

test_git_grep() {
	compare git_grep 4
}

# The deltas depend on timing, on NPTL too. The objects do not.
git_gc() {
	cp -r "$inputs/repo/.git" .
	"${run[@]}" git -c pack.threads=4 -c gc.aggressiveWindow=10 gc -q --aggressive
	git fsck --strict
	git count-objects -v | grep -E '^(count|in-pack|packs):'
	git cat-file --batch-all-objects --batch
}

test_git_gc() {
	compare git_gc 2
}

serve_and_query() {
	local server

	MEMCACHED_PORT_FILENAME=$PWD/ports "${run[@]}" memcached -u root -l 127.0.0.1 -p -1 -U 0 -t 4 &
	server=$!
	until [[ -s ports ]]; do
		kill -0 "$server"
		sleep 0.1
	done
	"$out/tests/programs/memcached-client" "$(sed -n 's/^TCP INET: //p' ports)"
	kill -TERM "$server"
	wait "$server"
}

if [[ $backend == kernel ]]; then
	test_memcached() {
		compare serve_and_query 4
	}
fi

# The rest of the report is timings.
sysbench_events() {
	"${run[@]}" sysbench --threads=8 --time=0 "$@" run | grep -E 'Number of threads|number of events'
}

sysbench_threads() {
	sysbench_events threads --events=200 --thread-yields=50 --thread-locks=4
}

test_sysbench_threads() {
	compare sysbench_threads 8
}

sysbench_mutex() {
	sysbench_events mutex --mutex-num=4 --mutex-locks=5000 --mutex-loops=100
}

test_sysbench_mutex() {
	compare sysbench_mutex 8
}

python_threading() {
	"${run[@]}" python3 -I -S "$ROOT/tests/programs/threads.py"
}

test_python() {
	compare python_threading 12
}

openmp_constructs() {
	"${run[@]}" "$out/tests/programs/openmp"
}

test_openmp() {
	compare openmp_constructs 3
}

merge_catalogues() {
	"${run[@]}" msgmerge -q "$inputs/old.po" "$inputs/new.pot"
}

test_openmp_msgmerge() {
	compare merge_catalogues 3
}

run_tests
