# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# hybridctl: dump, check and rescue, on pools that the module has really written.

# shellcheck source=tests/vm/lib/ctl.sh
. tests/vm/lib/ctl.sh

# pool_members CONFIGURATION: those of the pool p. Sets $devices.
pool_members() {
	devices=("$DM/p-cache")
	[ "$1" = ssd_log ] || devices+=("$DM/p-nvram")
	((CUTS == 0)) || return 0
	disk p-cache 32M
	case $1 in
	dax_back) pmem p-nvram 8M ;;
	log_back) disk p-nvram 8M ;;
	esac
}

# pool_of_three CONFIGURATION: the volumes a, b and c, on disks of one size
pool_of_three() {
	local name
	pool_members "$1"
	hybridctl pool create p --cache "${devices[0]}" ${devices[1]:+--nvram "${devices[1]}"} \
		--mode writeback
	for name in a b c; do
		disk $name-origin 24M
		hybridctl create $name --origin "$DM/$name-origin" --pool p
	done
}

# fill NAME VERSION: dirty data in the cache and in the buffer, in the same places for each volume
fill() {
	dirty_cache "$1" 12M 512K "$2"
	blkio "$DM/$1" write 16M 32K "$2" flush size 512 write 12289K 1K $(($2 + 10)) flush \
		zero 12544K 256K flush
}

# verify_filled NAME VERSION
verify_filled() {
	blkio "$DM/$1" size 512 verify 12M 1K "$2" verify 12289K 1K $(($2 + 10)) size 64K \
		verify 12352K 192K "$2" verify 12544K 256K 0 verify 16M 32K "$2"
}

# rescue_after_a_power_cut CONFIGURATION
rescue_after_a_power_cut() {
	local devices
	if ((CUTS == 0)); then
		pool_of_three "$1"
		fill a 1
		fill b 2
		fill c 3
		exits 4 "'b' is active" hybridctl rescue b --yes
		hybridctl deactivate c
		exits 4 "pool 'p' is active" hybridctl rescue c --yes
		power_cut
	fi
	pool_members "$1"
	exits 0 'hybridtab: +b .*volumes: +3.*origin_id: +DMNAME=c-origin' hybridctl dump "${devices[0]}"
	exits 0 'volume 1 .DMNAME=b-origin.: .* [1-9][0-9]* dirty.*No damage' \
		hybridctl check "${devices[@]}"

	exits 7 'a-origin is the origin of volume 0' \
		hybridctl rescue b --origin "$DM/a-origin" --force --keep-dirty --yes
	blkio "$DM/a-origin" verify 16M 32K 0
	exits 0 'holds the whole volume' hybridctl rescue b --yes
	verify_filled b-origin 2
	exits 3 'no volume' hybridctl activate b

	# The disk is used alone, and then joins again with the same id.
	blkio "$DM/b-origin" write 12M 512K 5 write 16M 32K 5 flush
	hybridctl activate p
	hybridctl create b --origin "$DM/b-origin" --pool p
	hybridctl deactivate p
	hybridctl activate p
	blkio "$DM/b" verify 12M 512K 5 verify 16M 32K 5
	assert_status b state=ok volume_id=1 lost_blocks=0
	verify_filled a 1
	verify_filled c 3
	assert_status p state=ok checksum_errors=0
}

test_one_volume_is_rescued_after_a_power_cut() {
	rescue_after_a_power_cut ssd_log
}

test_one_volume_is_rescued_from_two_members_after_a_power_cut() { # long each=dax_back,log_back
	rescue_after_a_power_cut "$VARIANT"
}

# The seats cannot be changed, so only the host knows that a volume has been rescued.
test_volumes_are_rescued_from_a_read_only_ssd() { # long
	local devices
	pool_of_three ssd_log
	fill a 1
	fill b 2
	hybridctl deactivate p
	blockdev --setro "$DM/p-cache"
	exits 0 'Do not start or rescue the volume from it again.*the whole volume' \
		hybridctl rescue a --yes
	verify_filled a-origin 1
	blkio "$DM/a-origin" write 16M 32K 5 flush
	exits 7 'out of date' hybridctl rescue "${devices[0]}" --volume a --force --keep-dirty --yes
	hybridctl rescue b --yes
	verify_filled b-origin 2

	blockdev --setrw "$DM/p-cache"
	hybridctl activate a
	blkio "$DM/a" verify 16M 32K 5
}

test_rescue_knows_the_disks_with_neither_the_module_nor_the_list() {
	local devices
	pool_of_three log_back
	fill a 1
	fill b 2
	fill c 3
	hybridctl deactivate p
	rm -r "${HYBRIDTAB%/*}"
	rmmod dm_hybrid
	trap 'modprobe dm-hybrid' EXIT

	blkio "$DM/p-cache" flip 8K 4K
	exits 7 'copy of the pool label is damaged' hybridctl check "${devices[@]}"
	exits 0 'is repaired' hybridctl check "${devices[@]}" --repair
	exits 6 'NVRAM device .* holds dirty data' hybridctl rescue "${devices[0]}" --volume a --yes
	truncate -s 25M "$TMP/copy"
	exits 0 'left as it was' hybridctl rescue a --origin "$TMP/copy" --keep-dirty --force --yes
	exits 0 "'c' is volume 2" hybridctl rescue "${devices[@]}" --origin "$DM/c-origin" --yes
	exits 7 '--volume' hybridctl rescue "${devices[@]}" --origin "$DM/c-origin" --yes
	hybridctl rescue p --volume b --yes
	verify_filled b-origin 2
	verify_filled c-origin 3
	[ ! -e /sys/module/dm_hybrid ]

	hybridctl activate a
	verify_filled a 1
	cmp -n 24M "$TMP/copy" "$DM/a"
	assert_status p volumes=1
}

test_a_converted_volume_of_the_first_release_is_rescued() { # each=log_back,cache_back
	local image=$TMP/$VARIANT-crashed file sectors files=() devices=() new
	tar -C "$TMP" -xf "tests/images/v1/$VARIANT-crashed.tar.xz"
	for file in origin cache nvram; do
		[ -e "$image/$file" ] || continue
		disk old-$file "$(stat -c %s "$image/$file")"
		dd if="$image/$file" of="$DM/old-$file" bs=64K oflag=direct status=none
		[ $file = origin ] || { files+=("$image/$file") && devices+=("$DM/old-$file"); }
	done
	hybridctl rescue "${files[@]}" --origin "$image/origin" --yes
	read -r sectors _ <"$image/table"

	disk new-origin 24M
	new="0 49152 hybrid-volume $DM/p 1 $DM/new-origin 2 mode writeback"
	dmsetup create p --table "0 8 hybrid-pool ${devices[0]} ${devices[1]:--}"
	dmsetup create new --table "$new"
	blkio "$DM/new" write 96K 8K 1 flush
	stop new
	stop p

	exits 0 'volume 0 .sample.*No damage' hybridctl check "${devices[@]}"
	exits 0 'the whole volume' \
		hybridctl rescue "${devices[@]}" --volume 0 --origin "$DM/old-origin" --force --yes
	cmp -n $((sectors * 512)) "$image/origin" "$DM/old-origin"
	exits 0 'No damage' hybridctl check "${devices[@]}"

	dmsetup create p --table "0 8 hybrid-pool ${devices[0]} ${devices[1]:--}"
	dmsetup create new --table "$new"
	blkio "$DM/new" verify 96K 8K 1
	assert_status p volumes=1 state=ok
}
