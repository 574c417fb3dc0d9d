# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Our udev rules among those of device-mapper, under a udevd with no systemd.

# shellcheck source=tests/vm/lib/udev.sh
. tests/vm/lib/udev.sh

is_hidden() {
	assert_eq "$(kind_of "$DM/origin")" "hybrid_origin raid"
	assert_eq "$(kind_of "$DM/cache")" "dm_hybrid_member raid"
	assert_match "$(property "$DM/origin" DEVLINKS)" /hybrid-origin/
	refuses grep -E 'by-(uuid|label)' <<<"$(property "$DM/origin" DEVLINKS)"
}

test_devices_are_hidden_also_while_suspended() { # each=debian,upstream
	start_udev "$VARIANT"
	disk origin 16M
	disk cache 8M
	mkfs.ext4 -q -L data "$DM/origin"
	hybridctl create v --origin "$DM/origin" --cache "$DM/cache" --yes
	hybridctl deactivate v
	announce change "$DM"/{origin,cache}
	is_hidden
	[ ! -e "$DM/v" ] || fail "a made-up change has started the volume"

	dmsetup suspend origin cache
	announce change "$DM"/{origin,cache}
	is_hidden
	runs_nothing "$DM/cache"

	dmsetup resume origin cache
	eventually 60 test "$DM/v" -ef /dev/disk/by-label/data
}

test_a_long_start_outlasts_the_timeout_of_an_event() { # virtual_time
	start_udev debian --event-timeout=20
	disk origin 16M
	disk cache 8M
	mkfs.ext4 -q -L data "$DM/origin"
	hybridctl create v --origin "$DM/origin" --cache "$DM/cache" --yes
	hybridctl deactivate v
	fault origin slow 0 40000
	udevadm settle
	# The clock may have leapt before hybridctl has made the device.
	for _ in {1..1000}; do
		! dmsetup info v &>/dev/null || break
		sleep 0.1
	done
	assert_match "$(hybridctl status v)" '^v: starting'
	hybridctl wait
	eventually 60 test "$DM/v" -ef /dev/disk/by-label/data
	is_hidden
	refuses grep -iE 'timed out|killing' "$TMP/said"
	fault origin none
}

test_a_multipath_path_or_a_private_device_starts_nothing() {
	local key
	start_udev debian
	announce add "$ORIGIN" "$CACHE"
	hybridctl create v --origin "$ORIGIN" --cache "$CACHE" --yes
	hybridctl deactivate v
	for key in DM_MULTIPATH_DEVICE_PATH DM_UDEV_DISABLE_OTHER_RULES_FLAG; do
		echo "ENV{$key}=\"1\"" >"$TMP/rules/62-multipath.rules"
		udevadm control --reload
		runs_nothing "$CACHE"
		runs_nothing "$ORIGIN"
	done
	rm "$TMP/rules/62-multipath.rules"
	udevadm control --reload
	watch_arrival "$ORIGIN"
	grep 'Running command .*hybridctl hold v' "$TMP/said"
	announce add "$ORIGIN" "$CACHE"
	eventually 60 test -e "$DM/v"
}

test_the_leg_of_a_mirror_keeps_its_type_and_starts_nothing() {
	modprobe raid1
	start_udev debian
	announce add "$ORIGIN"
	disk left 8M
	disk right 8M
	mdadm -qC /dev/md0 -R -e 1.0 -l1 -n2 --assume-clean "$DM"/{left,right}
	hybridctl create v --origin "$ORIGIN" --cache /dev/md0 --yes
	hybridctl deactivate v
	udevadm settle
	mdadm -qS /dev/md0
	announce change "$DM/left"
	assert_eq "$(kind_of "$DM/left")" "linux_raid_member raid"
	runs_nothing "$DM/left"
}

test_partitions_follow_the_table_and_take_the_links() { # long each=debian,upstream
	local link=/dev/disk/by-partuuid/0a0b0c0d-01
	start_udev "$VARIANT"
	printf 'label-id: 0x0a0b0c0d\n,8M\n' | sfdisk -q --lock "$ORIGIN"
	announce add "$ORIGIN" "${ORIGIN}1" "$CACHE"
	mkfs.ext4 -q -L inner "${ORIGIN}1"
	eventually 60 test "${ORIGIN}1" -ef $link
	udevadm settle
	hybridctl create v --origin "$ORIGIN" --cache "$CACHE" --yes
	announce change --parent-match="$ORIGIN"
	[ "$DM/v1" -ef $link ]
	[ "$DM/v1" -ef /dev/disk/by-label/inner ]

	echo ,8M | sfdisk -q --no-reread --append "$DM/v"
	eventually 60 test -b "$DM/v2"
	udevadm settle
	hybridctl rename v w
	[ "$DM/w1" -ef $link ]
	[ "$DM/w" -ef /dev/disk/by-id/dm-name-w ]
	assert_match "$(property "$DM/w" SYSTEMD_ALIAS)" "$DM/v "
	assert_eq "$(echo "$DM"/[vw]*)" "$DM/w $DM/w1 $DM/w2"
	hybridctl deactivate w
	udevadm settle
	[ ! -e $link ] || fail "$link leads to the bare origin"

	hybridctl activate w
	[ "$DM/w1" -ef $link ]
	wipefs -qaf "$DM/w"
	eventually 60 test ! -e "$DM/w1" -a ! -e "$DM/w2"
	udevadm settle
	hybridctl remove w
	blockdev --rereadpt "$ORIGIN"
}

test_the_scan_of_btrfs_passes_over_an_origin() {
	modprobe btrfs
	mkfs.btrfs -qK --mixed -b 64M "$ORIGIN"
	start_udev debian
	announce add "$ORIGIN" "$CACHE"
	hybridctl create v --origin "$ORIGIN" --cache "$CACHE" --yes
	announce change "$ORIGIN"
	assert_eq "$(btrfs -v device scan | grep ^registered)" "registered: $DM/v"
	hybridctl remove v --yes
	announce change "$ORIGIN"
	assert_eq "$(btrfs -v device scan | grep ^registered)" "registered: $ORIGIN"
}
