# SPDX-License-Identifier: GPL-2.0
#
# The programs that guest tests run. They land in $(O)/tests, which is on the
# guest's PATH. A file NAME.mk here may add to PROGRAMS.

TOP := $(abspath ../..)
O ?= $(TOP)/build
OUT := $(abspath $(O))
CFLAGS ?= -O2 -g -Wall -Wextra

.DEFAULT_GOAL := all
STAMPERS := $(addprefix $(OUT)/tests/,blkio epochs hog blkpg)
PROGRAMS := $(STAMPERS)
include $(wildcard *.mk)

all: $(PROGRAMS) userspace

stampers: $(STAMPERS)

userspace:
	$(MAKE) -C $(TOP)/userspace O=$(OUT)

# Static, because tests start them by the thousand on an emulated processor.
$(STAMPERS): $(OUT)/tests/%: programs/%.c programs/stamp.c programs/stamp.h
	mkdir -p $(@D)
	$(CC) $(CFLAGS) -D_GNU_SOURCE -static -pthread -o $@ $(filter %.c,$^)

.PHONY: all stampers userspace
