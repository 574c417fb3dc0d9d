# SPDX-License-Identifier: GPL-2.0

O ?= ../../build
USERSPACE := ../../userspace
MODULE := ../../dm-hybrid

.PHONY: all checked

all: $(O)/tests/parse $(O)/tests/cut-write.so checked

# hybridctl with sanitizers, and so small a window that each journal needs several.
checked:
	$(MAKE) -C $(USERSPACE) O=$(abspath $(O))/tests/checked CPPFLAGS=-DWINDOW_CHANGES=20 \
		CFLAGS='-O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all' \
		$(abspath $(O))/tests/checked/bin/hybridctl

$(O)/tests/cut-write.so: cut-write.c
	@mkdir -p $(@D)
	$(CC) -Wall -D_GNU_SOURCE -shared -fPIC -o $@ $<

$(O)/tests/parse: parse.c $(patsubst %,$(USERSPACE)/common/%.c,error hybridtab setting words) \
		$(MODULE)/format/keys.c $(wildcard $(USERSPACE)/*/*.h $(MODULE)/format/*.h)
	@mkdir -p $(@D)
	$(CC) -g -Wall -fsanitize=address,undefined -fno-sanitize-recover=all -D_GNU_SOURCE \
		-iquote $(USERSPACE) -I../../include -idirafter $(MODULE) -include shim/kernel.h \
		-o $@ $(filter %.c,$^) -luuid

$(O)/tests/advise: advise.c $(patsubst %,$(USERSPACE)/%.c,common/error common/words \
		hybridctl/advice hybridctl/figures) $(wildcard $(USERSPACE)/*/*.h)
	@mkdir -p $(@D)
	$(CC) -g -Wall -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all \
		-D_GNU_SOURCE -iquote $(USERSPACE) -I../../include -idirafter $(MODULE) \
		-o $@ $(filter %.c,$^)
