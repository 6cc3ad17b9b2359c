# SPDX-License-Identifier: MIT
BENCH_BINS += $(BENCH_OUT)/compute-act $(BENCH_OUT)/compute-pthread
BENCH_PEER_BINS += $(BENCH_OUT)/compute-st

$(addprefix $(BENCH_OUT)/,compute-act compute-pthread compute-st fiber-peer): \
	$(BENCH_OUT)/workloads/matrix.o
