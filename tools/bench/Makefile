# SPDX-License-Identifier: GPL-2.0
O ?= ../../build
CFLAGS ?= -O2 -g

TOP := ../..
COMPILE = mkdir -p $(@D) && $(CC) -D_GNU_SOURCE $(CPPFLAGS) $(CFLAGS) -Wall -Wextra \
	-Wno-unused-parameter $(LDFLAGS) -o $@ $(filter %.c %.o,$^)

# The tools' build of the module's format code.
FORMAT_OBJS := $(patsubst %,$(O)/userspace/%.o,format/checksum format/geometry format/imprint \
	format/journal format/map format/packing format/super-codec shim/crc32c)

.PHONY: all userspace

all: $(addprefix $(O)/bench/,dbload fileload fill-map)

$(O)/bench/dbload: cell/dbload.c cell/figures.c cell/figures.h
	$(COMPILE) -lsqlite3

$(O)/bench/fileload: cell/fileload.c cell/figures.c cell/figures.h
	$(COMPILE) -pthread

$(O)/bench/fill-map: cell/fill-map.c $(FORMAT_OBJS)
	$(COMPILE) -I$(TOP)/include -iquote $(TOP)/userspace -idirafter $(TOP)/dm-hybrid -llz4

$(FORMAT_OBJS): userspace ;

userspace:
	$(MAKE) -C $(TOP)/userspace O=$(abspath $(O))
