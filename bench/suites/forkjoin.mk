# SPDX-License-Identifier: MIT
BENCH_BINS += $(BENCH_OUT)/forkjoin $(BENCH_OUT)/forkjoin-act $(BENCH_OUT)/forkjoin-omp

$(BENCH_OUT)/forkjoin-omp: bench/workloads/forkjoin.c $(BENCH_HARNESS)
	$(call bench_program,-fopenmp)
