# SPDX-License-Identifier: MIT
BENCH_BINS += $(BENCH_OUT)/trace-act

$(BENCH_OUT)/trace-act: | $(O)/bin/acttrace
