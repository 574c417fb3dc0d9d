# SPDX-License-Identifier: GPL-2.0
#
# make [O=DIR] [install [DESTDIR=] [PREFIX=]]
#
# The folders, from the top down.  Each uses only those on later lines.
#
#   hybridctl/ sqlite/ system/  the command, the SQLite extension, and boot and shutdown
#   offline/ choose/            dump, check and rescue, with no module; warm, pin and evict
#   manage/                     creating, starting, changing and removing volumes
#   libhybrid/                  the public library, libhybrid.so
#   common/                     what those share: errors, devices, members, hybridtab
#   ../dm-hybrid/format/        the module's own code for the format, trust and planning
#   shim/                       stand-ins for the kernel's helpers, which format/ calls
#
# A subdirectory adds its own products, in a build.mk, to "all" and "install".

VERSION := 1.0.0

O ?= ../build
# The dependency files must name an object in one way, however it was asked for.
override O := $(abspath $(O))
PREFIX ?= /usr/local
SBINDIR ?= $(PREFIX)/sbin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
DATADIR ?= $(PREFIX)/share
MANDIR ?= $(DATADIR)/man
SYSCONFDIR ?= /etc

CFLAGS ?= -O2 -g
INSTALL ?= install

OBJ := $(O)/userspace
MODULE := ../dm-hybrid

ALL_CPPFLAGS = -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -DVERSION='"$(VERSION)"' \
	-DSYSCONFDIR='"$(SYSCONFDIR)"' -DHELPERDIR='"$(HELPERDIR)"' \
	-I../include -I$(OBJ)/empty -iquote . -idirafter $(MODULE) $(CPPFLAGS)
ALL_CFLAGS = -std=gnu11 -fPIC -Wall -Wextra -Wshadow -Wmissing-prototypes \
	-Wno-unused-parameter -Wno-missing-field-initializers -Wno-format-truncation $(CFLAGS)

objects = $(patsubst %,$(OBJ)/$(1)/%.o,$(2))

# The part of common/ that the shared library and the shutdown program need.
CORE_OBJS := $(call objects,common,error mapper words)
CORE_LIBS := -ldevmapper

# The module's lowest layer, less the two files that only the kernel can run.
FORMAT_SOURCES := $(filter-out %-x86.c %/settings.c,$(wildcard $(MODULE)/format/*.c))
FORMAT_OBJS := $(FORMAT_SOURCES:$(MODULE)/%.c=$(OBJ)/%.o)
EMPTY_HEADERS := $(patsubst %,$(OBJ)/empty/linux/%.h,bitops build_bug compiler crc32c log2 lz4 \
	math64 minmax string uuid)

CTL_OBJS := $(FORMAT_OBJS) $(patsubst %.c,$(OBJ)/%.o, \
	$(wildcard hybridctl/*.c offline/*.c choose/*.c manage/*.c common/*.c shim/*.c))

.PHONY: all install install-hybridctl FORCE
.SECONDARY: $(EMPTY_HEADERS)

all: $(O)/bin/hybridctl

$(O)/bin/hybridctl: $(CTL_OBJS)
	@mkdir -p $(@D)
	$(CC) $(ALL_CFLAGS) $(LDFLAGS) -o $@ $^ $(CORE_LIBS) -lblkid -lext2fs -lcom_err -ludev -luuid -llz4

$(OBJ)/%.o: %.c | $(EMPTY_HEADERS)
	@mkdir -p $(@D)
	$(CC) $(ALL_CPPFLAGS) $(ALL_CFLAGS) -MD -MP -c -o $@ $<

$(FORMAT_OBJS): $(OBJ)/%.o: $(MODULE)/%.c | $(EMPTY_HEADERS)
	@mkdir -p $(@D)
	$(CC) -include shim/kernel.h $(ALL_CPPFLAGS) $(ALL_CFLAGS) \
		-Wno-sign-compare -MD -MP -c -o $@ $<

$(EMPTY_HEADERS):
	@mkdir -p $(@D)
	@touch $@

install: install-hybridctl

install-hybridctl: $(O)/bin/hybridctl
	$(INSTALL) -D -m 755 $< "$(DESTDIR)$(SBINDIR)/hybridctl"
	$(INSTALL) -D -m 644 ../Documentation/man/hybridctl.8 "$(DESTDIR)$(MANDIR)/man8/hybridctl.8"
	$(INSTALL) -D -m 644 ../Documentation/man/hybridtab.5 "$(DESTDIR)$(MANDIR)/man5/hybridtab.5"
	$(INSTALL) -D -m 644 hybridctl/completion.bash \
		"$(DESTDIR)$(DATADIR)/bash-completion/completions/hybridctl"

# The paths are compiled in, so "make" and then "make install PREFIX=" must compile again.
$(call objects,manage,hook paths): $(OBJ)/paths

$(OBJ)/paths: FORCE
	@mkdir -p $(@D)
	@echo '$(SYSCONFDIR) $(HELPERDIR)' | cmp -s - $@ || echo '$(SYSCONFDIR) $(HELPERDIR)' >$@

-include */build.mk
-include $(wildcard $(OBJ)/*/*.d)
