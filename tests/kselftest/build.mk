# SPDX-License-Identifier: MIT

KST := $(O)/tests/kselftest
KST_TESTS := $(patsubst %.c,$(O)/%,$(wildcard tests/kselftest/*_test.c))

ALL += $(O)/examples/raw_upcalls
TEST_BINS += $(KST_TESTS) $(KST)/stress

# The kernel's own warning options, which its harness needs.
$(KST)/%.o: tests/kselftest/%.c $(KSELFTEST_HEADERS)
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) -Wno-sign-compare -Wno-unused-parameter \
		-isystem $(KSELFTEST_DIR) -c -o $@ $<

$(KST)/%.o: tests/kselftest/%.S
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) -c -o $@ $<

$(KST_TESTS): %: %.o $(KST)/rig.o $(KST)/scenes.o
$(KST)/upcall_test: $(KST)/upcall_probes.o
$(KST)/stress: $(addprefix $(KST)/,stress.o stress_entry.o stress_orderly.o stress_unruly.o)
$(KST_TESTS) $(KST)/stress: $(KST)/raw.o $(KST)/raw_entry.o $(KST)/util.o
	$(CC) $(CFLAGS) $(LDFLAGS) -pthread -o $@ $^

$(O)/examples/raw_upcalls: $(O)/examples/raw_upcalls.o
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^

SOAK_SECONDS ?= 1200
SOAK_VM ?= --smp 4

.PHONY: soak
soak: ## Stress the kernel ABI for SOAK_SECONDS (1200); also SEED=, SOAK_VM='--smp 2 --debug'
	@scripts/deps build kernel
	@$(MAKE) -s $(JOBS) $(KST)/stress
	scripts/vm $(SOAK_VM) --timeout $$(($(SOAK_SECONDS) + 600)) -- \
		$(KST)/stress $(SOAK_SECONDS) $(SEED) </dev/null
