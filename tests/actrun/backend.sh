#!/bin/bash
# SPDX-License-Identifier: MIT
# Usage: tests/actrun/backend.sh kernel|stock
#
# What actrun does on a kernel with activations, or on one without.

# shellcheck source=tests/actrun/common.sh
. "$(dirname "$0")/common.sh"

backend=${1:?name the back end}

test_the_best_back_end_runs() {
	on_libact "$actrun" --stats --vps 3 "$probe"
	grep -q "^libact: backend=$backend vps=3 threads_created=2 " "$tmp/err"
}

if [[ $backend == kernel ]]; then
	test_require_kernel_overrides_the_environment() {
		on_libact env ACT_BACKEND=stock "$actrun" --stats --require-kernel "$probe"
		grep -q '^libact: backend=kernel ' "$tmp/err"
	}

	test_quantum_under_the_kernels_minimum() {
		refused 125 'min_quantum_ns' "$actrun" --quantum 1us "$probe"
	}
else
	test_require_kernel_names_what_is_missing() {
		refused 125 'no scheduler activations' "$actrun" --require-kernel "$probe"
	}
fi

run_tests
