# SPDX-License-Identifier: GPL-2.0
# Compiling the module and the simulator in one FLAVOUR; the fuzzers and images use it too.
SIM := $(abspath $(dir $(lastword $(MAKEFILE_LIST))))
TOP := $(abspath $(SIM)/../..)
O ?= $(TOP)/build
MODULE ?= $(TOP)/dm-hybrid
FLAVOUR ?= checked
OUT := $(abspath $(O))/sim/$(FLAVOUR)

SANITIZE := -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer -DSIM_ASAN
FLAGS_checked := -O1 $(SANITIZE)
FLAGS_fast := -O2
FLAGS_large-pages := -O1 -DPAGE_SHIFT=16
FLAGS_coverage := -Og --coverage -Wno-maybe-uninitialized
FLAGS_mutant := -O1 -w '-DSKIPPED(...)=(__VA_OPT__((__VA_ARGS__),) 0)'
FLAGS_fuzz := -O1 $(SANITIZE) -Wno-unused-value -Wno-unused-function

FLAGS := -std=gnu11 -g1 -msse4.2 -Wall -Werror -Wno-pointer-sign -fno-strict-aliasing \
	-fno-strict-overflow -D_GNU_SOURCE -I$(TOP)/include -I$(MODULE) -I$(SIM)/include \
	-MMD -MP $(FLAGS_$(FLAVOUR))
MODULE_FLAGS += -include $(SIM)/kernel/kernel.h -include $(SIM)/release.h -I$(OUT)/empty

MODULE_FILES := $(sort $(shell find $(MODULE) -name '*.[ch]' ! -name '*.mod.c' ! -path '*/probes/*'))
MODULE_SOURCES := $(filter-out %.h %-x86.c %/dm/metadata.c,$(MODULE_FILES))
MODULE_OBJECTS := $(MODULE_SOURCES:$(MODULE)/%.c=$(OUT)/module/%.o)
SIM_SOURCES := $(filter-out $(SIM)/main.c,$(wildcard $(SIM)/*.c $(SIM)/kernel/*.c))
SIM_OBJECTS := $(SIM_SOURCES:$(SIM)/%.c=$(OUT)/sim/%.o)

# The C library needs its own copies of those that are left out.
KERNEL_HEADERS := $(filter-out linux/errno.h linux/types.h linux/limits.h,$(sort $(shell \
	sed -n 's,^.include <\(.*/.*\)>,\1,p' $(filter-out %-x86.c %/dm/metadata.c, \
	$(MODULE_FILES)))))
EMPTY_HEADERS := $(KERNEL_HEADERS:%=$(OUT)/empty/%)

$(EMPTY_HEADERS):
	@mkdir -p $(@D) && touch $@

$(OUT)/module/%.o: $(MODULE)/%.c | $(EMPTY_HEADERS)
	@mkdir -p $(@D)
	$(CC) $(FLAGS) $(MODULE_FLAGS) -c -o $@ $<

$(OUT)/sim/%.o: $(SIM)/%.c | $(EMPTY_HEADERS)
	@mkdir -p $(@D)
	$(CC) $(FLAGS) -I$(OUT)/empty -c -o $@ $<

-include $(wildcard $(MODULE_OBJECTS:.o=.d) $(OUT)/*/*.d $(OUT)/*/*/*.d)
