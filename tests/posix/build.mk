# SPDX-License-Identifier: MIT

POSIX_OUT := $(O)/tests/posix
POSIX_HARNESS := $(POSIX_OUT)/harness.o $(POSIX_OUT)/helpers.o
POSIX_AREAS := thread attr mutex cond rwlock barrier sem key cancel signal sigstack sigwait storm \
	sched pshared process glibc c11 cxx
POSIX_PLUGINS := $(POSIX_OUT)/plugin-global-dynamic.so $(POSIX_OUT)/plugin-initial-exec.so

TEST_BINS += $(POSIX_OUT)/posix $(POSIX_OUT)/native

# It is not linked to libact: the same file runs on NPTL and under actrun.
$(POSIX_OUT)/posix: $(POSIX_HARNESS) $(POSIX_AREAS:%=$(POSIX_OUT)/%.o) | $(POSIX_PLUGINS)
	$(CXX) $(LDFLAGS) -Wl,-z,now,-rpath,'$$ORIGIN' -o $@ $^ -lm

$(POSIX_OUT)/native: $(POSIX_HARNESS) $(POSIX_OUT)/native.o $(LIBACT_PTHREAD_SO) $(LIBACT_SO)
	$(CC) $(LDFLAGS) -Wl,-z,now -o $@ $(filter %.o,$^) -lact-pthread $(LIBACT_LDLIBS)

$(POSIX_OUT)/cxx.o: tests/posix/cxx.cc
	@mkdir -p $(@D)
	$(CXX) $(CPPFLAGS) $(filter-out -std=% -O%,$(CFLAGS)) -std=gnu++20 -c -o $@ $<

$(POSIX_OUT)/plugin-%.so: tests/posix/plugin.c
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -fPIC -ftls-model=$* -o $@ $<
