# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# What the cache admits, keeps and costs.

# Walks a tree of files twice, reads far more data than the cache holds twice over,
# and prints the hit ratio of a third walk.
walk_after_data_reads() {
	local name=$1 n
	members "$name" through 96M 8M
	mkfs.ext4 -q -b 4096 -N 8192 -E lazy_itable_init=0 -d "$TMP/tree" "$DM/$name-origin"
	start "$name" admission "$1" sequential_cutoff 0 read_around off
	mount -o ro "$DM/$name" "$MNT"
	for n in 1 2; do
		echo 3 >/proc/sys/vm/drop_caches
		du -s "$MNT" >/dev/null
	done
	for n in 0 1 2; do
		blkio "$DM/$name" size 64K read $((60 + n * 6))M 6M read $((60 + n * 6))M 6M \
			read $((60 + n * 6))M 6M
	done
	echo 3 >/proc/sys/vm/drop_caches
	hit_percent "$name" du -s "$MNT"
	umount "$MNT"
}

test_metadata_admission_keeps_a_tree_walk_cached() {
	mkdir -p "$TMP"/tree/{1..150}/{a,b}
	local with without
	with=$(walk_after_data_reads metadata)
	without=$(walk_after_data_reads all)
	note "hits of the walk: $with% with admission=metadata, $without% with admission=all"
	assert "$with >= 95 && $without < 50"
}

hot_set_after_scan() {
	local name=$1
	members "$name" through 96M 8M
	start "$name" admission "$1" sequential_cutoff 0 read_around off
	warm "$name" 0 4M
	blkio "$DM/$name" size 64K order random read 0 4M read 0 4M
	# In parts, so that no fill is refused just because the cache is busy.
	for part in {1..6}; do
		blkio "$DM/$name" size 64K order random read $((8 * part))M 8M
	done
	hit_percent "$name" blkio "$DM/$name" size 64K order random read 0 4M
}

test_frequency_admission_keeps_a_hot_set_through_a_scan() { # quick
	local with without part
	with=$(hot_set_after_scan frequency)
	without=$(hot_set_after_scan all)
	note "hits after the scan: $with% with admission=frequency, $without% with admission=all"
	assert "$with >= 90 && $without < 50"
}

test_hits_recover_within_three_passes_over_a_new_hot_set() { # each=through,dax_back
	members v "$VARIANT" 64M 8M
	start v
	local pass hits
	for pass in {1..5}; do
		blkio "$DM/v" size 16K order random read 0 8M
	done
	for pass in {1..3}; do
		blkio "$DM/v" size 16K order random read 32M 5M
		settle v
	done
	hits=$(hit_percent v blkio "$DM/v" size 16K order random read 32M 5M)
	assert "$hits >= 80" "hits after pass $pass"
}

test_a_long_sequential_run_stays_on_the_origin() {
	volume v through sequential_cutoff 1048576
	blkio "$DM/v" size 128K read 0 24M
	settle v
	assert_status v 'cache_used <= 1024' 'rejected_sequential > 4096'
	message v set sequential_cutoff 0
	message v clear_stats
	blkio "$DM/v" size 128K read 64M 8M
	settle v
	assert_status v 'cache_used > 1024' 'rejected_sequential == 0'
}

test_write_policies() {
	volume v through read_around off
	warm v 0 1M
	blkio "$DM/v" write 0 512K 1 write 16M 512K 1
	settle v
	assert_eq "$(hit_percent v blkio "$DM/v" verify 0 512K 1)" 100 'update: hits'
	assert_eq "$(hit_percent v blkio "$DM/v" verify 16M 512K 1)" 0 'update: hits of a miss'

	message v set write_policy invalidate
	blkio "$DM/v" write 512K 512K 2
	settle v
	assert_eq "$(hit_percent v blkio "$DM/v" verify 512K 512K 2)" 0 'invalidate: hits'

	message v set write_policy allocate
	blkio "$DM/v" write 32M 512K 3
	settle v
	assert_eq "$(hit_percent v blkio "$DM/v" verify 32M 512K 3)" 100 'allocate: hits'
}

# A suspended device answers nothing, so a request that waited for it would hang.
test_hits_pass_a_miss_and_a_miss_does_not_wait_for_its_fill() {
	volume v through
	warm v 0 1M
	dmsetup suspend --nolockfs v-origin
	blkio "$DM/v" read 64M 4K &
	timeout 60 blkio "$DM/v" size 4K read 0 1M
	kill -0 $!
	dmsetup resume v-origin
	wait $!

	dmsetup suspend --nolockfs v-cache
	timeout 60 blkio "$DM/v" size 16K stride 1M read 96M 8M
	dmsetup resume v-cache
}

test_a_miss_does_not_read_to_fill_its_line() {
	volume v through line_size 65536 read_around off
	local before
	before=$(disk_stat v-origin read_bytes)
	blkio "$DM/v" size 4K stride 64K read 4K 4M
	eventually 60 status_is v fills 64
	# Before the suspend, which reads the origin for its fingerprint.
	assert_eq $(($(disk_stat v-origin read_bytes) - before)) $((64 * 4096)) 'bytes read'
	settle v
	assert_status v 'cache_used == 64'
	assert_eq "$(hit_percent v blkio "$DM/v" size 4K stride 64K read 4K 4M)" 100 hits
}

test_the_cache_is_warm_after_a_stop() { # quick each=associative,direct arm64-16k
	members v through
	blkio "$DM/v-origin" write 0 8M 1
	start v layout "$VARIANT"
	warm v 0 8M
	stop v
	start v
	assert_eq "$(hit_percent v blkio "$DM/v" verify 0 8M 1)" 100 hits
}

test_after_a_crash_only_what_was_dirty_is_dirty() { # each=dax_back,ssd_log
	members v "$VARIANT" 128M 32M
	blkio "$DM/v-origin" write 0 16M 1
	start v read_around off admission all
	blkio "$DM/v" size 64K order random read 80M 48M
	warm v 0 16M
	dirty_cache v 64M 160K 2
	assert_status v 'cache_used * 10 >= cache_blocks * 9'
	crash v
	start v
	assert_status v 'cache_used * 10 >= cache_blocks * 9' \
		'cache_dirty + buffer_dirty / 4096 <= 2 * 40'
	assert_eq "$(hit_percent v blkio "$DM/v" verify 0 16M 1)" 100 hits
	blkio "$DM/v" verify 64M 160K 2
	drain v
	assert_status v 'origin_written <= 2 * 160 * 1024'
}

test_without_a_buffer_a_crash_leaves_nothing_stale() {
	volume v through write_policy invalidate
	blkio "$DM/v" write 0 4M 1 flush
	warm v 0 4M
	blkio "$DM/v" write 1M 1M 2 flush
	crash v
	start v
	blkio "$DM/v" verify 0 1M 1 verify 1M 1M 2 verify 2M 2M 1
}

edit_bare_origin() {
	mount "$DM/v-origin" "$MNT"
	echo edited | dd of="$MNT/file" conv=notrunc status=none
	umount "$MNT"
}

test_an_origin_that_was_mounted_bare_is_noticed() {
	members v dax_back
	mkdir "$TMP/tree"
	echo before >"$TMP/tree/file"
	mkfs.ext4 -q -d "$TMP/tree" "$DM/v-origin"
	start v
	warm v 0 16M
	stop v
	edit_bare_origin
	start v
	assert_status v 'cache_used == 0'
	assert_eq "$(digest v)" "$(digest v-origin)"

	blkio "$DM/v" write 100M 64K 1 flush
	stop v
	edit_bare_origin
	refuses_table "$(table v)" 'origin was changed.*accept_loss'
	start v accept_loss on
	assert_eq "$(digest v)" "$(digest v-origin)"
}

test_hits_buffered_writes_and_status_leave_the_origin_asleep() { # each=through,dax_back,ssd_log
	volume v "$VARIANT"
	warm v 0 4M
	blkio "$DM/v" flush
	eventually 60 idle v
	local before deadline=$((SECONDS + $(scaled 2 120)))
	before=$(disk_stat v-origin requests)
	while ((SECONDS <= deadline)); do
		blkio "$DM/v" size 4K order random read 0 1M flush
		[ "$VARIANT" = through ] || blkio "$DM/v" write 32M 64K $((SECONDS + 1)) flush
		dmsetup status v >/dev/null
		sleep 0.5
	done
	assert_eq "$(disk_stat v-origin requests)" "$before" 'requests to the origin'
}

kernel_memory() {
	awk '/^(MemFree|Cached|Buffers|SReclaimable):/ { free += $2 } END { printf "%.0f", -free * 1024 }' \
		/proc/meminfo
}

test_dram_for_each_cached_block_is_bounded() { # each=associative:16,direct:10 6.1 6.12 only sample
	local before used claimed
	disk v-cache 64G
	dmsetup create v-origin --table "0 $((64 << 31)) zero"
	members v through
	drop_caches
	before=$(kernel_memory)
	start v layout "${VARIANT%:*}"
	blkio "$DM/v" size 64K stride 256G read 0 all
	used=$(($(kernel_memory) - before))
	claimed=$(status v dram_bytes)
	note "$((100 * claimed / $(status v cache_blocks))) bytes for 100 blocks;" \
		"$claimed reported and $used taken"
	assert_status v "dram_bytes <= ${VARIANT#*:} * cache_blocks"
	assert "$used < $claimed + $claimed / 10 + (16 << 20)" 'the memory really taken'
}

# reads_to_start MIB stop|crash CONFIGURATION
# Prints the bytes and the requests that starting a full cache of that size reads from it.
reads_to_start() {
	local name=v$1 bytes requests used
	members "$name" "$3" $(($1 * 2))M "$1M"
	start "$name" sequential_cutoff 0
	warm "$name" 0 $(($1 * 9 / 10))M
	used=$(status "$name" cache_used)
	"$2" "$name"
	bytes=$(disk_stat "$name-cache" read_bytes)
	requests=$(disk_stat "$name-cache" reads)
	start "$name"
	assert_status "$name" "cache_used >= $used * 9 / 10"
	echo $(($(disk_stat "$name-cache" read_bytes) - bytes)) \
		$(($(disk_stat "$name-cache" reads) - requests))
}

test_starting_reads_only_the_map() { # each=stop,crash,stop_fixed only
	local size result bytes requests journal end=${VARIANT%_fixed}
	for size in 16 "$(scaled 160 1600)"; do
		result=$(reads_to_start "$size" "$end" "dax_back${VARIANT#"$end"}")
		journal=$(dumped "v$size-cache" journal_blocks)
		read -r bytes requests <<<"$result"
		note "$size MiB: $bytes bytes in $requests requests"
		# Two copies of 12 bytes for each block, two of the journal, and the superblocks.
		assert "$bytes < $size * 256 * 26 + ${journal:-0} * 2 * 4096 + (256 << 10)"
		assert "$requests < 24 + $bytes / 65536"
	done
}
