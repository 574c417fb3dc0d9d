# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# hybridctl: what it says before it overwrites, and what keeps others from doing so.

# shellcheck source=tests/vm/lib/ctl.sh
. tests/vm/lib/ctl.sh

# rotational DEVICE 0|1
rotational() {
	echo "$2" >"/sys/block/$(kernel_name "$1")/queue/rotational"
}

test_the_plan_names_what_it_destroys() {
	local before
	disk small 16M
	disk large 64M
	mkfs.ext4 -q -L $'pho\etos' "$DM/large"
	before=$(digest large)
	rotational small 0
	rotational large 1
	local swapped=(hybridctl create v --origin "$DM/small" --cache "$DM/large")
	exits 0 "large holds ext4 'pho\\?tos'.*destroyed.*large rotates.*larger than the origin" \
		"${swapped[@]}" --dry-run
	lacks 'nothing is lost'
	exits 5 declined answering n "${swapped[@]}"
	assert_eq "$(digest large)" "$before"

	exits 0 'nothing is lost' hybridctl create v --origin "$DM/large" --cache "$DM/small" --dry-run
	lacks 'destroyed|rotates|larger'

	partition "$DM/small" '\x01\x02\x03\x04' 2048 16384
	mkfs.ext4 -qF -L mail -E offset=1048576 "$DM/small" 8M
	exits 0 "holds dos, ext4 'mail' in partition 1" \
		hybridctl create v --origin "$DM/large" --nvram "$DM/small" --dry-run
}

test_the_plan_names_another_volume_in_a_partition() {
	modprobe loop
	truncate -s 16M "$TMP/ssd"
	partition "$TMP/ssd" '\x01\x02\x03\x04' 2048 16384 18432 8192
	losetup -P /dev/loop0 "$TMP/ssd"
	disk v-origin 32M
	hybridctl create v --origin "$DM/v-origin" --cache /dev/loop0p1 --mode writeback
	hybridctl deactivate v
	exits 0 "member of dm-hybrid in partition 1, .* in partition 2.*loop0p1, the cache of 'v'" \
		hybridctl create w --origin "$ORIGIN" --cache /dev/loop0 --dry-run
	exits 0 'Erasing all of /dev/loop0p1.*Removed' hybridctl remove v --erase
}

test_a_doubtful_plan_asks_only_on_a_terminal() {
	disk small 16M
	disk large 64M
	local swapped=(hybridctl create v --origin "$DM/small" --cache "$DM/large")
	exits 5 'larger than the origin.*declined' answering n "${swapped[@]}"
	is_blank large
	exits 0 'larger than the origin.*Created' "${swapped[@]}"
}

test_the_plan_of_an_attach_knows_of_dirty_data() {
	members v dax_through 64M 16M 4M
	hybridctl create v --origin "$DM/v-origin" --nvram "$DM/v-nvram"
	message v set mode writeback
	exits 0 'in writeback mode' hybridctl attach v --cache "$DM/v-cache" --dry-run
	lacks 'nothing is lost'

	ctl_create w ssd_log
	blkio "$DM/w" write 0 64K 1 flush
	exits 0 'not yet on the origin are lost' \
		hybridctl attach w --nvram "$DM/v-cache" --mode writethrough --dry-run
}

test_plaintext_on_a_plain_device_is_warned_of() {
	local key
	modprobe dm-crypt
	key=$(printf '%064x' 12345)
	disk slow 32M
	disk plain 8M
	disk fast 8M
	rotational plain 0
	dmsetup create open --table "0 65536 crypt aes-cbc-plain $key 0 $DM/slow 0"
	dmsetup create deep --table "0 65536 linear $DM/open 0"
	dmsetup create safe --table "0 16384 crypt aes-cbc-plain $key 0 $DM/fast 0"
	dmsetup create half --table $'0 8192 linear '"$DM/safe"$' 0\n8192 8192 linear '"$DM/plain 0"
	exits 0 'half is not encrypted' hybridctl create v --origin "$DM/deep" --cache "$DM/half" --dry-run
	dmsetup remove half

	exits 5 'plain is not encrypted.*declined' \
		answering n hybridctl create v --origin "$DM/deep" --cache "$DM/plain"
	exits 0 Created hybridctl create v --origin "$DM/deep" --cache "$DM/safe" --yes
	lacks encrypted
	exits 5 'plain is not encrypted.*declined' answering n hybridctl attach v --nvram "$DM/plain"
	exits 0 'plain is not encrypted.*is now the NVRAM' hybridctl attach v --nvram "$DM/plain"
}

test_a_stopped_member_does_not_look_blank() {
	local member before
	own_lvm
	ctl_create v dax_back
	blkio "$DM/v" write 0 64K 1 flush
	hybridctl deactivate v
	before=$(digest v-cache)
	for member in "$DM"/v-{cache,nvram}; do
		exits 0 'ID_FS_TYPE=dm_hybrid_member.ID_FS_USAGE=raid' hybridctl probe "$member"
		exits 0 TYPE= blkid -p "$member"
		lacks UUID=
		exits 0 0x1000 wipefs "$member"
	done
	exits 5 'signature detected' pvcreate "$DM/v-cache"
	exits 1 'Proceed anyway' answering n mkfs.ext4 "$DM/v-cache"
	exits 1 'existing' mkfs.btrfs --mixed "$DM/v-cache"
	refuses mount "$DM/v-cache" "$MNT"
	assert_eq "$(digest v-cache)" "$before"

	# A member of the first release has zeroes there, and wipefs takes only the magic.
	blkio "$DM/v-nvram" zero 4K 4K
	wipefs -qa "$DM/v-cache"
	hybridctl activate v
	blkid -p "$DM/v-nvram"
	blkid -p "$DM/v-cache"
	blkio "$DM/v" verify 0 64K 1
	hybridctl detach v --nvram
	is_blank v-nvram
	hybridctl attach v --nvram "$DM/v-nvram"
	blkid -p "$DM/v-nvram"
	hybridctl remove v
	assert_gone v
}

test_a_buffer_size_takes_effect_or_says_why_not() {
	local planned
	exits 0 'room for a log with a buffer of 1.0 MiB' ctl_create v through --buffer-size 1M
	[[ $OUTPUT =~ v-cache,\ ([0-9.]+\ MiB) ]]
	planned=${BASH_REMATCH[1]}
	exits 0 "v-cache, $planned" hybridctl status v
	warm v 0 1M
	exits 0 '^$' hybridctl set v mode=writeback
	assert_status v mode=writeback 'buffer_bytes == 1048576' 'cache_used >= 256'
	hybridctl remove v

	exits 0 'buffer-size has no effect.*does not fit' ctl_create v through --buffer-size 12M --dry-run
	exits 0 'buffer-size has no effect.*persistent.*line-size has no effect' \
		ctl_create w dax --buffer-size 1M --line-size 8k --dry-run
}

test_the_plan_and_the_module_agree_on_what_is_persistent_memory() { # 6.1 latest
	local shape start sectors medium words planned
	disk origin 32M
	for shape in '8192 16384 dax of persistent memory' '8193 16384 log as a log' \
		'8192 16385 log as a log'; do
		read -r start sectors medium words <<<"$shape"
		blkpg "$NVRAM" 1 "$start" "$sectors"
		exits 0 "p1, [0-9.]+ MiB $words" \
			hybridctl create v --origin "$DM/origin" --nvram "${NVRAM}p1" --yes
		[[ $OUTPUT =~ p1,\ ([0-9.]+\ MiB) ]]
		planned=${BASH_REMATCH[1]}
		assert_status v "buffer_medium=$medium"
		exits 0 "frames: +[0-9]+ .$planned" hybridctl dump "${NVRAM}p1"
		hybridctl remove v --yes
		blkpg "$NVRAM" 1
	done
}

# The guest has no virtio-pmem, so its NVDIMM bus is given that driver's name.
test_the_plan_takes_virtio_pmem_for_a_block_device() {
	local provider=/sys/bus/nd/devices/ndbus0/provider nvram
	disk origin 32M
	pmem mapped 8M
	for nvram in "$NVRAM" "$DM/mapped"; do
		local create=(hybridctl create v --origin "$DM/origin" --nvram "$nvram" --dry-run)
		exits 0 'of persistent memory' "${create[@]}"
		echo virtio-pmem >"$TMP/provider"
		# shellcheck disable=SC2016 # the inner shell expands them
		exits 0 'as a log' unshare --mount sh -c 'mount --bind "$1" "$2" && shift 2 && "$@"' \
			- "$TMP/provider" $provider "${create[@]}"
	done
}

test_direct_streams_are_suggested_for_a_fast_array() { # virtual_time latest only
	local name table="0 $((4 * 2097152)) striped 4 512"
	for name in hdd{1..4} ssd nvme; do
		timed_disk "t$name" "${name%[1-4]}" 1024
		[[ $name != hdd* ]] || table+=" /dev/t$name 0"
	done
	local create=(hybridctl create v --mode writeback --yes)
	exits 0 DRAM "${create[@]}" --origin /dev/thdd1 --cache /dev/tssd --dry-run
	lacks streams

	dmsetup create array --table "$table"
	create+=(--origin "$DM/array")
	for name in '--cache /dev/tnvme' '--cache /dev/tssd --nvram /dev/tnvme' \
		'--cache /dev/tssd --mode writethrough' '--cache /dev/tssd --streams buffered'; do
		# shellcheck disable=SC2086 # several words
		exits 0 DRAM "${create[@]}" $name --dry-run
		lacks streams
	done

	stopwatch exits 0 'faster with --streams direct.*outside the atomic flush' \
		"${create[@]}" --cache /dev/tssd --dry-run
	note "$(grep 'in sequence' <<<"$OUTPUT") The plan took $TOOK ms."
	assert "$TOOK < 1000"
	assert_match "$(cat /sys/block/t{hdd1,ssd}/timed)" 'written_bytes=0.*written_bytes=0'
	exits 0 'streams direct.*Created' "${create[@]}" --cache /dev/tssd
	assert_status v streams=buffered
}

test_the_first_change_to_writeback_says_that_it_empties_the_cache() {
	ctl_create v through
	warm v 0 1M
	exits 5 'empties the cache.*declined' answering n hybridctl set v mode=writeback admission=all
	assert_status v mode=writethrough 'cache_used >= 256'
	[[ $(dmsetup table v)$(<"$HYBRIDTAB") != *@(writeback|admission?all)* ]]
	exits 0 'empties the cache' hybridctl set v mode=writeback
	hybridctl set v mode=writethrough
	exits 0 '^$' hybridctl set v mode=writeback
}
