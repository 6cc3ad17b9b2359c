# SPDX-License-Identifier: MIT
BENCH_BINS += $(BENCH_OUT)/basic-act $(BENCH_OUT)/basic-pthread
BENCH_PEER_BINS += $(BENCH_OUT)/basic-st
