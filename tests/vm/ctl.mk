# SPDX-License-Identifier: GPL-2.0

PROGRAMS += $(OUT)/tests/promtool

# If it cannot be had, only the test that needs it fails.
$(OUT)/tests/promtool:
	@mkdir -p $(@D)
	-found=$$(../tool/promtool) && ln -sf "$$found" $@
