# SPDX-License-Identifier: MIT

PROGRAMS_OUT := $(O)/tests/programs

TEST_BINS += $(addprefix $(PROGRAMS_OUT)/,openmp memcached-client inputs.done)

$(PROGRAMS_OUT)/openmp $(PROGRAMS_OUT)/memcached-client: $(O)/%: %.c
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) -fopenmp -Wl,--as-needed -o $@ $<

$(PROGRAMS_OUT)/inputs.done: tests/programs/make-inputs
	$< $(PROGRAMS_OUT)/inputs
	touch $@
