# SPDX-License-Identifier: MIT

ACTTRACE := $(O)/bin/acttrace
ACTTRACE_OBJS := $(patsubst %.c,$(O)/%.o,$(wildcard tools/acttrace/*.c))
ACTTRACE_SYSCALLS := $(O)/tools/acttrace/syscalls.c

ALL += $(ACTTRACE)
INSTALL_BINS += $(ACTTRACE)

$(ACTTRACE_OBJS): override CPPFLAGS += -Ilibact -DLIBACT_VERSION='"$(LIBACT_VERSION)"'
$(O)/tools/acttrace/main.o: libact/build.mk

$(ACTTRACE_SYSCALLS): tools/acttrace/build.mk
	@mkdir -p $(@D)
	$(CC) -E -dM -include asm/unistd_64.h -o $@.macros -x c /dev/null
	echo 'const char *const syscall_names[1024] = {' >$@
	sed -n 's/^#define __NR_\([a-z0-9_]*\) \([0-9]*\)$$/[\2] = "\1",/p' $@.macros >>$@
	echo '};' >>$@

$(ACTTRACE): $(ACTTRACE_OBJS) $(ACTTRACE_SYSCALLS)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ -lm
