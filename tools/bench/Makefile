# SPDX-License-Identifier: GPL-2.0
O ?= ../../build
CFLAGS ?= -O2 -g

$(O)/bench/dbload: dbload.c
	mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) -Wall -Wextra $(LDFLAGS) -o $@ $< -lsqlite3
