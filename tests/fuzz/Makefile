# SPDX-License-Identifier: GPL-2.0
# Builds a libFuzzer program $(O)/sim/fuzz/fuzz-NAME for each of our parsers.
.PHONY: all
all:

override CC := clang
override FLAVOUR := fuzz
MODULE_FLAGS := -fsanitize=fuzzer-no-link
include ../sim/build.mk

LIBRARY := $(TOP)/userspace/libhybrid
TRACESIM := $(TOP)/tools/tracesim
ON_VOLUME := $(addprefix $(OUT)/fuzz-,table message super map dax log)
LINK = $(CC) $(FLAGS) -fsanitize=fuzzer -o $@

all: $(ON_VOLUME) $(OUT)/fuzz-hybridtab $(OUT)/fuzz-trace

$(OUT)/harness/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(FLAGS) -c -o $@ $<

$(ON_VOLUME): $(OUT)/fuzz-%: $(OUT)/harness/%.o $(OUT)/harness/volume.o $(MODULE_OBJECTS) $(SIM_OBJECTS)
	$(LINK) $^ -llz4

$(OUT)/fuzz-hybridtab: hybridtab.c $(addprefix $(LIBRARY)/,hybridtab.c setting.c words.c error.c) \
		$(MODULE)/format/keys.c $(wildcard $(LIBRARY)/*.h $(MODULE)/format/*.h)
	$(LINK) -iquote $(LIBRARY) -include $(LIBRARY)/shim.h $(filter %.c,$^) -luuid

$(OUT)/fuzz-trace: trace.c $(addprefix $(LIBRARY)/,words.c error.c) \
		$(wildcard $(addprefix $(TRACESIM)/,trace.[ch] footprint.[ch] input/*.[ch]))
	@mkdir -p $(@D)
	$(LINK) -iquote $(LIBRARY) -iquote $(TRACESIM) $(filter %.c,$^)
