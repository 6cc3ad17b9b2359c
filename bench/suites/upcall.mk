# SPDX-License-Identifier: MIT
BENCH_BINS += $(BENCH_OUT)/upcall $(BENCH_OUT)/upcall-act
