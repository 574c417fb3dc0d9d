# SPDX-License-Identifier: GPL-2.0
#
# The programs of journal_*.sh.

PROGRAMS += $(addprefix $(OUT)/tests/,bank transact journals-example)
WITH_LIBHYBRID = -I$(TOP)/include -L$(OUT)/lib -lhybrid

# -rdynamic lets it stand in for the C library's calls in the libraries that it loads.
$(OUT)/tests/bank: programs/bank.c programs/interrupt.c programs/interrupt.h
	mkdir -p $(@D)
	$(CC) $(CFLAGS) -D_GNU_SOURCE -rdynamic -o $@ $(filter %.c,$^) -lsqlite3

$(OUT)/tests/transact: programs/transact.c $(TOP)/include/libhybrid.h | userspace
	mkdir -p $(@D)
	$(CC) $(CFLAGS) -Wno-unused-parameter -D_GNU_SOURCE -rdynamic -o $@ $< $(WITH_LIBHYBRID)

$(OUT)/tests/journals-example.c: $(TOP)/Documentation/journals.md
	mkdir -p $(@D)
	sed -n '/^```c$$/,/^```$$/{/^```/!p}' $< >$@

$(OUT)/tests/journals-example: $(OUT)/tests/journals-example.c | userspace
	$(CC) $(CFLAGS) -o $@ $< $(WITH_LIBHYBRID)
