# SPDX-License-Identifier: MIT

EVENT_TESTS := $(O)/tests/event/source $(O)/tests/event/io

ALL += $(O)/examples/event_server
TEST_BINS += $(EVENT_TESTS)

$(EVENT_TESTS): %: %.o $(O)/tests/libact/rig.o | $(LIBACT_SO)
	$(CC) $(LDFLAGS) -o $@ $^ $(LIBACT_LDLIBS)

$(O)/examples/event_server: %: %.o | $(LIBACT_SO)
	$(CC) $(LDFLAGS) -o $@ $^ $(LIBACT_LDLIBS)

# The MPI example is built where MPICH is installed.
MPI_CFLAGS := $(patsubst -I%,-isystem %,$(shell pkg-config --cflags mpich 2>/dev/null))
ifneq ($(MPI_CFLAGS),)
ALL += $(O)/examples/mpi_overlap

$(O)/examples/mpi_overlap.o: override CPPFLAGS += $(MPI_CFLAGS)
$(O)/examples/mpi_overlap: %: %.o | $(LIBACT_SO)
	$(CC) $(LDFLAGS) -o $@ $^ $(LIBACT_LDLIBS) -lmpich
endif
