# SPDX-License-Identifier: GPL-2.0

O ?= ../../build
LIBRARY := ../../userspace/libhybrid

$(O)/tests/parse: parse.c $(patsubst %,$(LIBRARY)/%.c,error hybridtab setting words) \
		$(wildcard $(LIBRARY)/*.h)
	@mkdir -p $(@D)
	$(CC) -g -Wall -fsanitize=address,undefined -fno-sanitize-recover=all -D_GNU_SOURCE \
		-I$(LIBRARY) -o $@ $(filter %.c,$^) -luuid
