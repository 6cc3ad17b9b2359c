# SPDX-License-Identifier: MIT

LIBACT_TESTS := $(O)/tests/libact
LIBACT_TEST_NAMES := startup threads special sync timeouts scheduling policy tls blocking \
	preemption crowd limits foreign process stress
LIBACT_TESTS_SHARED := $(LIBACT_TEST_NAMES:%=$(LIBACT_TESTS)/%)
LIBACT_TESTS_STATIC := $(LIBACT_TESTS)/threads-static $(LIBACT_TESTS)/tls-static
LIBACT_TEST_MODULES := $(LIBACT_TESTS)/tls-initial-exec.so $(LIBACT_TESTS)/tls-global-dynamic.so

TEST_BINS += $(LIBACT_TESTS_SHARED) $(LIBACT_TESTS_STATIC)

$(LIBACT_TESTS_SHARED): %: %.o $(LIBACT_TESTS)/rig.o | $(LIBACT_SO)
	$(CC) $(LDFLAGS) -o $@ $^ $(LIBACT_LDLIBS) -lm -Wl,-rpath,'$$ORIGIN'

$(LIBACT_TESTS_STATIC): %-static: %.o $(LIBACT_TESTS)/rig.o $(LIBACT_A)
	$(CC) $(LDFLAGS) -o $@ $^ -lm -Wl,-rpath,'$$ORIGIN'

$(LIBACT_TESTS)/blocking $(LIBACT_TESTS)/preemption: $(LIBACT_TESTS)/lazy_page.o
$(LIBACT_TESTS)/preemption: $(LIBACT_TESTS)/registers.o
$(LIBACT_TESTS)/tls $(LIBACT_TESTS)/tls-static: | $(LIBACT_TEST_MODULES)

$(LIBACT_TESTS)/registers.o: tests/libact/registers.S
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) -c -o $@ $<

$(LIBACT_TEST_MODULES): $(LIBACT_TESTS)/tls-%.so: tests/libact/tls_module.c
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) -fPIC -ftls-model=$* -shared -o $@ $<
