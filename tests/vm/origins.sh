# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Origins that are not one plain disk: mirrors, and logical volumes that are rolled back.

# mirror LEG...: starts md0 as the origin of v
mirror() {
	MDADM_NO_UDEV=1 mdadm --assemble --run /dev/md0 "${@/#/$DM/}"
	dmsetup create v-origin --table "0 $(blockdev --getsz /dev/md0) linear /dev/md0 0"
}

stop_mirror() {
	stop v-origin
	MDADM_NO_UDEV=1 mdadm --stop /dev/md0
}

make_mirror() {
	modprobe raid1
	disk left 32M
	disk right 32M
	blkio "$DM/left" write 0 all 7
	# With other contents in the space that nobody has written.
	blkio "$DM/right" write 0 all 8
	MDADM_NO_UDEV=1 mdadm --create /dev/md0 --run -l1 -n2 -e1.0 --bitmap=none --assume-clean \
		"$DM/left" "$DM/right"
	MDADM_NO_UDEV=1 mdadm --stop /dev/md0
}

test_a_dirty_volume_starts_on_either_leg() { # 6.1 only
	local leg
	make_mirror
	mirror left right
	volume v ssd_log
	blkio "$DM/v" write 12M 64K 1 flush
	drain v
	blkio "$DM/v" discard 0 all flush
	drain v
	blkio "$DM/v" write 0 64K 2 flush
	stop v
	stop_mirror
	# What a drive that ignores discards would have kept.
	blkio "$DM/right" write 12M 64K 1

	for leg in right left; do
		mirror $leg
		start v
		blkio "$DM/v" verify 0 64K 2
		stop v
		stop_mirror
	done
}

test_a_small_change_to_unwritten_space_is_right_on_either_leg() { # 6.1 only
	local leg
	make_mirror
	mirror left right
	volume v dax
	blkio "$DM/v" size 4K write $((16 * 1024 + 4))K 160K 1 flush
	dd if="$DM/v" of="$TMP/block" bs=4K skip=4096 count=1 iflag=direct status=none
	printf header | dd of="$TMP/block" conv=notrunc status=none
	dd if="$TMP/block" of="$DM/v" bs=4K seek=4096 oflag=direct conv=fsync status=none
	stop v
	stop_mirror

	for leg in right left; do
		mirror $leg
		# The legs differ in the compared ends too.
		start v keep_dirty on
		dd if="$DM/v" bs=4K skip=4096 count=1 iflag=direct status=none | cmp - "$TMP/block"
		stop v
		stop_mirror
	done
}

# The snapshot is merged as LVM does it, by device-mapper's own targets.
test_a_rollback_of_the_origin_is_noticed() { # each=through,ssd_log
	local snapshot="$DM/real $DM/cow P 8"
	modprobe dm-snapshot
	disk real 64M
	disk cow 16M
	blkio "$DM/real" write 32M 1M 1
	dmsetup create snapshot --table "0 131072 snapshot $snapshot"
	dmsetup create v-origin --table "0 131072 snapshot-origin $DM/real"
	volume v "$VARIANT"
	blkio "$DM/v" write 32M 1M 2 flush
	drain v
	warm v 32M 512K
	blkio "$DM/v" write 40M 64K 2 flush
	stop v

	stop snapshot
	retable v-origin "0 131072 snapshot-merge $snapshot"
	eventually 60 merged v-origin
	if [ "$VARIANT" = ssd_log ]; then
		refuses_table "$(table v)" 'origin was changed.*keep_dirty.*accept_loss'
		start v accept_loss on
	else
		start v
	fi
	blkio "$DM/v" verify 32M 1M 1 verify 40M 64K 0
}

merged() {
	[[ $(dmsetup status "$1") =~ \ ([0-9]+)/[0-9]+\ ([0-9]+)$ ]] &&
		((BASH_REMATCH[1] == BASH_REMATCH[2]))
}

test_mkfs_finds_no_stripe_unit_that_the_origin_lacks() {
	members v through 320M
	start v
	assert_eq "$(mkfs.xfs -qK "$DM/v" 2>&1)" '' "mkfs.xfs's output"
}
