# SPDX-License-Identifier: GPL-2.0
# Builds a libFuzzer program $(O)/sim/fuzz/fuzz-NAME for each of our parsers.
.PHONY: all
all:

override CC := clang
override FLAVOUR := fuzz
MODULE_FLAGS := -fsanitize=fuzzer-no-link
include ../sim/build.mk

USERSPACE := $(TOP)/userspace
COMMON := $(USERSPACE)/common
TRACESIM := $(TOP)/tools/tracesim
ON_VOLUME := $(addprefix $(OUT)/fuzz-,table message super map dax log journal packed placed \
	marks partial)
# The first four exist only for a pool.  The others are a lone volume's, with other machines.
ON_POOL := $(addprefix $(OUT)/fuzz-pool-,seats roster decoders bays map dax log journal placed)
LINK = $(CC) $(FLAGS) -fsanitize=fuzzer -o $@

all: $(ON_VOLUME) $(ON_POOL) $(addprefix $(OUT)/fuzz-,hybridtab picks trace)

vpath segmented.c ../images
vpath pool-sample.c ../images

$(OUT)/harness/%.o: %.c | $(EMPTY_HEADERS)
	@mkdir -p $(@D)
	$(CC) $(FLAGS) -I$(OUT)/empty -c -o $@ $<

SHARED := $(OUT)/harness/volume.o $(OUT)/harness/records.o $(MODULE_OBJECTS) $(SIM_OBJECTS)

$(ON_VOLUME): $(OUT)/fuzz-%: $(addprefix $(OUT)/harness/,%.o lone.o segmented.o) $(SHARED)
	$(LINK) $^ -llz4

$(ON_POOL): $(OUT)/fuzz-pool-%: $(addprefix $(OUT)/harness/,%.o pool.o pool-sample.o) $(SHARED)
	$(LINK) $^ -llz4

$(OUT)/fuzz-hybridtab: hybridtab.c $(addprefix $(COMMON)/,hybridtab.c setting.c words.c error.c) \
		$(MODULE)/format/keys.c $(wildcard $(USERSPACE)/*/*.h $(MODULE)/format/*.h)
	$(LINK) -iquote $(USERSPACE) -include shim/kernel.h $(filter %.c,$^) -luuid

$(OUT)/fuzz-picks: picks.c $(USERSPACE)/choose/picks.c $(wildcard $(USERSPACE)/*/*.h) \
		$(addprefix $(COMMON)/,sector-set.c sectors.c dialog.c words.c error.c)
	@mkdir -p $(@D)
	$(LINK) -iquote $(USERSPACE) -include shim/kernel.h $(filter %.c,$^)

$(OUT)/fuzz-trace: trace.c $(addprefix $(COMMON)/,words.c error.c) \
		$(wildcard $(addprefix $(TRACESIM)/,trace.[ch] footprint.[ch] input/*.[ch]))
	@mkdir -p $(@D)
	$(LINK) -iquote $(USERSPACE) -iquote $(TRACESIM) $(filter %.c,$^)
