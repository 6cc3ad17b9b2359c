# SPDX-License-Identifier: MIT

TRACE_TEST_OUT := $(O)/tests/trace
TRACE_SUBJECTS := $(addprefix $(TRACE_TEST_OUT)/,subject subject-instrumented)
TRACE_READER_SRCS := $(addprefix tools/acttrace/,reader.c model.c text.c util.c filter.c report.c \
	plot.c paje.c perfetto.c)

TEST_BINS += $(TRACE_SUBJECTS) $(TRACE_TEST_OUT)/fuzz

$(TRACE_TEST_OUT)/subject-instrumented: SUBJECT_FLAGS := -finstrument-functions

$(TRACE_SUBJECTS): tests/trace/subject.c | $(LIBACT_SO)
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) $(SUBJECT_FLAGS) $(LDFLAGS) -Wl,-z,now -o $@ $< $(LIBACT_LDLIBS)

$(TRACE_TEST_OUT)/fuzz: tests/trace/fuzz.c $(TRACE_READER_SRCS) $(ACTTRACE_SYSCALLS) \
		$(wildcard tools/acttrace/*.h)
	@mkdir -p $(@D)
	$(CC) $(filter-out -M%,$(CPPFLAGS)) -Itools $(CFLAGS) -O1 -fno-sanitize-recover=all \
		-fsanitize=address,undefined,float-cast-overflow $(LDFLAGS) -o $@ $(filter %.c,$^) -lm
