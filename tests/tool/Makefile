# SPDX-License-Identifier: GPL-2.0

O ?= ../../build
USERSPACE := ../../userspace
MODULE := ../../dm-hybrid

$(O)/tests/parse: parse.c $(patsubst %,$(USERSPACE)/common/%.c,error hybridtab setting words) \
		$(MODULE)/format/keys.c $(wildcard $(USERSPACE)/*/*.h $(MODULE)/format/*.h)
	@mkdir -p $(@D)
	$(CC) -g -Wall -fsanitize=address,undefined -fno-sanitize-recover=all -D_GNU_SOURCE \
		-iquote $(USERSPACE) -I../../include -idirafter $(MODULE) -include shim/kernel.h \
		-o $@ $(filter %.c,$^) -luuid
