# SPDX-License-Identifier: MIT
#
# One make for the whole tree. Each folder's build.mk writes under $(O) and adds its products to
# ALL (built by `make all`) or TEST_BINS (built for the tests). Compile with
# `$(CC) $(CPPFLAGS) $(CFLAGS)`, which records header dependencies; by default, DIR/NAME.c gives
# $(O)/DIR/NAME.o. A `## text` comment after a target puts it in `make help`.

O ?= build
export O WERROR LINUX_SRC

CFLAGS ?= -O2 -g
override CFLAGS += -std=gnu11 -Wall -Wextra $(if $(filter 1,$(WERROR)),-Werror)
override CPPFLAGS += -D_GNU_SOURCE -Iinclude -MMD -MP

# The kernel's kselftest.h and kselftest_harness.h. Depend on $(KSELFTEST_HEADERS) to use them.
KSELFTEST_DIR := $(O)/kselftest-include
KSELFTEST_HEADERS := $(KSELFTEST_DIR)/kselftest.h $(KSELFTEST_DIR)/kselftest_harness.h

ALL :=
TEST_BINS :=

MAKEFLAGS += --no-builtin-rules --no-print-directory
.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SECONDARY:

include $(wildcard libact/build.mk tools/build.mk tools/*/build.mk examples/build.mk \
	bench/build.mk tests/*/build.mk scripts/*.mk)
-include $(shell find $(O) -path '$(O)/kmod*' -prune -o -name '*.d' -type f -print 2>/dev/null)

# Targets that install packages compile in a second make, which starts once those are there.
JOBS = $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))

.PHONY: all test-bins kernel kernel-debug kmod kmod-debug demo test test-debug lint format \
	clean help

all: $(ALL) ## Build the library, tools and examples; needs no kernel

test-bins: $(ALL) $(TEST_BINS) ## Build the test programs

demo: ## Set everything up and run the demo in the guest
	@scripts/deps build kernel
	@$(MAKE) -s $(JOBS) all
	scripts/vm --smp 2 -- $(O)/examples/demo </dev/null

test: ## Set everything up and run the tests; T=regex selects some
	@scripts/deps build kernel test
	@$(MAKE) -s $(JOBS) test-bins
	@scripts/run-tests -- '$(value T)'

test-debug: ## Run the guest's tests on the debug kernel (lockdep, KASAN, kmemleak)
	@scripts/deps build kernel test
	@$(MAKE) -s $(JOBS) test-bins
	@scripts/run-tests --debug -- '$(value T)'

kernel: ## Build the patched kernel; LINUX_SRC= names a 6.12 tree or tarball
	@scripts/deps kernel
	@scripts/kernel

kernel-debug: ## Build the debug kernel
	@scripts/deps kernel
	@scripts/kernel --debug

kmod: ## Build sched_act.ko and the test module
	@scripts/deps kernel
	@scripts/kmod

kmod-debug: ## Build the modules for the debug kernel
	@scripts/deps kernel
	@scripts/kmod --debug

lint: ## Run the format checks and static analysers
	@scripts/deps build kernel lint
	@scripts/lint

format: ## Reformat the C sources
	@scripts/sources '*.c' '*.h' | xargs -r -d '\n' clang-format -i

clean: ## Remove the output folder; cached kernels stay
	rm -rf $(O)

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z][a-z0-9-]*:.*## / { printf "  %-14s %s\n", $$1, $$2 }' \
		$(filter-out %.d,$(MAKEFILE_LIST))

$(O)/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) -c -o $@ $<

$(KSELFTEST_HEADERS):
	@mkdir -p $(@D)
	tree=$$(scripts/kernel-source) && cp "$$tree/tools/testing/selftests/$(@F)" $@

$(KSELFTEST_DIR): $(KSELFTEST_HEADERS)
