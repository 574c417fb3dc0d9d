# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The checkers that the other tests rely on do catch what they are there for.

test_blkio_catches_stale_misplaced_and_damaged_data() { # only
	disk plain 8M
	blkio "$DM/plain" write 0 all 1 size mixed verify 0 all 1 churn 4M 1M 500
	refuses blkio "$DM/plain" verify 0 4K 2
	assert_match "$OUTPUT" 'wrong data'
	refuses blkio "$DM/plain" from 4K 0 write-copy 0 4K 1 verify 0 4K 1
	assert_match "$OUTPUT" 'wrong data'
	refuses blkio "$DM/plain" flip 1M 4K verify 1M 4K 1
	assert_match "$OUTPUT" 'wrong data'
}

test_epochs_catches_a_torn_and_a_lost_epoch() { # only
	disk plain 8M
	epochs atomic "$DM/plain" 8M "$TMP/journal"
	blkio "$DM/plain" save "$TMP/first"
	epochs atomic "$DM/plain" 8M "$TMP/journal"
	dd if="$TMP/first" of="$DM/plain" bs=1M count=4 oflag=direct status=none
	refuses epochs durable "$DM/plain" 8M "$TMP/journal"
	assert_match "$OUTPUT" 'is of epoch'
	echo 1 >"$TMP/journal"
	refuses epochs atomic "$DM/plain" 8M "$TMP/journal"
	assert_match "$OUTPUT" 'is torn'
}

test_a_power_cut_keeps_devices_and_loses_memory() { # long only
	if ((CUTS == 0)); then
		disk plain 8M
		pmem memory 8M
		blkio "$DM/plain" write 0 all 1 flush
		blkio "$DM/memory" write 0 all 2 flush
		: >"$TMP/volatile"
		power_cut
	fi
	[ ! -e "$TMP/volatile" ]
	blkio "$DM/plain" verify 0 all 1
	blkio "$DM/memory" verify 0 all 2
}
