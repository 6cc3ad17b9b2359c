# SPDX-License-Identifier: MIT

LIBACT_MAJOR := 1
LIBACT_VERSION := $(LIBACT_MAJOR).0.0
LIBACT_LAYERS := . x86 glibc vp thread signal policy timer sync event par trace debug
LIBACT_SRCS := $(subst /./,/,$(wildcard $(LIBACT_LAYERS:%=libact/%/*.[cS])))
LIBACT_OBJS := $(patsubst %,$(O)/%.o,$(basename $(LIBACT_SRCS)))
LIBACT_SO := $(O)/lib/libact.so
LIBACT_A := $(O)/lib/libact.a

# How a program in a folder directly below $(O), or one further down, links to the library.
LIBACT_LDLIBS := -L$(O)/lib -lact -Wl,-rpath,'$$ORIGIN/../lib:$$ORIGIN/../../lib'

ALL += $(LIBACT_SO) $(LIBACT_A)

# An upcall leaves the vector registers live, so the library must not touch them, not even
# through a call to memset() that the compiler makes of a loop.
$(LIBACT_OBJS): override CFLAGS += -Ilibact -fPIC -fno-semantic-interposition -fno-plt \
	-mgeneral-regs-only -fno-tree-loop-distribute-patterns -fexceptions -fcf-protection=none \
	-flto -ffat-lto-objects

$(O)/libact/%.o: libact/%.S
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) -c -o $@ $<

$(LIBACT_SO).$(LIBACT_VERSION): $(LIBACT_OBJS) libact/libact.map
	@mkdir -p $(@D)
	$(CC) -shared -flto -flto-partition=one -fno-semantic-interposition $(LDFLAGS) \
		-Wl,-soname,libact.so.$(LIBACT_MAJOR),-z,now,-z,nodelete,-z,defs \
		-Wl,-Bsymbolic-functions,--version-script=libact/libact.map -o $@ $(LIBACT_OBJS)

$(LIBACT_SO): $(LIBACT_SO).$(LIBACT_VERSION)
	ln -sf $(<F) $@.$(LIBACT_MAJOR)
	ln -sf $(<F) $@

$(LIBACT_A): $(LIBACT_OBJS)
	@mkdir -p $(@D)
	rm -f $@
	$(AR) rcs $@ $^
	objcopy --wildcard -R '.gnu.lto_*' -R '.gnu.debuglto_*' $@

-include libact/pthread/build.mk
