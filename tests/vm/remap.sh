# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Atomic remap and move, by message and from the kernel, and auto_share.

MIB=2048 # sectors

test_remap_shares_a_buffered_source_and_is_durable() { # quick each=dax,log_back,ssd_log arm64-16k
	volume v "$VARIANT"
	blkio "$DM/v" write 0 256K 1 flush
	message v clear_stats
	message v remap $((8 * MIB)) 0 512
	assert_status v 'remaps == 1' 'remap_copied == 0' 'buffer_written < 32 << 10'
	crash v
	start v
	blkio "$DM/v" verify 0 256K 1 from 0 8M verify-copy 8M 256K 1

	# Each side changes alone.
	blkio "$DM/v" write 0 4K 2 discard 4K 4K write 8200K 512 3 flush \
		from 0 8M verify-copy 8M 8K 1 verify 8K 248K 1
	assert_same_as_origin v
}

test_remap_takes_sources_from_every_tier() { # each=dax_back,ssd_log
	members v "$VARIANT"
	blkio "$DM/v-origin" write 0 2M 1
	start v read_around off
	warm v 1M 64K
	dirty_cache v 2M 256K 2
	blkio "$DM/v" write 16M 16M 9 write 3M 64K 3 write 4K 512 4
	message v remap $((8 * MIB)) 0 128 $((9 * MIB)) $MIB 128 $((10 * MIB)) $((2 * MIB)) 128 \
		$((11 * MIB)) $((3 * MIB)) 128
	assert_status v 'remap_copied >= 32'
	blkio "$DM/v" from 0 8M verify-copy 8M 4K 1 verify-copy 8196K 512 4 \
		verify-copy 8197K 59K 1 verify-copy 9M 64K 1 verify-copy 10M 64K 2 \
		verify-copy 11M 64K 3
	assert_same_as_origin v
}

test_swaps_and_chains_read_their_sources_first() {
	volume v dax_back
	blkio "$DM/v" write 0 1M 1
	message v remap 0 64 64 64 0 64
	blkio "$DM/v" from 32K 0 verify-copy 0 32K 1 from 0 32K verify-copy 32K 32K 1
	message v move 264 256 128
	blkio "$DM/v" from 128K 132K verify-copy 132K 64K 1
	message v move 1024 1032 8 1032 1040 8
	blkio "$DM/v" from 4K 0 verify-copy 512K 8K 1 verify 524K 4K 1
}

test_a_moved_source_is_never_destaged() { # each=dax,ssd_log
	volume v "$VARIANT"
	blkio "$DM/v" write 0 256K 1 flush
	message v move $((8 * MIB)) 0 512
	drain v
	assert_status v 'origin_written == 256 << 10'
	blkio "$DM/v-origin" verify 0 256K 0 from 0 8M verify-copy 8M 256K 1
}

test_thousands_of_ranges_change_together() { # each=dax_back,log_back
	members v "$VARIANT" 128M 32M 200M
	start v
	local n words=()
	for ((n = 0; n < 4096; n++)); do
		words+=($((64 * MIB + n * 16)) $((n * 16)) 8)
	done
	blkio "$DM/v" size 4K stride 8K write 0 32M 1
	message v remap "${words[@]}"
	assert_status v 'remaps == 1'
	stop v
	start v
	blkio "$DM/v" size 4K stride 8K from 0 64M verify-copy 64M 32M 1 verify 65540K 32M 0
}

# refuses_remap REGEX WORD...
refuses_remap() {
	kernel_log >/dev/null
	refuses message v remap "${@:2}"
	assert_match "$(kernel_log)" "$1"
}

test_a_bad_remap_changes_nothing_and_names_the_range() { # quick
	members v dax_back 32M
	start v
	blkio "$DM/v" write 0 8M 1 flush
	local most good=(1024 0 8)
	most=$(($(status v remap_max_bytes) / 512))
	refuses_remap 'range 2' "${good[@]}" 2049 0 8
	refuses_remap 'range 2' "${good[@]}" 2048 0 4
	refuses_remap 'range 2' "${good[@]}" $((32 * MIB - 8)) 0 16
	refuses_remap 'range 2' "${good[@]}" 2048 18446744073709551608 16
	refuses_remap 'range' "${good[@]}" 1016 64 16
	refuses_remap 'hybrid' "${good[@]}" 2048 0 eight
	refuses_remap 'hybrid' "${good[@]}" 2048 0
	refuses_remap 'remap_max_bytes' $((16 * MIB)) 0 $((most + 8))
	dmsetup suspend v
	refuses message v remap "${good[@]}"
	dmsetup resume v
	assert_status v 'remaps == 0'
	blkio "$DM/v" verify 0 8M 1

	message v remap $((16 * MIB)) 0 $most
	blkio "$DM/v" from 0 16M verify-copy 16M $((most * 512)) 1
}

test_remap_needs_a_buffer() {
	volume v through
	refuses_remap 'buffer' 1024 0 8
	assert_status v 'atomic_bytes == 0'
}

# One round of a journal's life. A suspended volume refuses, and is asked again.
journal_round() {
	blkio "$DM/v" write "$1M" 128K "$ROUND"
	until message v move $((($1 + 1) * MIB)) $(($1 * MIB)) 256 2>/dev/null; do :; done
	blkio "$DM/v" from 0 1M verify-copy $(($1 + 1))M 128K "$ROUND"
}

test_remap_is_safe_beside_io_messages_and_suspends() { # each=dax_back,ssd_log debug
	members v "$VARIANT" 32M 16M 4M
	start v
	local round pids=()
	repeat_until "$TMP/over" journal_round 0 & pids+=($!)
	repeat_until "$TMP/over" journal_round 2 & pids+=($!)
	repeat_until "$TMP/over" churn_round "$DM/v" 8M 8M 100 & pids+=($!)
	for ((round = 0; round < $(scaled 6 60); round++)); do
		settle v
		message v drain
	done
	: >"$TMP/over"
	wait_all "${pids[@]}"
	assert_status v state=ok 'remaps >= 2'
}

# call DEVICE FLAGS DESTINATION SOURCE LENGTH COUNT: prints the result
call() {
	echo "$*" >/sys/module/remap_caller/parameters/call
	cat /sys/module/remap_caller/parameters/result
}

test_kernel_code_can_remap() { # module=tests/vm/caller 6.1 6.12 latest
	insmod "$KMOD/tests/vm/caller/remap-caller.ko"
	volume v dax_back
	volume plain through
	blkio "$DM/v" write 0 64K 1
	assert_eq "$(call "$DM/v" 0 $MIB 0 8 16)" 0 remap
	assert_eq "$(call "$DM/v" 1 $((2 * MIB)) $MIB 64 2)" 0 move
	blkio "$DM/v" verify 0 64K 1 from 0 2M verify-copy 2M 64K 1

	assert_eq "$(call "$DM/v" 0 1 0 8 1)" -22 'an unaligned range'
	assert_eq "$(call "$DM/v" 2 $MIB 0 8 1)" -22 'an unknown flag'
	assert_eq "$(call "$DM/v" 0 $MIB 0 8 65537)" -7 'too many ranges'
	assert_eq "$(call "$DM/plain" 0 $MIB 0 8 1)" -95 'no buffer'
	assert_eq "$(call "$DM/v-origin" 0 $MIB 0 8 1)" -19 'another target'
	assert_eq "$(call "$ORIGIN" 0 $MIB 0 8 1)" -19 'another driver'
	dmsetup suspend v
	assert_eq "$(call "$DM/v" 0 $MIB 0 8 1)" -16 'a suspended volume'
	dmsetup resume v
	rmmod remap-caller
}

test_auto_share_stores_equal_blocks_once() { # each=dax,ssd_log
	members v "$VARIANT" 128M 128M
	start v auto_share on
	local block pairs=()
	# The first write also writes the superblocks.
	blkio "$DM/v" write 4M 4K 1 flush
	message v clear_stats
	for ((block = 0; block < 64; block++)); do
		pairs+=(write $((1024 + block * 4))K 4K 1 write-copy $((2048 + block * 4))K 4K 1)
	done
	blkio "$DM/v" from 1M 2M "${pairs[@]}" flush verify-copy 2M 256K 1
	assert_status v 'shared_blocks == 64' 'buffer_written < (256 + 16) << 10'

	# The index has one place for each frame, so of these a few push each other out.
	blkio "$DM/v" write 0 256K 1 flush
	message v clear_stats
	blkio "$DM/v" from 0 8M write-copy 8M 256K 1 flush
	assert_status v 'shared_blocks >= 56' 'buffer_written < (64 - shared_blocks + 2) * 4096'
	blkio "$DM/v" write 0 256K 2 flush
	crash v
	start v auto_share off
	blkio "$DM/v" verify 0 256K 2 from 0 8M verify-copy 8M 256K 1 \
		from 0 16M write-copy 16M 256K 2 flush
	assert_status v 'shared_blocks == 0'
}

# Prints the bytes that the buffer takes for 2 MiB of files under data=journal.
bytes_for_journalled_data() {
	members "$1" dax 128M - 32M
	mkfs.ext4 -q -b 4096 -E lazy_itable_init=0 "$DM/$1-origin"
	start "$1" auto_share "$1"
	mount -o data=journal "$DM/$1" "$MNT"
	dd if=/dev/urandom of="$MNT/file" bs=256K count=8 oflag=sync status=none
	umount "$MNT"
	status "$1" buffer_written
}

test_auto_share_halves_what_a_data_journal_stores() {
	local shared plain
	shared=$(bytes_for_journalled_data on)
	plain=$(bytes_for_journalled_data off)
	note "$shared bytes with auto_share, $plain without"
	assert "$shared * 100 < $plain * 60"
}
