# SPDX-License-Identifier: MIT

ACTRUN_TEST_OUT := $(O)/tests/actrun
ACTRUN_PROBES := $(addprefix $(ACTRUN_TEST_OUT)/probe-,dynamic static static-pie musl)

TEST_BINS += $(ACTRUN_PROBES) $(ACTRUN_TEST_OUT)/other-glibc.so

$(ACTRUN_TEST_OUT)/probe-static: PROBE_FLAGS := -static
$(ACTRUN_TEST_OUT)/probe-static-pie: PROBE_FLAGS := -static-pie
$(ACTRUN_TEST_OUT)/probe-musl: PROBE_FLAGS := -Wl,--dynamic-linker=/lib/ld-musl-x86_64.so.1

$(ACTRUN_PROBES): tests/actrun/probe.c
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) $(PROBE_FLAGS) -o $@ $<

$(ACTRUN_TEST_OUT)/other-glibc.so: tests/actrun/other-glibc.c
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -fPIC -o $@ $<
