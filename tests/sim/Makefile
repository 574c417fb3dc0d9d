# SPDX-License-Identifier: GPL-2.0
# Builds $(O)/sim/$(FLAVOUR)/run-sim.  FLAVOUR is checked (ASan and UBSan), fast,
# large-pages (of 64 KiB) or coverage.
.PHONY: all
all:

include build.mk

CASES := $(patsubst %.c,$(OUT)/sim/%.o,main.c $(sort $(wildcard cases/*.c)))

all: $(OUT)/run-sim

$(OUT)/run-sim: $(MODULE_OBJECTS) $(SIM_OBJECTS) $(CASES)
	$(CC) $(FLAGS) -o $@ $^ -llz4
