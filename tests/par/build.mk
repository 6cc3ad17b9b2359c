# SPDX-License-Identifier: MIT

ALL += $(O)/examples/queens
TEST_BINS += $(O)/tests/par/par

$(O)/tests/par/par: %: %.o $(O)/tests/par/cxx.o $(O)/tests/libact/rig.o | $(LIBACT_SO)
	$(CXX) $(LDFLAGS) -o $@ $^ $(LIBACT_LDLIBS)

$(O)/tests/par/cxx.o: tests/par/cxx.cc
	@mkdir -p $(@D)
	$(CXX) $(CPPFLAGS) $(filter-out -std=%,$(CFLAGS)) -c -o $@ $<

$(O)/examples/queens: %: %.o | $(LIBACT_SO)
	$(CC) $(LDFLAGS) -o $@ $^ $(LIBACT_LDLIBS)
