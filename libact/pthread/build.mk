# SPDX-License-Identifier: MIT

LIBACT_PTHREAD_OBJS := $(patsubst %.c,$(O)/%.o,$(wildcard libact/pthread/*.c))
LIBACT_PTHREAD_SO := $(O)/lib/libact-pthread.so

ALL += $(LIBACT_PTHREAD_SO)

# Cancellation unwinds through this library. glibc's headers declare some arguments
# non-null that its functions nevertheless test.
$(LIBACT_PTHREAD_OBJS): override CFLAGS += -Ilibact -fPIC -fno-semantic-interposition -fno-plt \
	-fexceptions -fcf-protection=none -fno-delete-null-pointer-checks

# libact.so overrides glibc's signal functions, but as a mere dependency it would be searched
# after libc. The loader puts an auxiliary library in front of the one that names it.
$(LIBACT_PTHREAD_SO).$(LIBACT_VERSION): $(LIBACT_PTHREAD_OBJS) libact/pthread/pthread.map $(LIBACT_SO)
	$(CC) -shared $(LDFLAGS) -Wl,-soname,libact-pthread.so.$(LIBACT_MAJOR) \
		-Wl,-z,now,-z,nodelete,-z,defs,-rpath,'$$ORIGIN',--auxiliary=libact.so.$(LIBACT_MAJOR) \
		-Wl,-Bsymbolic-functions,--version-script=libact/pthread/pthread.map \
		-o $@ $(LIBACT_PTHREAD_OBJS) -L$(O)/lib -lact

$(LIBACT_PTHREAD_SO): $(LIBACT_PTHREAD_SO).$(LIBACT_VERSION)
	ln -sf $(<F) $@.$(LIBACT_MAJOR)
	ln -sf $(<F) $@
