# SPDX-License-Identifier: MIT
BENCH_BINS += $(BENCH_OUT)/events-act
