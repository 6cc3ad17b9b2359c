# SPDX-License-Identifier: MIT
#
# Installation and Debian packages. All of include/ and man/ is installed. Other fragments add
#   INSTALL_BINS += FILE   a command, for $(BINDIR)
#   INSTALL_DATA += FILE   a file for $(DATADIR)/libact

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
DATADIR ?= $(PREFIX)/share
MANDIR ?= $(DATADIR)/man

INSTALL_LIBS := $(LIBACT_SO) $(LIBACT_PTHREAD_SO)

INSTALL_VARIABLES := DESTDIR PREFIX BINDIR LIBDIR INCLUDEDIR DATADIR MANDIR LIBACT_MAJOR \
	LIBACT_VERSION LIBACT_A INSTALL_LIBS INSTALL_BINS INSTALL_DATA
INSTALL_ENV = $(foreach name,$(INSTALL_VARIABLES),$(name)='$(subst ','\'',$($(name)))')

.PHONY: install uninstall deb

install: $(INSTALL_LIBS) $(LIBACT_A) $(INSTALL_BINS) $(INSTALL_DATA)
install: ## Install under PREFIX (also DESTDIR, LIBDIR); needs no kernel
	@$(INSTALL_ENV) packaging/files install

uninstall: ## Remove what `make install` put there
	@$(INSTALL_ENV) packaging/files uninstall

deb: $(INSTALL_LIBS) $(LIBACT_A) ## Build the Debian packages
	@scripts/deps deb
	+@packaging/deb $(LIBACT_VERSION)
