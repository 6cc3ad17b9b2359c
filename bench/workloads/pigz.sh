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
times=()
for ((i = 0; i <= ${BENCH_SAMPLES:-3}; i++)); do
	start=${EPOCHREALTIME/./}
	"$@" pigz --processes 8 --blocksize 32 <"$folder/input" >"$folder/output"
	times+=($(((${EPOCHREALTIME/./} - start) * 1000)))
	gzip -d <"$folder/output" | cmp - "$folder/input"
done
echo "time ${times[*]:1}"
