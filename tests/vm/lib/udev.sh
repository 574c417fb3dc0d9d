# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# A udevd with our rules among those of device-mapper, and no systemd.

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
