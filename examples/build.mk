# SPDX-License-Identifier: MIT

ALL += $(O)/examples/hello

$(O)/examples/hello: examples/hello.c $(LIBACT_SO)
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) -o $@ $< $(LIBACT_LDLIBS)
