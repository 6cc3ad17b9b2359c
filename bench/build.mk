# SPDX-License-Identifier: MIT
# bench/suites/__init__.py says how to add a family of workloads.

BENCH_OUT := $(O)/bench
BENCH_DRIVER := /usr/bin/python3 -B -m bench
BENCH_HARNESS := $(BENCH_OUT)/workloads/harness.o
BENCH_BINS :=
BENCH_PEER_BINS := $(BENCH_OUT)/go-peer $(BENCH_OUT)/fiber-peer

include $(wildcard bench/suites/*.mk)

TEST_BINS += $(BENCH_BINS)

.PHONY: bench bench-bins bench-docs

bench: ## Run the benchmarks beside the peers; B=regex selects some
	@scripts/deps build kernel bench
	@$(MAKE) -s $(JOBS) bench-bins
	@$(BENCH_DRIVER) $(BENCH_FLAGS) -- '$(value B)'

bench-bins: $(LIBACT_SO) $(O)/bin/actrun $(BENCH_BINS) $(BENCH_PEER_BINS)

bench-docs: ## Write the latest benchmark results into docs/performance.md
	@scripts/deps bench
	@$(BENCH_DRIVER) --docs docs/performance.md

# bench_program FLAGS,LIBRARIES
define bench_program
@mkdir -p $(@D)
$(CC) $(CPPFLAGS) $(CFLAGS) $(1) $(LDFLAGS) -Wl,-z,now -o $@ $< $(filter %.o,$^) $(2)
endef

$(BENCH_OUT)/%-act: bench/workloads/%.c $(BENCH_HARNESS) | $(LIBACT_SO)
	$(call bench_program,-DON_LIBACT,$(LIBACT_LDLIBS))

$(BENCH_OUT)/%-pthread: bench/workloads/%.c $(BENCH_HARNESS)
	$(call bench_program,-pthread)

$(BENCH_OUT)/%-st: bench/workloads/%.c $(BENCH_HARNESS)
	$(call bench_program,-DON_STATE_THREADS,-lst)

$(BENCH_OUT)/%: bench/workloads/%.c $(BENCH_HARNESS)
	$(call bench_program)

$(BENCH_OUT)/go-peer: $(wildcard bench/peers/go/*.go)
	@mkdir -p $(@D)
	CGO_ENABLED=0 GOCACHE=$(abspath $(BENCH_OUT))/go-cache go build -o $@ $^

$(BENCH_OUT)/fiber-peer: bench/peers/fiber.cc $(BENCH_HARNESS)
	$(CXX) $(CPPFLAGS) -O2 -DNDEBUG -Wall -Wextra $(LDFLAGS) -Wl,-z,now -o $@ $< \
		$(filter %.o,$^) -lboost_fiber -lboost_context -pthread
