# SPDX-License-Identifier: MIT

TEST_BINS += $(O)/tests/debug/scene $(O)/tests/debug/unwind

$(O)/tests/debug/scene: tests/debug/scene.c | $(LIBACT_SO)
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) -g -fno-optimize-sibling-calls -o $@ $< $(LIBACT_LDLIBS)

$(O)/tests/debug/unwind: tests/debug/unwind.cc | $(LIBACT_SO)
	@mkdir -p $(@D)
	$(CXX) $(CPPFLAGS) $(filter-out -std=%,$(CFLAGS)) -rdynamic -o $@ $< $(LIBACT_LDLIBS)
