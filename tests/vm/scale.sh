# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Work on a range costs by what is cached in it.

test_a_discard_of_20_tb_skips_what_is_not_cached() { # virtual_time each=associative,direct
	local used
	dmsetup create v-origin --table "0 $((20 << 31)) zero"
	members v through - 256M
	start v layout "$VARIANT"
	warm v 0 16M
	warm v 10T 1M
	used=$(status v cache_used)

	stopwatch blkio "$DM/v" discard 1G all
	note "$TOOK ms"
	((TOOK < 500))
	assert_status v "cache_used >= 4096 && cache_used <= $used - 256"
}
