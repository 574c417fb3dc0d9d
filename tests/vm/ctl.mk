# SPDX-License-Identifier: GPL-2.0

PROGRAMS += $(OUT)/tests/promtool $(OUT)/tests/restate.so $(OUT)/tests/cut-short.so

$(OUT)/tests/restate.so $(OUT)/tests/cut-short.so: $(OUT)/tests/%.so: programs/%.c
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) -D_GNU_SOURCE -shared -fPIC -o $@ $<

# If it cannot be had, only the test that needs it fails.
$(OUT)/tests/promtool:
	@mkdir -p $(@D)
	-found=$$(../tool/promtool) && ln -sf "$$found" $@
