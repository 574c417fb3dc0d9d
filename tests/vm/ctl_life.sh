# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# hybridctl: making, changing and removing volumes.

# shellcheck source=tests/vm/lib/ctl.sh
. tests/vm/lib/ctl.sh

test_a_volume_is_created_restarted_and_removed() { # each=through,dax,ssd_log
	members v "$VARIANT" 64M 16M 4M
	blkio "$DM/v-origin" write 0 4M 1
	exits 0 'DRAM +up to .*If the origin fails.*Created /dev/mapper/v' ctl_create v "$VARIANT"
	blkio "$DM/v" verify 0 4M 1 size 16K order random write 1M 1M 2 flush
	hybridctl deactivate v
	[ ! -e "$DM/v" ]
	hybridctl activate v
	assert_status v state=ok
	blkio "$DM/v" verify 1M 1M 2 write 2M 64K 3
	exits 0 'holds all its data' hybridctl remove v
	assert_gone v
	blkio "$DM/v-origin" verify 0 1M 1 verify 1M 1M 2 verify 2M 64K 3
	[ ! -s "$HYBRIDTAB.dropped" ]
}

test_a_disk_with_a_file_system_gets_all_three_tiers() { # quick arm64-16k
	local uuid=5d1c7e0a-3b52-4c8e-9a41-0e6f2b7d9c13
	unset HYBRIDTAB HYBRID_RUN_DIR
	mkfs.ext4 -q -U $uuid -d include "$ORIGIN" 64M
	hybridctl create data --origin "UUID=${uuid^^}" --cache "$CACHE" --nvram "$NVRAM" \
		--mode writeback --line-size 16k
	assert_match "$(</etc/hybridtab)" 'data [-0-9a-f]{36} SERIAL=origin cache=[0-9a-f]{16},nvram='
	exits 0 $'HYBRID_ROLE=origin\nHYBRID_NAME=data\n.*HYBRID_AUTO=1' hybridctl probe "$ORIGIN"
	exits 0 HYBRID_ROLE=nvram hybridctl probe "$NVRAM"
	exits 3 '^$' hybridctl probe "$DM/data"

	mount "$DM/data" "$MNT"
	cp -r include "$MNT/copy"
	exits 4 "mounted on $MNT" hybridctl deactivate data
	exits 4 "mounted on $MNT" hybridctl remove data
	umount "$MNT"
	hybridctl remove data
	check_file_system ext4 "$ORIGIN"
	mount "$ORIGIN" "$MNT"
	diff -r include "$MNT/copy"
}

test_create_refuses_what_is_in_use_and_asks_before_it_overwrites() {
	local before
	members v through 64M 16M
	disk small 512K
	mkfs.ext4 -q "$DM/v-cache"
	before=$(digest v-cache)
	exits 5 'v-cache holds ext4.*--yes' ctl_create v through
	exits 5 declined script -qec "hybridctl create v --origin $DM/v-origin --cache $DM/v-cache" \
		/dev/null <<<n
	exits 0 'If the cache fails, nothing is lost' ctl_create v through --dry-run --yes
	assert_eq "$(digest v-cache)" "$before"

	mount "$DM/v-cache" "$MNT"
	exits 4 "mounted on $MNT" ctl_create v through --yes
	exits 4 "mounted on $MNT" hybridctl create v --origin "$DM/v-cache" --cache "$DM/v-origin"
	umount "$MNT"
	exits 2 overlap hybridctl create v --origin "$DM/v-origin" --cache "$DM/v-origin"
	exits 4 'in use by' hybridctl create v --origin "$DM/v-origin" --cache "$POOL"
	exits 10 'too small' hybridctl create v --origin "$DM/v-origin" --cache "$DM/small"
	exits 4 'small exists' hybridctl create small --origin "$DM/v-origin" --cache "$DM/v-cache"

	script -qec "hybridctl create v --origin $DM/v-origin --cache $DM/v-cache" /dev/null <<<y
	hybridctl deactivate v
	exits 0 'TYPE="nss"' blkid -p "$DM/v-cache"
	exits 4 "already lists 'v'" ctl_create v through --yes
	exits 4 "the origin of 'v'" hybridctl create w --origin "$DM/v-origin" --cache "$CACHE"
	exits 4 "the cache of 'v'" hybridctl create w --origin "$ORIGIN" --cache "$DM/v-cache" --yes
}

test_a_create_that_fails_halfway_leaves_nothing() {
	members v dax_back 64M 16M 4M
	mkdir -p "$HYBRIDTAB.new"
	refuses ctl_create v dax_back
	assert_match "$OUTPUT" "cannot write $HYBRIDTAB"
	assert_gone v
	rmdir "$HYBRIDTAB.new"

	# Both ends of the cache work, and its second superblock does not.
	bad_sectors v-cache 256 8
	refuses ctl_create v dax_back
	fault v-cache none
	assert_gone v
	ctl_create v dax_back
}

test_the_settings_for_cleaning_change_live_and_last() {
	local wanted=(dirty_age=0 dirty_limit=50 clean_rate=1048576 commit_age=90 streams=direct)
	ctl_create v ssd_log --dirty-age 2h --streams direct
	assert_status v dirty_age=7200 streams=direct
	hybridctl set v dirty_age=never dirty_limit=50% clean_rate=1M
	hybridctl attach v --nvram "$NVRAM" --commit-age 1m30s
	assert_status v "${wanted[@]}"
	hybridctl deactivate v
	hybridctl activate v
	assert_status v "${wanted[@]}"
}

test_settings_change_live_and_last() {
	local before
	ctl_create v dax_through --sequential-cutoff 1.5MiB
	hybridctl set v admission=all high_watermark=20 low_watermark=10% mode=writeback
	hybridctl set v low_watermark=80 high_watermark=90
	before=$(<"$HYBRIDTAB")
	exits 2 'admission must be' hybridctl set v write_policy=allocate admission=most
	exits 2 'must be below' hybridctl set v write_policy=allocate high_watermark=70
	exits 2 fixed hybridctl set v layout=direct
	assert_eq "$(<"$HYBRIDTAB")" "$before"

	before=$(dmsetup table v)
	assert_match "$before" 'mode writeback .*write_policy update admission all'
	assert_match "$before" 'sequential_cutoff 1572864 high_watermark 90 low_watermark 80'
	hybridctl deactivate --all
	hybridctl activate --all
	assert_eq "$(dmsetup table v)" "$before"

	hybridctl deactivate v
	hybridctl set v compress=off auto=off
	hybridctl activate --all
	[ ! -e "$DM/v" ]
	hybridctl activate v
	assert_match "$(dmsetup table v)" 'compress off'
}

test_an_unnamed_watermark_moves_aside_and_a_live_one_outlasts_a_reload() {
	ctl_create v through
	pmem nvram 8M
	hybridctl attach v --nvram "$DM/nvram" --high-watermark 30 --yes
	assert_match "$(dmsetup table v)" 'high_watermark 30 low_watermark 20'
	hybridctl set v high_watermark=15
	assert_match "$(dmsetup table v)" 'high_watermark 15 low_watermark 10'
	message v set high_watermark 90
	hybridctl detach v --cache
	assert_match "$(dmsetup table v)" 'high_watermark 90 '
}

test_the_mode_changes_without_an_nvram_device() {
	ctl_create v through
	hybridctl set v mode=writeback
	assert_status v mode=writeback buffer_medium=log
	assert_match "$(<"$HYBRIDTAB")" "cache=$(dumped v-cache id),mode=writeback"
	dirty_cache v 0 2M 1
	hybridctl set v mode=writethrough
	assert_status v state=ok mode=writethrough 'cache_dirty + buffer_dirty + atomic_bytes == 0'
	blkio "$DM/v-origin" verify 0 2M 1
	hybridctl deactivate v
	hybridctl activate v
	assert_status v state=ok mode=writethrough
}

test_members_come_and_go_under_a_mounted_file_system() { # 6.12
	local step count=0
	members v dax_back 64M 16M 4M
	mkfs.ext4 -q "$DM/v-origin"
	hybridctl create v --origin "$DM/v-origin" --cache "$DM/v-cache" --mode writeback
	mount "$DM/v" "$MNT"
	exits 4 'detach v --cache' hybridctl attach v --cache "$CACHE"
	for step in "attach v --nvram $DM/v-nvram" 'detach v --cache' \
		"attach v --cache $DM/v-cache --layout direct" 'detach v --nvram' \
		'detach v --cache --erase' "attach v --cache $DM/v-cache --mode writeback"; do
		cp -r include "$MNT/$((count += 1))"
		sync -f "$MNT"
		# shellcheck disable=SC2086 # several words
		hybridctl $step
		assert_status v state=ok
		case $step in
		*--erase) blkio "$DM/v-cache" verify 0 all 0 ;;
		'detach v --nvram') is_blank v-nvram; assert_status v mode=writethrough ;;
		'detach v --cache') is_blank v-cache ;;
		esac
	done
	umount "$MNT"
	hybridctl deactivate v
	hybridctl activate v
	assert_status v state=ok mode=writeback layout=direct buffer_medium=log
	hybridctl remove v
	check_file_system ext4 "$DM/v-origin"
	mount "$DM/v-origin" "$MNT"
	for ((; count; count--)); do
		diff -r include "$MNT/$count"
	done
}

test_resize_keeps_the_data_and_the_cache() {
	local sectors place hits
	disk v-origin 96M
	read -r sectors place <"$STATE/.disk.v-origin"
	retable v-origin "0 $((sectors / 2 + 3)) linear $place"
	blkio "$DM/v-origin" write 40M 2M 1
	ctl_create v dax_back
	warm v 40M 2M
	dirty_cache v 44M 2M 2
	mkfs.ext4 -q "$DM/v" 32M
	mount "$DM/v" "$MNT"
	cp -r include "$MNT"
	sync -f "$MNT"
	exits 0 'already fills' hybridctl resize v

	fault v-origin none
	exits 0 'grown from 48.0 MiB to 96.0 MiB' hybridctl resize v
	assert_eq "$(blockdev --getsz "$DM/v")" "$sectors"
	hits=$(hit_percent v blkio "$DM/v" verify 40M 2M 1 verify 44M 2M 2)
	assert "$hits == 100"
	resize2fs "$DM/v" 40M
	blkio "$DM/v" write 95M 1M 3 flush
	umount "$MNT"
	hybridctl deactivate v

	retable v-origin "0 $((sectors / 2)) linear $place"
	exits 7 'grow it back' hybridctl activate v
	fault v-origin none
	hybridctl remove v
	blkio "$DM/v-origin" verify 44M 2M 2 verify 95M 1M 3
	check_file_system ext4 "$DM/v-origin"
}

test_remap_swaps_and_moves_ranges() {
	ctl_create v dax
	blkio "$DM/v" write 0 64K 1 write 1M 64K 2
	hybridctl remap v 0 2048 128 1M 0 64k
	blkio "$DM/v" from 1M 0 verify-copy 0 64K 2 from 0 1M verify-copy 1M 64K 1
	hybridctl remap v --move 2M 1M 64k
	blkio "$DM/v" from 0 2M verify-copy 2M 64K 1
	exits 2 'range [0-9]' hybridctl remap v 0 8 8 1G 0 8
	assert_status v 'remaps == 2'
	ctl_create plain through
	exits 2 'no buffer' hybridctl remap plain 0 8 8
}
