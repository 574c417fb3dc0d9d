# SPDX-License-Identifier: GPL-2.0
# Builds $(O)/sim/$(FLAVOUR)/images, which makes and verifies sample volumes.
.PHONY: all
all:

include ../sim/build.mk

all: $(OUT)/images

$(OUT)/program/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(FLAGS) -c -o $@ $<

$(OUT)/images: $(OUT)/program/images.o $(OUT)/program/segmented.o $(MODULE_OBJECTS) $(SIM_OBJECTS)
	$(CC) $(FLAGS) -o $@ $^ -llz4
