# SPDX-License-Identifier: GPL-2.0
#
# Builds $(O)/bin/hybrid-tracesim from the module's own index and policy, and
# the benchmark's model of flash.

O ?= ../../build
CFLAGS ?= -O2 -g

top := ../..
cache := $(top)/dm-hybrid/pool/cache
format := $(top)/dm-hybrid/format
common := $(top)/userspace/common
disk := $(top)/tools/timed-disk
stubs := $(O)/tracesim/linux

sources := $(wildcard *.c input/*.c $(cache)/policy/*.c) $(cache)/index/index.c \
	$(cache)/index/segments.c $(format)/geometry.c $(format)/keys.c $(disk)/flash.c \
	$(common)/error.c $(common)/words.c
headers := $(wildcard *.h input/*.h $(cache)/policy/*.h $(cache)/index/*.h $(format)/*.h) \
	$(disk)/flash.h $(common)/error.h $(common)/words.h $(top)/include/dm-hybrid-format.h

# kernel.h stands in for these, so each is an empty file.
kernel_headers := $(addprefix $(stubs)/,$(addsuffix .h,bitmap bitops bug compiler hash kernel \
	limits list log2 math64 minmax slab string vmalloc))

# Of geometry.c it needs one function.  The linker drops the rest, and what that would call.
$(O)/bin/hybrid-tracesim: $(sources) $(headers) Makefile | $(kernel_headers)
	@mkdir -p $(@D)
	$(CC) -std=gnu11 -Wall -Wextra -Wno-missing-field-initializers -D_GNU_SOURCE \
		-include kernel.h -I$(O)/tracesim -I$(top)/include -iquote . -iquote $(disk) \
		-iquote $(top)/userspace -idirafter $(top)/dm-hybrid $(CPPFLAGS) $(CFLAGS) \
		-ffunction-sections -Wl,--gc-sections $(LDFLAGS) \
		-o $@.$$$$ $(sources) -lm && mv $@.$$$$ $@

$(kernel_headers):
	@mkdir -p $(@D) && touch $@
