# SPDX-License-Identifier: MIT
BENCH_BINS += $(BENCH_OUT)/io-act $(BENCH_OUT)/io-pthread $(BENCH_OUT)/client
BENCH_PEER_BINS += $(BENCH_OUT)/io-st
