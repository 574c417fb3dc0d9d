# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# hybridctl: dump, check and rescue, on what the module has really written.

# shellcheck source=tests/vm/lib/ctl.sh
. tests/vm/lib/ctl.sh

# own_members NAME: sets $devices
own_members() {
	local member
	devices=()
	for member in "$DM/$1"-{cache,nvram}; do
		[ ! -e "$member" ] || devices+=("$member")
	done
}

# Whole blocks, fragments over each base, ranges, shared frames and a last block that is cut short.
test_rescue_leaves_the_origin_as_the_volume_was() { # each=dax_back,ssd_log arm64-16k
	local devices before
	disk v-origin $((24 * 1048576 + 1536))
	blkio "$DM/v-origin" write 0 all 1
	ctl_create v "$VARIANT"
	own_members v
	if status_is v mode writeback; then
		dirty_cache v 0 1M 2
	fi
	blkio "$DM/v" size 4K order random write 12M 6M 3 flush write 512K 32K 4 flush \
		size 512 write 4608 2K 5 write 513K 1K 5 write 8M 1536 5 write 24M 1536 5 flush \
		zero 768K 512K write 900K 512 6 flush
	hybridctl remap v 20M 512K 32k 21M 4M 16k
	before=$(digest v)
	exits 4 'is active' hybridctl rescue v
	exits 4 'in use' hybridctl check "${devices[@]}"
	crash v
	[ "$(digest v-origin)" != "$before" ]

	exits 0 'No damage' hybridctl check "${devices[@]}"
	exits 5 --yes hybridctl rescue v
	exits 0 'holds the whole volume' hybridctl rescue v --yes
	assert_eq "$(digest v-origin)" "$before"
	exits 3 'no volume' hybridctl activate v
	exits 7 'has left' hybridctl rescue "${devices[0]}" --yes
}

test_rescue_needs_neither_the_module_nor_the_list() {
	ctl_create v dax_back
	dirty_cache v 16M 256K 1
	blkio "$DM/v" write 32M 64K 2 flush
	hybridctl deactivate v
	rm -r "${HYBRIDTAB%/*}"
	rmmod dm_hybrid
	cp /proc/sys/kernel/modprobe "$TMP/modprobe"
	trap 'cat "$TMP/modprobe" >/proc/sys/kernel/modprobe; modprobe dm-hybrid' EXIT
	echo /bin/false >/proc/sys/kernel/modprobe

	exits 9 'hybridctl rescue' hybridctl activate v
	exits 6 'NVRAM device .* holds dirty data' hybridctl rescue "$DM/v-cache" --yes
	exits 0 '320.0 KiB of dirty data' hybridctl rescue v --dry-run
	blkio "$DM/v-origin" verify 16M 256K 0
	hybridctl rescue "$DM/v-nvram" "$DM/v-cache" --yes
	blkio "$DM/v-origin" verify 16M 256K 1 verify 32M 64K 2
}

test_a_rescue_into_an_image_leaves_the_volume_alone() {
	ctl_create v log_back
	dirty_cache v 16M 256K 1
	hybridctl deactivate v
	truncate -s 64M "$TMP/copy"
	exits 0 'left as it was' hybridctl rescue v --origin "$TMP/copy" --yes
	hybridctl activate v
	assert_status v state=ok
	cmp "$TMP/copy" "$DM/v"
}

# first_entry MEMBER STATE: sets $cell and $block
first_entry() {
	local _
	hybridctl dump "$DM/$1" --entries >"$TMP/entries"
	read -r _ cell _ block _ < <(grep -m1 "^cell .* $2" "$TMP/entries")
}

test_check_repairs_from_the_second_copies() { # each=fixed,segments
	local cell block part='pages of the map'
	[ "$VARIANT" = fixed ] || part="blocks of the map's journal"
	members v dax_back 64M 16M 4M
	blkio "$DM/v-origin" write 0 1M 1
	ctl_create v dax_back --placement "$VARIANT"
	warm v 0 1M
	dirty_cache v 16M 256K 2
	blkio "$DM/v" write 32M 64K 3 flush
	hybridctl deactivate v

	first_entry v-cache clean
	flip_block v-cache $(($(dumped v-cache data_start) + cell))
	flip_block v-cache "$(map_copies v-cache | sed -n 1p)"
	flip_block v-cache 0
	blkio "$DM/v-nvram" zero $((48 * 4096)) 4K
	exits 7 "superblock 0 .*tail 1 .*1 $part.*1 clean blocks.*--repair" \
		hybridctl check "$DM"/v-{cache,nvram}
	exits 0 'All damage is repaired' hybridctl check "$DM"/v-{cache,nvram} --repair
	exits 0 'No damage' hybridctl check "$DM"/v-{cache,nvram}

	# Only the repaired copies are left.
	flip_block v-cache 32
	blkio "$DM/v-nvram" zero $((16 * 4096)) 4K
	hybridctl activate v
	blkio "$DM/v" verify 0 1M 1 verify 16M 256K 2 verify 32M 64K 3
	assert_status v state=ok 'checksum_errors == 0' 'read_hits >= 255'
}

test_a_damaged_only_copy_is_named_and_needs_force() { # each=rescue,remove
	local cell block lost
	ctl_create v ssd_log
	dirty_cache v 16M 256K 1
	hybridctl deactivate v
	first_entry v-cache dirty
	flip_block v-cache $(($(dumped v-cache data_start) + cell))
	lost="sectors $((block * 8))-$((block * 8 + 7)) "

	exits 7 "$lost" hybridctl check "$DM/v-cache" --repair
	exits 6 "$lost.*--force" hybridctl "$VARIANT" v --yes
	exits 0 "$lost.*what is left" hybridctl "$VARIANT" v --yes --force
	blkio "$DM/v-origin" verify $((block * 4096)) 4K 0 write $((block * 4096)) 4K 1 \
		verify 16M 256K 1
}

test_check_verifies_and_repairs_the_label() {
	local copy
	ctl_create v through
	hybridctl deactivate v
	for copy in 32K 160K; do
		blkio "$DM/v-cache" flip $copy 4K
		exits 7 'copy of the label is damaged' hybridctl check "$DM/v-cache"
		exits 0 'is repaired' hybridctl check "$DM/v-cache" --repair
	done
	exits 0 'No damage' hybridctl check "$DM/v-cache"

	blkio "$DM/v-cache" flip 32K 4K flip 160K 4K
	exits 7 'label is damaged in both' hybridctl check "$DM/v-cache" --repair
	hybridctl activate v
	hybridctl deactivate v
	exits 0 'No damage' hybridctl check "$DM/v-cache"
}
