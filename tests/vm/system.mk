# SPDX-License-Identifier: GPL-2.0
#
# The udev rules for system_udev.sh, which run the hybridctl of this build.

PROGRAMS += $(OUT)/tests/rules.d/58-hybrid.rules

$(OUT)/tests/rules.d/58-hybrid.rules: $(wildcard $(TOP)/userspace/system/*hybrid*)
	$(MAKE) -C $(TOP)/userspace O=$(OUT) SBINDIR=$(OUT)/bin SYSCONFDIR=/etc UDEVRULESDIR=$(@D) \
		DESTDIR= install-rules
