# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Our udev rules among those of device-mapper, under a udevd with no systemd.

# Named, so that hybridctl does not go on to rebuild the initramfs.
export HYBRIDTAB=/etc/hybridtab
unset DM_DISABLE_UDEV
RULES=/usr/lib/udev/rules.d

# start_udev debian|upstream [OPTION]: upstream's lvm2 numbers its files lower, and renamed a key
start_udev() {
	local rename='s/{DM_SUSPENDED}/{.DM_SUSPENDED}/g'
	mkdir "$TMP/rules"
	cp "$(dirname "$(command -v blkio)")"/rules.d/* $RULES/{60-persistent-storage,95-dm-notify}.rules \
		"$TMP/rules"
	if [ "$1" = upstream ]; then
		sed "$rename" $RULES/55-dm.rules >"$TMP/rules/10-dm.rules"
		sed "$rename" $RULES/60-persistent-storage-dm.rules >"$TMP/rules/13-dm-disk.rules"
	else
		cp $RULES/{55-dm,60-persistent-storage-dm}.rules "$TMP/rules"
	fi
	mount --bind "$TMP/rules" $RULES
	trap stop_udev EXIT
	/lib/systemd/systemd-udevd --debug --resolve-names=never "${@:2}" 2>>"$TMP/said" &
	eventually 60 udevadm control --log-level=info
}

stop_udev() {
	dmsetup remove_all
	[ ! -e /sys/block/md0 ] || mdadm -qS /dev/md0 || true
	udevadm control --exit
	umount $RULES
	rm -rf /run/udev /dev/disk
	dmsetup mknodes
}

# announce add|change DEVICE...
announce() {
	timeout 60 udevadm trigger --settle --action="$1" "${@:2}"
}

property() {
	udevadm info --query=property --property="$2" --value "$1"
}

# kind_of DEVICE: as later rules see it
kind_of() {
	echo "$(property "$1" ID_FS_TYPE) $(property "$1" ID_FS_USAGE)"
}

is_hidden() {
	assert_eq "$(kind_of "$DM/origin")" "hybrid_origin raid"
	assert_eq "$(kind_of "$DM/cache")" "dm_hybrid_member raid"
	assert_match "$(property "$DM/origin" DEVLINKS)" /hybrid-origin/
	refuses grep -E 'by-(uuid|label)' <<<"$(property "$DM/origin" DEVLINKS)"
}

# watch_arrival DEVICE: leaves in $TMP/said what udevd does about it
# A newer 'udevadm test' skips the programs that the rules ask, so it would show nothing.
watch_arrival() {
	udevadm settle
	: >"$TMP/said"
	udevadm control --log-level=debug
	announce add "$1"
	udevadm control --log-level=info
}

# runs_nothing DEVICE: when it arrives
runs_nothing() {
	watch_arrival "$1"
	grep -q 'Device processed' "$TMP/said"
	refuses grep 'Running command .*hybridctl' "$TMP/said"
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
