# SPDX-License-Identifier: MIT
BENCH_BINS += $(BENCH_OUT)/scale-act $(BENCH_OUT)/scale-pthread
BENCH_PEER_BINS += $(BENCH_OUT)/scale-st
