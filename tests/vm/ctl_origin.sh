# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# hybridctl: an origin that is not as the volume left it.

# shellcheck source=tests/vm/lib/ctl.sh
. tests/vm/lib/ctl.sh

# changed_origin: "v" is stopped with clean and dirty data, and its origin's head was rewritten
changed_origin() {
	members v dax_back 64M 16M 4M
	blkio "$DM/v-origin" write 0 1M 1
	ctl_create v dax_back
	warm v 0 1M
	dirty_cache v 16M 256K 3
	blkio "$DM/v" write 32M 8K 3 flush
	hybridctl deactivate v
	blkio "$DM/v-origin" write 0 1M 2
}

test_dirty_data_can_be_kept_over_a_changed_origin() { # each=activate,rescue
	local holder=v-origin
	changed_origin
	if [ "$VARIANT" = activate ]; then
		exits 6 '--keep-dirty.*--force' hybridctl activate v
		exits 6 'activate v --keep-dirty' hybridctl activate v --cold
		exits 6 'activate v --keep-dirty' hybridctl remove v
		exits 0 'keeping the dirty data' hybridctl activate v --keep-dirty --force
		holder=v
	else
		exits 7 '--keep-dirty.*--force' hybridctl rescue v --yes
		exits 0 'overwrit.*the whole volume' hybridctl rescue v --keep-dirty --yes
	fi
	lacks 'giving up'
	blkio "$DM/$holder" verify 0 1M 2 verify 16M 256K 3 verify 32M 8K 3
}

test_a_cold_start_drops_only_the_clean_copies() {
	members v dax_back 64M 16M 4M
	blkio "$DM/v-origin" write 20M 1M 1
	ctl_create v dax_back
	warm v 20M 1M
	dirty_cache v 16M 256K 3
	exits 0 'is active already' hybridctl activate v --cold
	hybridctl deactivate v
	blkio "$DM/v-origin" write 20M 1M 2
	hybridctl activate v --cold
	assert_status v 'cache_used <= 64'
	blkio "$DM/v" verify 20M 1M 2 verify 16M 256K 3
}

test_a_smaller_origin_has_a_way_out() {
	local sectors place
	ctl_create v ssd_log
	read -r sectors place <"$STATE/.disk.v-origin"
	blkio "$DM/v" write 0 64K 1 flush
	retable v-origin "0 $((sectors / 2)) linear $place"
	exits 0 'the origin has shrunk' hybridctl status v
	fault v-origin none
	hybridctl deactivate v
	retable v-origin "0 $((sectors / 2)) linear $place"
	exits 7 'grow it back to 67108864 bytes.*--keep-dirty' hybridctl activate v

	fault v-origin none
	hybridctl activate v
	hybridctl drain v
	hybridctl deactivate v
	retable v-origin "0 $((sectors / 2)) linear $place"
	exits 7 "grow it back.*'hybridctl remove v'" hybridctl activate v
	hybridctl remove v
	blkio "$DM/v-origin" verify 0 64K 1
}

test_a_volume_on_a_snapshot_origin_is_drained_when_it_stops() {
	local sectors place
	ctl_create v ssd_log
	blkio "$DM/v" write 32M 64K 1 flush
	exits 0 Deactivated hybridctl deactivate v
	blkio "$DM/v-origin" verify 32M 64K 0
	hybridctl activate v

	# As lvcreate --snapshot leaves it.
	modprobe dm-snapshot
	read -r sectors place <"$STATE/.disk.v-origin"
	dmsetup create real --table "0 $sectors linear $place"
	retable v-origin "0 $sectors snapshot-origin $DM/real"
	exits 0 'has a snapshot.*Deactivated' hybridctl deactivate v
	blkio "$DM/v-origin" verify 32M 64K 1

	# What cannot be drained does not keep the volume from stopping.
	hybridctl activate v
	blkio "$DM/v" write 32M 64K 2 flush
	dmsetup suspend v
	exits 0 'would undo.*Deactivated' hybridctl deactivate v
	hybridctl activate v
	blkio "$DM/v" verify 32M 64K 2
}

test_a_merge_that_is_under_way_starts_the_cache_cold() {
	local sectors place
	members v through 64M 16M
	blkio "$DM/v-origin" write 32M 256K 1
	ctl_create v through
	warm v 32M 256K
	hybridctl deactivate v

	modprobe dm-snapshot
	disk changes 4M
	blkio "$DM/v-origin" write 32M 256K 2
	read -r sectors place <"$STATE/.disk.v-origin"
	dmsetup create real --table "0 $sectors linear $place"
	retable v-origin "0 $sectors snapshot-merge $DM/real $DM/changes P 8"
	exits 0 'being rolled back' hybridctl activate v
	blkio "$DM/v" verify 32M 256K 2

	# Dirty data would lie over it.
	hybridctl set v mode=writeback
	blkio "$DM/v" write 32M 64K 3 flush
	stop v
	exits 6 'undo a part of the rollback.*--keep-dirty' hybridctl activate v
	hybridctl activate v --keep-dirty
	blkio "$DM/v" verify 32M 64K 3
}

test_a_rollback_of_a_logical_volume_holds() { # long each=writethrough,writeback
	own_lvm
	modprobe dm-snapshot
	vgcreate -qq "$VARIANT" "$ORIGIN"
	lvcreate -qqy -L 64M -n disk "$VARIANT"
	disk v-cache 16M
	hybridctl create v --origin "/dev/$VARIANT/disk" --cache "$DM/v-cache" --mode "$VARIANT" --yes
	blkio "$DM/v" write 32M 256K 1 flush
	hybridctl drain v
	lvcreate -qqy -s -L 16M -n before "$VARIANT/disk"
	blkio "$DM/v" write 32M 256K 2 flush
	warm v 32M 128K
	hybridctl deactivate v
	lvconvert --merge -i 1 "$VARIANT/before"
	hybridctl activate v
	blkio "$DM/v" verify 32M 256K 1
}

test_a_read_error_is_not_called_damage() {
	local first
	ctl_create v ssd_log
	dirty_cache v 16M 256K 1
	hybridctl deactivate v
	first=$(($(dumped v-cache data_start) * 8))
	bad_sectors v-cache $first $((32768 - first - 8))
	exits 7 'could not be read.*run this again' hybridctl check "$DM/v-cache"
	lacks 'no copy can mend'
	exits 6 'could not be read.*run this again.*--force' hybridctl rescue v --yes

	# An outage that ends is waited out.
	(sleep 2 && fault v-cache none) &
	exits 0 'the whole volume' hybridctl rescue v --yes
	blkio "$DM/v-origin" verify 16M 256K 1
}

test_a_forced_rescue_gives_up_only_what_it_has_listed() {
	local first
	ctl_create v ssd_log
	dirty_cache v 16M 256K 1
	hybridctl deactivate v
	first=$(($(dumped v-cache data_start) * 8))
	bad_sectors v-cache $first 8

	# The rest drops out while the question waits for its answer.
	{
		eventually 60 grep -q 'end the volume' "$TMP/output"
		bad_sectors v-cache $first $((32768 - first - 8))
		echo yes
	} | { script -qefc 'hybridctl rescue v --force' "$TMP/output" || true; }
	assert_match "$(<"$TMP/output")" 'could not be read a second time'
	fault v-cache none
	exits 0 'the whole volume' hybridctl rescue v --yes
	blkio "$DM/v-origin" verify 16M 256K 1
}

test_an_origin_that_cannot_be_compared_costs_no_dirty_data() { # each=activate,rescue
	local holder=v
	[ "$VARIANT" = activate ] || holder=v-origin
	ctl_create v ssd_log
	blkio "$DM/v" write 16M 64K 1 flush
	hybridctl deactivate v
	bad_sectors v-origin 4096 8
	exits 11 'try again.*--keep-dirty' hybridctl "$VARIANT" v --force --yes
	hybridctl "$VARIANT" v --keep-dirty --yes
	blkio "$DM/$holder" verify 16M 64K 1
}
