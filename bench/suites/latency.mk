# SPDX-License-Identifier: MIT
BENCH_BINS += $(BENCH_OUT)/latency-act $(BENCH_OUT)/latency-pthread
BENCH_PEER_BINS += $(BENCH_OUT)/latency-st
