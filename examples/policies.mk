# SPDX-License-Identifier: MIT

POLICY_EXAMPLES := $(O)/examples/bubbles $(O)/examples/gang

ALL += $(POLICY_EXAMPLES)

$(POLICY_EXAMPLES): %: %.o | $(LIBACT_SO)
	$(CC) $(LDFLAGS) -o $@ $< $(LIBACT_LDLIBS)
