# SPDX-License-Identifier: MIT
BENCH_BINS += $(BENCH_OUT)/faults-act $(BENCH_OUT)/faults-pthread $(BENCH_OUT)/pager
BENCH_PEER_BINS += $(BENCH_OUT)/faults-st
