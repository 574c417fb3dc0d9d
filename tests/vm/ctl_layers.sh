# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# hybridctl: devices that are layers of something else, or are not ready.

# shellcheck source=tests/vm/lib/ctl.sh
. tests/vm/lib/ctl.sh

# mirror METADATA LEG LEG: makes /dev/md126
mirror() {
	export MDADM_NO_UDEV=1 MDADM_NO_SYSTEMCTL=1 IMSM_NO_PLATFORM=1 IMSM_DEVNAME_AS_SERIAL=1
	modprobe raid1
	trap 'dmsetup remove_all; stop_mirror' EXIT
	if [[ $1 == [01]* ]]; then
		mdadm -qC /dev/md126 -R -e "$1" -l1 -n2 --assume-clean "${@:2}"
	else
		mdadm -qC /dev/md127 -R -e "$1" -n2 "${@:2}"
		mdadm -qC /dev/md126 -R -l1 -n2 --assume-clean /dev/md127
		# mdmon, which makes the array writable, now and then crashes as it starts.
		pidof -q mdmon || mdmon md127
	fi
}

stop_mirror() {
	local array
	for array in /dev/md126 /dev/md127; do
		[ ! -e "/sys/block/${array##*/}" ] || mdadm -qS $array
	done
	trap - EXIT
}

# two_legs SIZE: /dev/loop0 and /dev/loop1
two_legs() {
	modprobe loop
	truncate -s "$1" "$TMP"/leg{0,1}
	losetup -P /dev/loop0 "$TMP/leg0"
	losetup -P /dev/loop1 "$TMP/leg1"
}

test_a_leg_of_a_mirror_is_not_the_member() { # each=imsm,ddf,1.0
	two_legs 96M
	mirror "$VARIANT" /dev/loop{0,1}
	disk v-origin 128M
	hybridctl create v --origin "$DM/v-origin" --cache /dev/md126 --mode writeback --yes
	blkio "$DM/v" write 0 64K 1 flush
	hybridctl deactivate v
	exits 0 HYBRID_ROLE=cache hybridctl probe /dev/md126
	stop_mirror
	losetup -d /dev/loop1

	exits 6 'loop0 is a leg of a RAID.*assemble' hybridctl activate v
	exits 6 'loop0 is a leg of a RAID.*within reach' hybridctl activate v --force
	exits 6 'loop0 is a leg of a RAID' hybridctl rescue v --yes
	exits 7 'loop0 is a leg of a RAID' hybridctl rescue /dev/loop0 --yes --force
	exits 7 'loop0 is a leg of a RAID' hybridctl check /dev/loop0 --repair
	exits 3 '^$' hybridctl probe /dev/loop0
	blkio "$DM/v-origin" verify 0 64K 0
}

# The kernel shows the partitions of the array on each leg too, with the same PARTUUID.
test_a_partition_of_a_leg_is_neither_origin_nor_member() {
	two_legs 32M
	mirror 1.0 /dev/loop{0,1}
	partition /dev/md126 '\xcd\xab\xcd\xab' 2048 32768 34816 16384
	blockdev --rereadpt /dev/md126
	hybridctl create v --origin /dev/md126p1 --cache /dev/md126p2 --mode writeback
	blkio "$DM/v" write 0 64K 1 flush
	hybridctl deactivate v
	stop_mirror
	blockdev --rereadpt /dev/loop0
	losetup -d /dev/loop1

	exits 8 'loop0p1 lies on /dev/loop0, which is a leg' hybridctl activate v
	exits 7 'which is a leg' hybridctl activate v --origin /dev/loop0p1 --force --yes
	exits 7 'which is a leg' hybridctl rescue /dev/loop0p2 --origin /dev/loop0p1 --yes
	disk other 8M
	HYBRIDTAB=$TMP/tab exits 7 'which is a leg' \
		hybridctl create w --origin /dev/loop0p1 --cache "$DM/other" --yes

	losetup -P /dev/loop1 "$TMP/leg1"
	trap 'dmsetup remove_all; stop_mirror' EXIT
	mdadm -qA /dev/md126 /dev/loop{0,1}
	blockdev --rereadpt /dev/md126
	hybridctl activate v
	runs_on v /dev/md126p1
	runs_on v /dev/md126p2
	blkio "$DM/v" verify 0 64K 1
}

test_a_raid_signature_in_the_data_makes_no_leg() {
	local sectors
	disk v-origin 32M
	disk other 32M
	mirror 1.0 "$DM/v-origin" "$DM/other"
	stop_mirror
	exits 0 'v-origin is a leg of a RAID.*from /dev/mapper/v' ctl_create v through
	hybridctl deactivate v

	# As if the cache's last cell had a block of a disk image.
	sectors=$(blockdev --getsz "$DM/v-cache")
	printf 'Intel Raid ISM Cfg Sig. 1.0.00' |
		dd of="$DM/v-cache" seek=$((sectors - 2)) conv=fsync status=none
	exits 0 isw_raid_member blkid -p "$DM/v-cache"
	hybridctl activate v
	assert_status v state=ok
}

# LVM starts the images of a mirror before the mirror, and nothing holds them meanwhile.
test_a_part_of_a_logical_volume_is_not_the_member() {
	local place name uuid
	ctl_create v ssd_log
	blkio "$DM/v" write 0 64K 1 flush
	hybridctl deactivate v
	place=$(dmsetup table v-cache)
	dmsetup remove v-cache
	uuid=LVM-$(printf '%064d' 1)
	for name in ssd-cache_{rimage_0,mimage_1,corig}:"$uuid" "ssd-cache-real:$uuid-real"; do
		dmsetup create "${name%:*}" --uuid "${name#*:}" --table "$place"
		exits 8 "${name%:*} is a private part" hybridctl activate v --complete
		dmsetup remove "${name%:*}"
	done

	dmsetup create my_rimage--vg-cache --uuid "$uuid" --table "$place"
	hybridctl activate v
	blkio "$DM/v" verify 0 64K 1
}

test_a_volume_waits_for_an_lvm_mirror() { # long
	local _
	own_lvm
	modprobe -a raid1 dm-raid
	vgcreate -qq ssd "$ORIGIN" "$CACHE"
	lvcreate -qqy --type raid1 -m1 --nosync -L 32M -n cache ssd
	disk v-origin 64M
	hybridctl create v --origin "$DM/v-origin" --cache /dev/ssd/cache --mode writeback --yes
	for _ in {1..8}; do
		hybridctl deactivate v
		lvchange -an ssd/cache
		hybridctl activate v --timeout 60 &
		lvchange -ay ssd/cache
		wait $!
		runs_on v /dev/ssd/cache
	done
}

test_an_origin_with_several_paths_is_used_through_multipath() {
	local paths wwid
	modprobe -a dm-multipath dm-round-robin sd_mod
	modprobe scsi_debug dev_size_mb=16 add_host=1 vpd_use_hostno=0
	trap 'dmsetup remove_all; rm -rf /etc/multipath; rmmod scsi_debug' EXIT
	eventually 30 test -b /dev/sda
	disk v-cache 8M
	hybridctl create v --origin /dev/sda --cache "$DM/v-cache" --mode writeback
	blkio "$DM/v" write 0 64K 1 flush
	hybridctl deactivate v

	wwid=$(</sys/block/sda/device/wwid)
	mkdir -p /etc/multipath
	echo "/3${wwid#naa.}/" >/etc/multipath/wwids
	exits 8 'sda is a path of a multipath' hybridctl activate v
	rm /etc/multipath/wwids

	echo 1 >/sys/bus/pseudo/drivers/scsi_debug/add_host
	eventually 30 test -b /dev/sdb
	paths='round-robin 0 2 1 /dev/sda 1 /dev/sdb 1'
	dmsetup create mpatha --uuid "mpath-3${wwid#naa.}" --table "0 32768 multipath 0 0 1 1 $paths"
	hybridctl activate v
	runs_on v "$DM/mpatha"
	blkio "$DM/v" verify 0 64K 1
}

# bare_udev: runs it without our rules, and with no device known to it
bare_udev() {
	mkdir -p /run/udev/rules.d
	echo "IMPORT{file}=\"$TMP/udev-%k\"" >/run/udev/rules.d/99-test.rules
	/lib/systemd/systemd-udevd &
	trap 'udevadm settle; udevadm control --exit; wait; rm -r /run/udev' EXIT
	eventually 60 udevadm control --ping
}

# udev_says DEVICE KEY=VALUE...
udev_says() {
	printf '%s\n' "${@:2}" >"$TMP/udev-${1##*/}"
	udevadm trigger --settle "$1"
}

test_what_udev_has_not_finished_or_keeps_private_is_left_alone() {
	local device
	hybridctl create v --origin "$ORIGIN" --cache "$CACHE" --mode writeback
	blkio "$DM/v" write 0 64K 1 flush
	hybridctl deactivate v
	bare_udev

	udevadm trigger --settle "$ORIGIN"
	exits 8 "udev has not finished with $CACHE" hybridctl activate v --complete
	udevadm trigger --settle "$CACHE"
	for device in "$CACHE" "$ORIGIN"; do
		udev_says "$device" DM_MULTIPATH_DEVICE_PATH=1
		exits 8 "$device is a path of a multipath" hybridctl activate v --complete
		udev_says "$device" DM_UDEV_DISABLE_OTHER_RULES_FLAG=1
		exits 8 "$device is private, says udev" hybridctl activate v --complete
		udev_says "$device" SYSTEMD_READY=0 DM_MULTIPATH_DEVICE_PATH=1-hybrid-origin
	done
	hybridctl activate v
	blkio "$DM/v" verify 0 64K 1
}

test_a_new_logical_volume_is_not_private() { # long
	own_lvm
	bare_udev
	vgcreate -qq new "$ORIGIN"
	lvcreate -qqy -L 32M -n disk new
	lvcreate -qqy -L 8M -n cache new
	udevadm settle
	exits 0 OTHER_RULES_FLAG=1 udevadm info /dev/new/disk
	hybridctl create v --origin /dev/new/disk --cache /dev/new/cache --yes
	hybridctl deactivate v
	hybridctl activate v --complete
}

test_a_luks_device_may_be_opened_under_any_name() {
	disk slow 24M
	disk fast 12M
	disk clone 24M
	luks_format "$DM/slow" --type luks1
	luks_format "$DM/fast" --luks2-keyslots-size 1M
	dd if="$DM/slow" of="$DM/clone" bs=1M count=2 iflag=direct oflag=direct status=none
	luks_open "$DM/slow" hdd_crypt
	luks_open "$DM/fast" ssd_crypt
	exits 0 Created hybridctl create v --origin "$DM/hdd_crypt" --cache "$DM/ssd_crypt" \
		--mode writeback --yes
	lacks encrypted
	assert_match "$(<"$HYBRIDTAB")" ' DMUUID=CRYPT-LUKS1-[0-9a-f]{32}-hdd_crypt '
	blkio "$DM/v" write 0 64K 1 flush
	hybridctl deactivate v

	# A copy of the disk has the same LUKS UUID, and loses to the one with the recorded name.
	luks_open "$DM/clone" backup
	exits 3 '^$' hybridctl probe "$DM/backup"
	hybridctl activate v
	runs_on v "$DM/hdd_crypt"
	hybridctl deactivate v
	dmsetup remove hdd_crypt ssd_crypt
	luks_open "$DM/slow" luks-1
	luks_open "$DM/fast" luks-2
	exits 7 'both .*--origin' hybridctl activate v

	dmsetup remove backup
	exits 7 'closed .*same LUKS UUID.*--origin' hybridctl activate v
	blank clone
	exits 0 HYBRID_ROLE=origin hybridctl probe "$DM/luks-1"
	hybridctl activate v
	blkio "$DM/v" verify 0 64K 1
}

# ends COMMAND...: a read of a suspended device cannot even be killed
ends() {
	rm -f "$TMP/code"
	("$@" >"$TMP/output" 2>&1 && echo 0 >"$TMP/code" || echo $? >"$TMP/code") &
	eventually 20 test -s "$TMP/code"
	cat "$TMP/output"
	return "$(<"$TMP/code")"
}

test_nothing_waits_for_a_suspended_device() {
	ctl_create v ssd_log
	hybridctl deactivate v
	disk lower 8M
	dmsetup create upper --table "0 8192 linear $DM/lower 0"
	modprobe loop
	losetup /dev/loop0 "$DM/upper"
	trap 'dmsetup resume lower v-cache v-origin' EXIT
	dmsetup suspend lower v-cache v-origin

	exits 3 '^$' ends hybridctl probe "$DM/v-cache"
	exits 3 '^$' ends hybridctl probe "$DM/upper"
	exits 3 '^$' ends hybridctl probe /dev/loop0
	exits 0 HYBRID_ROLE=origin ends hybridctl probe "$DM/v-origin"
	exits 4 'lower is suspended' ends hybridctl dump "$DM/upper"
	exits 8 'v-origin is suspended.*dmsetup resume' ends hybridctl activate v
	dmsetup resume v-origin
	exits 6 'is suspended' ends hybridctl activate v
	dmsetup resume v-cache
	exits 0 Activated ends hybridctl activate v
}
