#!/bin/bash
# SPDX-License-Identifier: MIT
# Usage: bench/workloads/pigz.sh [LAUNCHER...]
#
# Time pigz on eight threads, from start to exit, and check that its output unpacks.

set -euo pipefail
export LC_ALL=C

folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
seq 100000 >"$folder/input"

# The first run only warms the caches.
TIMEFORMAT='%3R %3U %3S'
for ((i = 0; i <= ${BENCH_SAMPLES:-3}; i++)); do
	{ time "$@" pigz -p 8 -b 32 <"$folder/input" >"$folder/output" 2>&3; } 3>&2 2>>"$folder/times"
	gzip -d <"$folder/output" | cmp - "$folder/input"
done
awk 'NR > 1 { printf "elapsed %.0f\ncpu %.0f\n", $1 * 1e9, ($2 + $3) * 1e9 }' "$folder/times"
