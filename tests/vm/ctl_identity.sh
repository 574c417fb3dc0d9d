# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# hybridctl: finding the right devices, and refusing the wrong ones.

# shellcheck source=tests/vm/lib/ctl.sh
. tests/vm/lib/ctl.sh

# plug FILE...: as loop devices, in this order, in place of all that there were
plug() {
	local file
	losetup -D
	for file; do
		losetup -fP "$TMP/$file"
	done
}

# partitioned FILE SIGNATURE: a disk of 16 MiB with one partition
partitioned() {
	truncate -s 16M "$TMP/$1"
	partition "$TMP/$1" "$2" 2048 30720
}

test_volumes_assemble_by_identity_in_any_order() {
	modprobe loop
	partitioned a-origin '\x0a\xaa\xaa\xaa'
	partitioned b-origin '\x0b\xbb\xbb\xbb'
	truncate -s 8M "$TMP"/{a,b}-cache
	plug a-origin a-cache b-origin b-cache
	hybridctl create a --origin PARTUUID=AAAAAA0A-01 --cache /dev/loop1 --mode writeback
	hybridctl create b --origin /dev/loop2p1 --cache /dev/loop3 --mode writeback
	assert_match "$(<"$HYBRIDTAB")" 'b [^ ]+ PARTUUID=bbbbbb0b-01 '
	blkio "$DM/a" write 0 256K 1 flush
	blkio "$DM/b" write 0 256K 2 flush
	hybridctl deactivate --all

	plug b-cache b-origin a-cache a-origin
	exits 7 "loop1p1 is not the origin of 'a'" hybridctl activate a --origin /dev/loop1p1
	sed 's/aaaaaa0a/X/; s/bbbbbb0b/aaaaaa0a/; s/X/bbbbbb0b/' "$HYBRIDTAB" >"$TMP/crossed"
	HYBRIDTAB=$TMP/crossed exits 7 '2 of the 2 volumes' hybridctl activate --all
	hybridctl activate --all
	blkio "$DM/a" verify 0 256K 1
	blkio "$DM/b" verify 0 256K 2
	hybridctl deactivate --all

	cp "$TMP/a-origin" "$TMP/origin-clone"
	cp "$TMP/b-cache" "$TMP/cache-clone"
	plug a-origin origin-clone a-cache b-origin b-cache cache-clone
	exits 7 'both /dev/loop0p1 and /dev/loop1p1.*--origin' hybridctl activate a
	exits 7 'both /dev/loop4 and /dev/loop5' hybridctl activate b
	hybridctl activate a --origin /dev/loop0p1
}

test_a_member_cannot_lie_on_its_own_volume() {
	ctl_create v dax
	blkio "$DM/v" write 0 64K 1 flush
	exits 2 'lies on' hybridctl attach v --cache "$DM/v" --yes
	dmsetup create part --table "0 16384 linear $DM/v 32768"
	exits 2 'lies on' hybridctl attach v --cache "$DM/part" --yes
	blkio "$DM/v" verify 0 64K 1
}

# RAM disks have no identity.
test_a_path_is_not_trusted_after_a_crash_beside_a_twin() {
	modprobe brd rd_nr=2 rd_size=16384
	disk v-nvram 4M
	hybridctl create v --origin /dev/ram0 --nvram "$DM/v-nvram"
	blkio "$DM/v" write 0 64K 1 flush
	crash v
	exits 7 'only by the path /dev/ram0, which /dev/ram1' hybridctl activate v
	hybridctl activate v --origin /dev/ram0 --force
	blkio "$DM/v" verify 0 64K 1
	hybridctl remove v
	rmmod brd
}

test_a_path_is_not_trusted_with_dirty_data_and_no_buffer() { # long
	modprobe brd rd_nr=2 rd_size=16384
	disk v-cache 8M
	disk v-nvram 4M
	hybridctl create v --origin /dev/ram0 --cache "$DM/v-cache" --nvram "$DM/v-nvram" \
		--mode writeback
	dirty_cache v 0 256K 1
	# The cleaner's first read is held up, and what it then records is dropped.
	fault v-cache slow 10000 0
	message v detach buffer
	eventually 60 status_is v buffer_state detached
	fault v-cache flakey drop_writes
	crash v
	exits 7 'only by the path /dev/ram0, which /dev/ram1' hybridctl activate v
	hybridctl activate v --origin /dev/ram0 --force
	blkio "$DM/v" verify 0 256K 1
	hybridctl remove v
	rmmod brd
}

test_an_origin_may_move_to_a_new_identity() {
	ctl_create v log_back
	blkio "$DM/v" write 0 256K 1 flush
	hybridctl deactivate v
	dmsetup rename v-origin moved
	exits 8 'DMNAME=v-origin, is missing' hybridctl activate v
	exits 7 --force hybridctl activate v --origin "$DM/moved"
	disk other 64M
	blkio "$DM/other" write 0 4K 5
	exits 6 'right disk' hybridctl activate v --origin "$DM/other" --force
	hybridctl activate v --origin "$DM/moved" --force
	hybridctl deactivate v
	hybridctl activate v
	blkio "$DM/v" verify 0 256K 1
}

test_an_origin_edited_behind_its_back_is_noticed() {
	members v dax_back 64M 16M 4M
	blkio "$DM/v-origin" write 0 1M 1
	ctl_create v dax_back
	warm v 0 1M
	assert_status v 'cache_used >= 256'
	hybridctl deactivate v
	blkio "$DM/v-origin" write 0 1M 2
	hybridctl activate v
	assert_status v 'cache_used == 0'
	blkio "$DM/v" verify 0 1M 2

	dirty_cache v 16M 256K 3
	blkio "$DM/v" write 32M 8K 3 flush
	hybridctl deactivate v
	blkio "$DM/v-origin" write 0 1M 4
	exits 6 'sectors 32768-33279.*sectors 65536-65551.*was changed.*--force' hybridctl activate v
	exits 6 'was changed' hybridctl remove v
	exits 7 'not as the volume left it' hybridctl rescue v --yes --force
	hybridctl activate v --force
	blkio "$DM/v" verify 0 1M 4 verify 16M 256K 0
}

test_only_a_listed_volume_starts_by_itself() {
	ctl_create v dax_back --admission all
	blkio "$DM/v" write 0 256K 1 flush
	hybridctl deactivate v
	rm -r "${HYBRIDTAB%/*}"
	hybridctl activate --all
	exits 3 "no volume 'v'" hybridctl activate --listed v
	exits 3 '^$' hybridctl probe "$DM/v-cache"
	[ ! -e "$DM/v" ]

	exits 0 'will not start at boot' hybridctl activate v
	assert_match "$(dmsetup table v)" 'mode writeback .*admission all'
	blkio "$DM/v" verify 0 256K 1
	[ ! -e "$HYBRIDTAB" ]
	hybridctl activate v --add
	hybridctl deactivate v

	sed -i '1i broken line' "$HYBRIDTAB"
	exits 2 'hybridtab:1: .*Activated /dev/mapper/v' hybridctl activate --all
}

test_a_volume_made_with_dmsetup_is_managed_too() {
	volume v ssd_log
	blkio "$DM/v" write 0 256K 1 flush
	hybridctl set v admission=all
	hybridctl activate v --add
	hybridctl deactivate v
	hybridctl activate --all
	assert_status v state=ok mode=writeback
	exits 4 'not a hybrid volume' hybridctl remove v-origin
	hybridctl remove v
	assert_gone v
	blkio "$DM/v-origin" verify 0 256K 1
}

test_activation_waits_for_a_late_device() {
	local waiter
	ctl_create v dax_through
	hybridctl deactivate v
	fault v-cache dead
	exits 8 "the cache of 'v' is missing" hybridctl activate v --complete
	hybridctl activate --all --timeout 60 &
	waiter=$!
	sleep 1
	[ ! -e "$DM/v" ]
	fault v-cache none
	wait $waiter
	assert_status v state=ok

	hybridctl deactivate v
	fault v-cache dead
	exits 0 'going on without it' hybridctl activate v --timeout 1
	assert_status v state=degraded
}

test_a_reused_member_and_a_backup_are_left_alone() {
	local reused backup
	ctl_create v log_back
	hybridctl drain v
	hybridctl deactivate v
	mkswap -q "$DM/v-nvram"
	reused=$(digest v-nvram)
	exits 0 'superblocks: +(absent|damaged), valid' hybridctl dump "$DM/v-nvram"
	exits 0 "NVRAM device of 'v' is missing" hybridctl activate v

	disk backup 16M
	dd if="$DM/v-cache" of="$DM/backup" bs=1M iflag=direct oflag=direct status=none
	backup=$(digest backup)
	hybridctl remove v
	is_blank v-cache
	assert_eq "$(digest v-nvram) $(digest backup)" "$reused $backup"
	exits 3 'no volume' hybridctl activate v
}
