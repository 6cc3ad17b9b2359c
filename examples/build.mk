# SPDX-License-Identifier: MIT

EXAMPLES := $(O)/examples/hello $(O)/examples/demo

ALL += $(EXAMPLES)

$(EXAMPLES): $(O)/examples/%: examples/%.c $(LIBACT_SO)
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) -o $@ $< $(LIBACT_LDLIBS)
