# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The messages and the I/O classes that decide what is cached, and the scrub.

reply() {
	dmsetup message "$1" 0 "${@:2}"
}

test_a_backup_in_the_idle_class_leaves_the_cache_alone() { # quick
	members v back 64M 16M
	start v
	warm v 0 1M
	settle v
	local used written
	used=$(status v cache_used)
	written=$(disk_stat v-cache written_bytes)

	ionice -c3 blkio "$DM/v" size 16K order random read 0 8M read 0 8M
	# Through the page cache too, whose readahead is sent by the reader.
	ionice -c3 dd if="$DM/v" of=/dev/null bs=64K skip=256 count=32 status=none
	settle v
	assert_status v "cache_used == $used" 'rejected_idle >= 3500' 'read_hits >= 512'
	assert "$(disk_stat v-cache written_bytes) - $written < 256 * 1024" 'bytes to the SSD'

	ionice -c3 blkio "$DM/v" size 16K order random write 32M 2M 1
	drain v
	assert_status v "cache_used == $used"
	ionice -c3 blkio "$DM/v" verify 32M 2M 1

	ionice -c2 -n7 blkio "$DM/v" size 16K order random read 40M 1M
	settle v
	assert_status v "cache_used >= $used + 256"
}

test_reading_the_device_itself_is_not_metadata() {
	members v through 32M 16M
	start v
	dd if="$DM/v" of=/dev/null bs=4K count=512 status=none
	settle v
	stop v
	hybridctl dump --entries "$DM/v-cache" >"$TMP/dump"
	assert "$(grep -c '^cell .* clean' "$TMP/dump") >= 512"
	assert "$(grep -c '^cell .* metadata' "$TMP/dump" || true) <= 4"
}

test_pins_and_scrubs_by_message() { # quick 6.1 debug
	members v through 64M 8M
	start v admission all sequential_cutoff 0
	message v pin 65536 4096
	assert_match "$(reply v warm 65536 4096)" '^fetched=[0-9]+ present=[0-9]+ refused=0$'
	message v pin commit
	crash v
	start v admission all sequential_cutoff 0
	assert_eq "$(reply v list_pins)" '65536 4096'
	blkio "$DM/v" size 64K read 0 24M
	assert_eq "$(hit_percent v blkio "$DM/v" size 64K read 32M 2M)" 100

	# The next commit of the map would mend the superblock too.
	message v pin commit
	settle v
	printf rot | dd of="$DM/v-origin" bs=512 seek=65539 conv=notrunc,fsync status=none
	printf rot | dd of="$DM/v-cache" bs=4K seek=32 conv=notrunc,fsync status=none
	message v scrub origin
	eventually 30 status_is v scrub_state 'done'
	assert_status v 'scrub_repaired == 1' 'scrub_unrepaired == 0' 'scrub_rotted == 1'
	assert_eq "$(reply v list_rotted)" '65539 1'

	assert_match "$(reply v evict 0 131072)" ' dirty=0 pinned=512$'
	assert_status v 'cache_used == 512'
}
