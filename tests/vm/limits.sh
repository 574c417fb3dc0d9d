# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Just past each stated limit comes a refusal, and nothing is written.

# huge NAME SECTORS: a blank device that stores nothing
huge() {
	dmsetup create "$1" --table "0 $2 zero"
}

test_an_origin_of_1_pib_works_and_a_larger_one_is_refused() {
	local most=$((1 << 41))
	huge origin $((most + 8))
	disk cache 16M
	refuses_table "0 $((most + 8)) hybrid $DM/origin $DM/cache -" 'pib|too large'
	dmsetup create v --table "0 $most hybrid $DM/origin $DM/cache - 2 mode writeback"
	blkio "$DM/v" write $((most * 512 - 8192)) all 1 flush verify $((most * 512 - 8192)) all 1
}

test_a_cache_past_the_limit_or_the_memory_is_refused() {
	huge origin $((64 << 31))
	huge lines $((9 << 31))
	huge memory $((4 << 31))
	refuses_table "0 $((64 << 31)) hybrid $DM/origin $DM/lines -" 'past a limit'
	refuses_table "0 $((64 << 31)) hybrid $DM/origin $DM/memory -" 'memory'
	refuses_table "0 2048 hybrid $DM/origin - $DM/memory 2 buffer_size $(((4 << 30) + 4096))" \
		'past a limit'
	refuses_table "0 2048 hybrid $DM/origin - $DM/memory 2 buffer_size $((4 << 30))" 'memory'
	assert_eq "$(disk_stat lines writes) $(disk_stat memory writes)" '0 0' writes
}

test_persistent_memory_past_the_limit_is_refused() {
	local n sectors=$((192 << 11))
	disk origin 8M
	pmem part 192M
	# The same memory over and over.
	for ((n = 0; n < 1500; n++)); do
		echo "$((n * sectors)) $sectors linear $DM/part 0"
	done | dmsetup create nvram
	refuses_table "0 16384 hybrid $DM/origin - $DM/nvram" 'nvram.*past a limit'
	blkio "$DM/part" verify 0 1M 0
}

test_the_smallest_members_work() { # each=dax_back:1M,log_back:1M,ssd_log:4M
	members v "${VARIANT%:*}" 8M "${VARIANT#*:}" 1M
	start v
	blkio "$DM/v" churn 0 all 1000
	assert_same_as_origin v
}

# remap_blocks COUNT: from the first blocks of v to those at 512 MiB, one range each
remap_blocks() {
	# In chunks, to stay within the limits on a program's arguments.
	python3 -c 'import os, sys
ranges = [f"{(1 << 20) + n * 8} {n * 8} 8" for n in range(int(sys.argv[1]))]
chunks = [" ".join(ranges[n:n + 3000]) for n in range(0, len(ranges), 3000)]
os.execvp("dmsetup", ["dmsetup", "message", "v", "0", "remap", *chunks])' "$1"
}

test_a_message_of_65536_ranges_works_and_a_longer_one_is_refused() { # long pmem=2576M 6.1 only
	members v dax 1G - 2560M
	start v
	blkio "$DM/v" write 0 257M 1 flush
	refuses remap_blocks 65537
	assert_match "$(kernel_log)" 'ranges'
	assert_status v 'remaps == 0'
	remap_blocks 65536
	blkio "$DM/v" verify 768M 4K 0 from 0 512M verify-copy 512M 256M 1
}

test_a_cache_of_1_tib_starts_after_a_stop_and_a_crash() { # long memory=10G 6.1 only timeout=1200
	local how began
	disk v-origin 2T
	members v dax_back - 1T
	start v layout direct
	warm v 1T 32M
	for how in stop crash; do
		$how v
		began=$(milliseconds)
		start v
		note "after a $how: $(($(milliseconds) - began)) ms"
		assert_eq "$(hit_percent v blkio "$DM/v" read 1T 32M)" 100 hits
	done
	assert_status v 'dram_bytes <= 10 * cache_blocks'
}
