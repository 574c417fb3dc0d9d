# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The write buffer: commits, what it stores, and how it empties.

test_only_committed_writes_survive_a_crash() { # quick each=dax,log_back,ssd_log arm64-16k
	volume v "$VARIANT"
	blkio "$DM/v" write 0 256K 1 flush write 0 64K 2 fua 1M 4K 2 \
		write 32K 128K 3 zero 192K 16K discard 224K 16K write 2M 512 3
	assert_status v 'forced_commits == 0'
	sleep "$(scaled 0 40)" # no timer commits
	crash v
	start v
	blkio "$DM/v" verify 0 64K 2 verify 64K 192K 1 verify 1M 4K 2 verify 2M 4K 0
}

test_a_suspend_commits() { # each=dax,ssd_log
	volume v "$VARIANT"
	blkio "$DM/v" write 0 64K 1
	settle v
	crash v
	start v
	blkio "$DM/v" verify 0 64K 1
}

test_an_epoch_of_atomic_bytes_is_whole_and_a_larger_one_is_counted() { # each=dax_back,ssd_log
	volume v "$VARIANT"
	local atomic
	atomic=$(status v atomic_bytes)
	blkio "$DM/v" write 32M 16M 1 flush
	assert_status v 'forced_commits > 0' 'atomic_bytes * 4 >= buffer_bytes'
	message v clear_stats
	blkio "$DM/v" size 4K order random write 0 "$atomic" 2
	assert_status v 'forced_commits == 0'
	crash v
	start v
	blkio "$DM/v" verify 0 "$atomic" 0 verify 32M 16M 1
}

test_small_writes_read_no_disk() { # each=dax_back,ssd_log
	members v "$VARIANT"
	blkio "$DM/v-origin" write 0 1M 1
	start v
	local before
	before="$(disk_stat v-origin reads) $(disk_stat v-cache reads)"
	blkio "$DM/v" size 512 stride 8K write 1K 1M 2 flush
	assert_eq "$(disk_stat v-origin reads) $(disk_stat v-cache reads)" "$before" reads
	blkio "$DM/v" verify 0 1K 1 verify 1K 512 2 verify 1536 7680 1
	assert_same_as_origin v
}

# Prints the bytes that the buffer takes when a few bytes of each block change.
bytes_for_small_changes() {
	volume "$1" dax fine_grained "$1"
	head -c 128K /dev/urandom >"$TMP/pages"
	dd if="$TMP/pages" of="$DM/$1" bs=4K oflag=direct conv=fsync status=none
	message "$1" clear_stats
	# One byte value in 256 changes: about 16 bytes, in 14 of a block's 64 lines.
	tr b a <"$TMP/pages" >"$TMP/changed"
	dd if="$TMP/changed" of="$DM/$1" bs=4K oflag=direct conv=fsync status=none
	status "$1" buffer_written
	crash "$1"
	start "$1"
	cmp -n 128K "$TMP/changed" "$DM/$1" >&2
}

test_fine_grained_storage_writes_only_the_changed_lines() {
	local fine whole
	fine=$(bytes_for_small_changes on)
	whole=$(bytes_for_small_changes off)
	assert "$whole >= 128 << 10 && $fine * 2 < $whole"
}

test_the_log_compresses_and_adds_little_to_what_does_not() {
	volume v log_back auto_share off compress on
	seq 100000 >"$TMP/text"
	dd if="$TMP/text" of="$DM/v" bs=64K count=4 oflag=direct conv=fsync status=none
	message v clear_stats
	dd if=/bin/bash of="$DM/v" bs=64K seek=16 count=4 oflag=direct conv=fsync status=none
	assert_status v 'buffer_written < 256 * 1024 * 8 / 10'
	message v clear_stats
	dd if=/dev/urandom of="$DM/v" bs=64K seek=32 count=4 oflag=direct conv=fsync status=none
	assert_status v 'buffer_written >= 256 * 1024' 'buffer_written < 256 * 1024 * 105 / 100'
	crash v
	start v
	cmp -n 256K -i 0:1M /bin/bash "$DM/v"
}

flushes() {
	local -a stat
	read -ra stat <"/sys/block/${1##*/}/stat"
	echo "${stat[15]}"
}

test_a_commit_to_the_log_costs_one_flush() {
	volume v ssd_log
	blkio "$DM/v" fua 0 4K 1
	local before
	before=$(flushes "$POOL")
	blkio "$DM/v" size 4K fua 1M 200K 1 flush flush
	assert "$(flushes "$POOL") - $before == 50" 'flushes for 50 commits'
}

has_destaged() {
	! status_is "$1" destaged_blocks 0
}

test_destaging_starts_at_the_watermark_and_merges_writes() { # quick
	members v dax 128M - 16M
	start v high_watermark 50 low_watermark 20
	local size
	size=$(($(status v buffer_bytes) >> 10))
	blkio "$DM/v" size 4K order random write 0 $((size / 4 & ~3))K 1 flush
	eventually 60 idle v
	assert_status v 'origin_written == 0'
	blkio "$DM/v" size 64K write 64M $((size / 3 & ~63))K 1 flush
	eventually 60 has_destaged v
	settle v
	assert_status v 'origin_written > 0' 'buffer_dirty <= buffer_bytes / 2' \
		'origin_written / origin_writes >= 16 << 10'
	blkio "$DM/v" verify 0 1M 1 verify 100M 4K 0
	assert_status v 'buffer_hits == 256' 'read_misses == 1'
}

test_write_back_sends_small_extents_to_the_cache_and_large_ones_to_the_origin() {
	members v dax_back 256M 64M
	start v
	fault v-origin slow 8
	blkio "$DM/v" size 4K stride 64K write 0 64M 1 size 1M stride 0 write 128M 24M 1 \
		size 4K stride 64K write 64M 64M 1 flush
	assert_status v 'cache_dirty > 0' 'origin_written / origin_writes >= 64 << 10'
	fault v-origin none
	assert_same_as_origin v
}

test_changing_to_writethrough_cleans_the_cache() {
	volume v dax_back
	dirty_cache v 0 2M 1
	message v set mode writethrough
	eventually 60 status_is v cache_dirty 0
	blkio "$DM/v-origin" verify 0 2M 1
}

# is_held_back NAME BYTES: the buffer has no room for a large write of that size
is_held_back() {
	status_above "$1" buffer_dirty $(($(status "$1" buffer_bytes) * 15 / 16 - $2)) && idle "$1"
}

# The origin finishes no write, so a request that waited for any part of the stream would
# never end, however fast the machine.
test_small_requests_wait_for_no_write_of_a_stream() { # each=dax,ssd_log only
	members v "$VARIANT" 256M 128M 8M
	blkio "$DM/v-origin" write 32M 256K 1
	start v destage_to origin
	local size blocks block stream queued small=()
	size=$(status v buffer_bytes)
	fault v-origin slow 0 3600000
	trap 'fault v-origin none' EXIT
	watch_writes v-origin
	blkio "$DM/v" size 256K write 64M $((2 * size)) 2 flush &
	stream=$!
	eventually 60 is_held_back v $((256 << 10))

	# Nearly all of the sixteenth that the stream must leave.
	blocks=$((size / 17 / 4096))
	for ((block = 0; block < blocks; block++)); do
		small+=(write $((block * 4))K 4K 3 flush)
	done
	blkio "$DM/v" size 4K "${small[@]}" verify 0 $((blocks * 4))K 3 verify 32M 256K 1 &
	eventually 60 has_ended $!
	wait $!
	kill -0 $stream
	assert_status v 'origin_written == 0' "commits >= $blocks" 'read_misses > 0'

	# A real disk may serve these before a miss.
	queued=$(watched_bytes)
	note "$blocks commits beside a stream that has $queued of $size bytes queued at the origin"
	assert "$queued > 0 && $queued <= $size * 2 / 5" 'bytes queued'

	fault v-origin none
	wait $stream
	blkio "$DM/v" verify 0 $((blocks * 4))K 3 verify 64M $((2 * size)) 2
}

test_a_buffer_of_16_gib_works() { # long pmem=16400M memory=4G 6.1 only timeout=1800
	members v dax_back 32G 1G 16G
	start v
	assert_status v 'buffer_bytes > 14 << 30' 'atomic_bytes * 4 >= buffer_bytes'
	blkio "$DM/v" write 1G 5G 1 flush size 4K stride 1M write 8G 16G 2 flush
	note "$(status v dram_bytes) bytes of DRAM"
	stop v
	start v
	assert_status v 'buffer_dirty >= 5 << 30'
	blkio "$DM/v" verify 1G 5G 1 size 4K stride 1M verify 8G 16G 2
	drain v
	blkio "$DM/v-origin" verify 5G 1G 1 size 4K stride 1M verify 8G 16G 2
}

test_persistent_memory_in_a_partition_stays_inside_it() { # 6.1 6.12 latest
	blkio "$NVRAM" write 0 all 9 zero 4M 8M
	blkpg "$NVRAM" 1 8192 16384
	disk origin 32M
	dmsetup create v --table "0 65536 hybrid $DM/origin - ${NVRAM}p1"
	assert_status v buffer_medium=dax
	blkio "$DM/v" write 0 24M 1 flush verify 0 24M 1
	stop v
	blkpg "$NVRAM" 1
	blkio "$NVRAM" verify 0 4M 9 verify 12M all 9
}
