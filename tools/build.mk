# SPDX-License-Identifier: MIT

ACTRUN := $(O)/bin/actrun
ACTRUN_OBJS := $(patsubst %.c,$(O)/%.o,$(wildcard tools/actrun/*.c))
# link_actrun FOLDER: where the libraries are, seen from the command's own folder.
link_actrun = $(CC) $(LDFLAGS) -o $@ $(ACTRUN_OBJS) -L$(O)/lib -lact -Wl,-rpath,'$$ORIGIN/'$(1)

ALL += $(ACTRUN)
INSTALL_BINS += $(O)/install/actrun

$(ACTRUN_OBJS): override CPPFLAGS += -DLIBACT_VERSION='"$(LIBACT_VERSION)"' \
	-DLIBACT_MAJOR='"$(LIBACT_MAJOR)"'
$(ACTRUN_OBJS): libact/build.mk

$(ACTRUN): $(ACTRUN_OBJS) $(LIBACT_SO) | $(LIBACT_PTHREAD_SO)
	@mkdir -p $(@D)
	$(call link_actrun,../lib)

# Linked anew for each installation, whose folders may differ from the last one's.
.PHONY: $(O)/install/actrun
$(O)/install/actrun: $(ACTRUN_OBJS) $(LIBACT_SO)
	@mkdir -p $(@D)
	$(call link_actrun,"$$(realpath -m --relative-to='$(BINDIR)' '$(LIBDIR)')")
