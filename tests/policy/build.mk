# SPDX-License-Identifier: MIT

include examples/policies.mk

POLICY_TEST_OUT := $(O)/tests/policy
POLICY_TESTS := $(addprefix $(POLICY_TEST_OUT)/,rules bubbles placement shares custom)

TEST_BINS += $(POLICY_TESTS) $(POLICY_TEST_OUT)/relay

$(POLICY_TESTS): %: %.o $(POLICY_TEST_OUT)/common.o $(O)/tests/libact/rig.o | $(LIBACT_SO)
	$(CC) $(LDFLAGS) -o $@ $^ $(LIBACT_LDLIBS)

$(POLICY_TEST_OUT)/custom: $(POLICY_TEST_OUT)/two_queues.o

$(POLICY_TEST_OUT)/relay: %: %.o
	$(CC) $(LDFLAGS) -o $@ $^
