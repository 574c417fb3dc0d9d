# SPDX-License-Identifier: GPL-2.0
#
# The program of tracesim.sh.

PROGRAMS += tracesim

tracesim:
	$(MAKE) -C $(TOP)/tools/tracesim O=$(OUT)

.PHONY: tracesim
