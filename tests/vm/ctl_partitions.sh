# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The partitions of a volume, with no udev. system_udev.sh has them with it.

# shellcheck source=tests/vm/lib/ctl_pool.sh
. tests/vm/lib/ctl_pool.sh

# mapped TEXT: every partition's mapping, as NAME:START+SECTORS
mapped() {
	assert_eq "$(dmsetup table | grep -v -- '-origin:\|-cache:\|-nvram:' | sort |
		awk '$4 == "linear" { print $1 $6 "+" $3 }' | xargs)" "$1" \
		"what is mapped, from line ${BASH_LINENO[0]},"
}

# lay_out DEVICE LINE...: in the words of sfdisk
lay_out() {
	printf '%s\n' "${@:2}" | sfdisk -q --no-reread --no-tell-kernel --wipe-partitions never "$1"
}

BOTH='v1:2048+16384 v2:32768+16384'

partitioned_volume() {
	disk v-origin 64M "${SECTOR_SIZE:-512}"
	lay_out "$DM/v-origin" 'label: gpt' 1M,8M 16M,8M
	if [ "$1" = pooled ]; then
		ctl_pool ssd_log
		ctl_pooled v --yes "${@:2}"
	else
		ctl_create v "$1" --yes "${@:2}"
	fi
}

test_partitions_come_and_go_with_the_volume() { # each=ssd_log,pooled
	[ "$VARIANT" = pooled ] || SECTOR_SIZE=4096
	partitioned_volume "$VARIANT"
	mapped "$BOTH"
	mkfs.ext4 -q "$DM/v2"
	mount "$DM/v2" "$MNT"
	echo kept >"$MNT/file"
	exits 4 'v2 is mounted on' hybridctl deactivate v
	exits 4 'v2 is mounted on' hybridctl remove v
	mapped "$BOTH"
	assert_status v cache_state=active
	umount "$MNT"

	hybridctl deactivate --all
	mapped ''
	hybridctl activate v --readonly
	assert_eq "$(blockdev --getro "$DM/v2")" 1
	hybridctl deactivate --all
	hybridctl activate --all
	mount "$DM/v2" "$MNT"
	assert_eq "$(<"$MNT/file")" kept
	umount "$MNT"
	hybridctl remove v
	mapped ''
	assert_gone v
}

test_an_open_partition_or_volume_is_left_as_it_is() { # long
	local device before
	partitioned_volume through
	before=$(stat -c %i "$DM/v1")
	for device in v2 v; do
		exec 3<"$DM/$device"
		exits 4 "/$device is open" hybridctl deactivate v
		exits 4 "/$device is open" hybridctl remove v
		exec 3<&-
	done
	mapped "$BOTH"
	assert_eq "$(stat -c %i "$DM/v1")" "$before"
	assert_status v cache_state=active
}

test_partitions_follow_the_table() {
	ctl_create v ssd_log --yes
	hybridctl set v destage_to=cache
	lay_out "$DM/v" 1M,8M 16M,16M,E 17M,4M
	hybridctl deactivate v
	# So far the table is only in the cache.
	blkio "$DM/v-origin" verify 0 4K 0
	hybridctl activate v
	mapped 'v1:2048+16384 v5:34816+8192'

	mkfs.ext4 -q "$DM/v1"
	mount "$DM/v1" "$MNT"
	lay_out "$DM/v" 1M,12M 16M,8M
	hybridctl partitions v
	mapped 'v1:2048+24576 v2:32768+16384'

	# Nothing else may get the sectors of the one that is mounted.
	lay_out "$DM/v" 1M,4M 6M,8M
	exits 4 "partition 1 of 'v' keeps its old size" hybridctl partitions v
	mapped 'v1:2048+24576'
	lay_out "$DM/v" 32M,8M 1M,8M 48M,8M
	exits 4 "partition 1 of 'v' has moved or gone, but .* is mounted" hybridctl partitions v
	mapped 'v1:2048+24576 v3:98304+16384'
	umount "$MNT"
	hybridctl partitions v
	mapped 'v1:65536+16384 v2:2048+16384 v3:98304+16384'

	blkio "$DM/v" zero 0 1M flush
	partition "$DM/v" abcd 2048 2048 8192 999999
	exits 2 'partition 2 ends past the end' hybridctl partitions v
	mapped 'v1:2048+2048'
}

test_kpartx_shares_the_mappings() {
	partitioned_volume through
	kpartx -a "$DM/v"
	mapped "$BOTH"
	kpartx -a -p -part "$DM/v"
	hybridctl partitions v
	mapped "${BOTH//v/v-part}"
	kpartx -d -p -part "$DM/v"
	mapped ''

	hybridctl set v partitions=off
	kpartx -a "$DM/v"
	exits 0 'left alone' hybridctl partitions v
	mapped "$BOTH"
	hybridctl deactivate v
	mapped ''
}

test_a_guests_partitions_stay_its_own() { # long
	partitioned_volume through --partitions off
	mapped ''
	hybridctl set v partitions=auto
	mapped "$BOTH"
	hybridctl set v partitions=off
	hybridctl deactivate v
	hybridctl activate v
	mapped ''
	hybridctl remove v

	dmsetup rename v-origin --setuuid "LVM-$(printf %064d 0)"
	ctl_create v through --yes
	mapped ''
	hybridctl set v partitions=on
	mapped "$BOTH"
}

test_a_partition_takes_no_volumes_name() { # long
	ctl_create v1 through --yes
	hybridctl deactivate v1
	partitioned_volume through
	mapped 'v-part1:2048+16384 v2:32768+16384'
	hybridctl activate v1
	hybridctl rename v disk7
	mapped "${BOTH//v/disk7p}"
}

test_the_table_of_a_mirror_or_of_another_volume_is_not_mapped() { # long
	modprobe raid1
	ctl_create v through --yes
	mdadm -qC /dev/md0 -R -e 1.0 -l1 -n2 "$DM/v" missing
	partition /dev/md0 abcd 2048 2048
	mdadm -qS /dev/md0
	hybridctl partitions v
	mapped ''

	mdadm --zero-superblock "$DM/v"
	hybridctl create upper --origin "$DM/v" --cache "$CACHE" --yes
	mapped 'upper1:2048+2048'
	hybridctl deactivate --all
	hybridctl activate --all
	mapped 'upper1:2048+2048'
}
