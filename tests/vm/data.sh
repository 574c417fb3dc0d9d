# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The volume is a disk like its origin: any request works, and reads return what
# was last written.

test_random_requests_match_a_model() { # quick each=configs,through_fixed,ssd_log_fixed 6.1 6.12 debug sample arm64-16k
	members v "$VARIANT" 32M 8M 4M
	start v
	local n pids=()
	for n in 0 1 2; do
		blkio "$DM/v" seed $((SEED * 10 + n)) churn $((n * 10))M 10M "$(scaled 700 10000)" &
		pids+=($!)
	done
	wait_all "${pids[@]}"
	assert_status v state=ok 'checksum_errors + io_errors == 0' 'read_hits + buffer_hits > 0'
	assert_same_as_origin v
}

test_layouts_and_line_sizes_match_a_model() { # each=through,dax_back,dax_back_fixed 6.1 6.12 sample
	local shape layout line policy n=0
	for shape in direct:4096:allocate direct:65536:update associative:16384:invalidate \
		associative:65536:allocate; do
		IFS=: read -r layout line policy <<<"$shape"
		members v$((++n)) "$VARIANT" 16M 4M 2M
		start v$n layout "$layout" line_size "$line" write_policy "$policy" destage_to cache
		blkio "$DM/v$n" seed $((SEED + n)) churn 0 8M "$(scaled 1000 10000)"
		assert_status v$n "layout=$layout" "line_size=$line" 'checksum_errors == 0' \
			'read_hits > 0'
		assert_same_as_origin v$n
	done
}

# The buffers are aligned to 512 bytes only, so that blocks span pages.
test_fio_verifies() { # each=configs 6.1 6.12 latest sample
	members v "$VARIANT" 64M 16M
	start v
	fio --filename="$DM/v" --direct=1 --ioengine=libaio --iodepth=16 --verify=crc32c \
		--verify_fatal=1 --verify_state_save=0 --size=16M --loops="$(scaled 1 5)" \
		--randseed="$SEED" --output="$TMP/fio" \
		--name=small --rw=randwrite --bsrange=512-64k --fsync=32 --iomem_align=512 \
		--name=mixed --offset=16M --rw=randrw --bs=8k --verify_backlog=128 \
		--name=large --offset=32M --rw=write --bs=2M --iodepth=2
	assert_status v state=ok 'checksum_errors == 0'
}

test_a_read_never_returns_an_older_write() { # each=through,dax_through,ssd_log,through_fixed
	members v "$VARIANT" 32M 16M 4M
	start v sequential_cutoff 0 admission all
	fault v-origin slow 20
	blkio "$DM/v" race 4M 1M "$(scaled 30 300)" verify 4M 1M "$(scaled 30 300)"
	drain v
	settle v
	blkio "$DM/v" verify 4M 1M "$(scaled 30 300)"
}

test_an_origin_with_data_reads_the_same_in_every_pass() { # each=associative,direct
	members v through 24M 16M
	blkio "$DM/v-origin" write 0 all 1
	start v layout "$VARIANT" line_size 16384 sequential_cutoff 0
	blkio "$DM/v" size mixed verify 0 all 1 verify 0 all 1 verify 0 all 1
	assert_status v 'read_hits > 0' 'checksum_errors == 0'
}

test_xfs_mounts_unchanged_with_any_sector_sizes() { # each=512:512,512:4096,4096:512,4096:4096 6.1 6.12 latest sample
	disk v-origin 320M "${VARIANT%:*}"
	disk v-cache 32M "${VARIANT#*:}"
	mkfs.xfs -qK "$DM/v-origin"
	mount "$DM/v-origin" "$MNT"
	cp /bin/busybox "$MNT/old"
	umount "$MNT"

	volume v ssd_log
	assert_eq "$(blockdev --getss --getsz "$DM/v")" "$(blockdev --getss --getsz "$DM/v-origin")"
	mount "$DM/v" "$MNT"
	cp "$MNT/old" "$MNT/new"
	umount "$MNT"
	drain v
	stop v
	mount "$DM/v-origin" "$MNT"
	cmp "$MNT/new" /bin/busybox
}

test_small_requests_work_over_members_with_large_sectors() { # each=through,log_back arm64-16k
	disk v-cache 8M 4096
	disk v-nvram 4M 4096
	members v "$VARIANT" 16M
	start v
	blkio "$DM/v" churn 0 6M 1500
	assert_status v state=ok 'io_errors == 0'
	assert_same_as_origin v
}

test_the_last_sector_of_an_odd_origin_works() { # each=through,dax_back,ssd_log arm64-16k
	local size=$(((16 << 20) + 3 * 512))
	members v "$VARIANT" $size
	start v line_size 65536
	assert_eq "$(blockdev --getsize64 "$DM/v")" $size
	blkio "$DM/v" churn $((size - 20480)) all 300 write $((size - 512)) all 7 flush
	stop v
	start v
	blkio "$DM/v" verify $((size - 512)) all 7
	drain v
	blkio "$DM/v-origin" verify $((size - 512)) all 7
}

# Only a few windows of the origin exist, so that a stray request is an error.
test_a_64_tib_origin_does_not_alias() { # each=direct,associative
	local tib=$((1 << 31)) window=32768 n=0 end=0 place table='' places
	places=(0 $((2 * tib - window / 2)) $((16 * tib - window / 2)) $((32 * tib))
		$((64 * tib - window)))
	disk windows 128M
	for place in "${places[@]}"; do
		((place == end)) || table+="$end $((place - end)) error"$'\n'
		table+="$place $window linear $DM/windows $((n++ * window))"$'\n'
		end=$((place + window))
	done
	dmsetup create v-origin <<<"$table"
	members v dax_back
	start v layout "$VARIANT" read_around off
	assert_eq "$(blockdev --getsize64 "$DM/v")" $((64 << 40))

	for place in "${places[@]}"; do
		blkio "$DM/v" size 64K write $((place * 512 + (7 << 20))) 2M 1 \
			write $((place * 512 + (16 << 20) - 512)) 512 2 flush
	done
	stop v
	start v read_around off
	drain v
	for place in "${places[@]}"; do
		for n in v v v-origin; do
			blkio "$DM/$n" verify $((place * 512 + (7 << 20))) 2M 1 \
				verify $((place * 512 + (16 << 20) - 512)) 512 2
		done
	done
	assert_status v state=ok 'io_errors == 0' 'read_hits > 0'
}

test_requests_larger_than_the_buffer_work() { # each=through,dax,ssd_log
	members v "$VARIANT" 96M 16M 4M
	start v
	blkio "$DM/v" size 16M write 512 32M 1 verify 512 32M 1 zero 1536 80M \
		verify 512 1K 1 verify 1536 32M 0 flush
	assert_same_as_origin v
}

# In turn, the range is in the buffer, on the cache, and only on the origin.
test_a_write_after_a_discard_survives_a_crash() { # each=through,dax_through,dax_back,ssd_log,ssd_log_fixed
	volume v "$VARIANT" destage_to cache
	blkio "$DM/v" write 32M 256K 1 flush
	drain v
	blkio "$DM/v" write 16M 256K 1 flush
	if [ "$VARIANT" = through ]; then warm v 16M 256K; else empty_buffer v; fi
	blkio "$DM/v" write 0 256K 1 flush

	local at
	for at in 0 $((16 << 20)) $((32 << 20)); do
		blkio "$DM/v" discard $((at + 8192)) 64K write $((at + 8192)) 64K 2 \
			discard $((at + 131072 + 1024)) 1K flush
	done
	crash v
	start v
	drain v
	for at in 0 $((16 << 20)) $((32 << 20)); do
		blkio "$DM/v" verify $at 8K 1 verify $((at + 8192)) 64K 2 \
			verify $((at + 73728)) 57K 1 verify $((at + 133120)) 126K 1
	done
}

test_a_discard_reaches_the_origin() { # each=through,dax_back
	volume v "$VARIANT"
	blkio "$DM/v" write 0 4M 1 flush
	drain v
	blkio "$DM/v" discard 1M 2M flush
	drain v
	blkio "$DM/v-origin" verify 0 1M 1 verify 1M 2M 0 verify 3M 1M 1
}
