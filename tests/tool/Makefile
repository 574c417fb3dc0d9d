# SPDX-License-Identifier: GPL-2.0

O ?= ../../build
LIBRARY := ../../userspace/libhybrid
MODULE := ../../dm-hybrid

$(O)/tests/parse: parse.c $(patsubst %,$(LIBRARY)/%.c,error hybridtab setting words) \
		$(MODULE)/format/keys.c $(wildcard $(LIBRARY)/*.h $(MODULE)/format/*.h)
	@mkdir -p $(@D)
	$(CC) -g -Wall -fsanitize=address,undefined -fno-sanitize-recover=all -D_GNU_SOURCE \
		-I$(LIBRARY) -I../../include -idirafter $(MODULE) -include $(LIBRARY)/shim.h \
		-o $@ $(filter %.c,$^) -luuid
