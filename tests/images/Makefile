# SPDX-License-Identifier: GPL-2.0
# Builds $(O)/sim/$(FLAVOUR)/images and pools, which make and verify sample volumes.
.PHONY: all
all:

include ../sim/build.mk

all: $(OUT)/images $(OUT)/pools

$(OUT)/program/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(FLAGS) -c -o $@ $<

$(OUT)/images: $(OUT)/program/images.o $(OUT)/program/segmented.o
$(OUT)/pools: $(OUT)/program/pools.o $(OUT)/program/pool-sample.o

$(OUT)/images $(OUT)/pools: $(OUT)/program/files.o $(MODULE_OBJECTS) $(SIM_OBJECTS)
	$(CC) $(FLAGS) -o $@ $^ -llz4
