# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# LVM with a devices file, on a volume whose origin is a physical volume. There
# is no udev, so nothing but the devices file keeps LVM off the origin.

# shellcheck source=tests/vm/lib/ctl.sh
. tests/vm/lib/ctl.sh

export LVM_SYSTEM_DIR=$TMP/lvm
DEVICES=$LVM_SYSTEM_DIR/devices/system.devices

use_a_devices_file() {
	mkdir -p "$LVM_SYSTEM_DIR/devices"
	cat >"$LVM_SYSTEM_DIR/lvm.conf" <<-EOF
	devices { use_devicesfile=1 search_for_devnames="all" }
	activation { udev_sync=0 udev_rules=0 monitoring=0 }
	backup { backup=0 archive=0 }
	EOF
	: >"$DEVICES"
}

# lvm_sees DEVICES [OPTION...]: and no other physical volume
lvm_sees() {
	assert_eq "$(pvs --noheadings -o pv_name "${@:2}" | xargs)" "$1" "what LVM sees"
}

# cache ORIGIN: the write-back volume v
cache() {
	hybridctl create v --origin "$1" --cache "$CACHE" --mode writeback --buffer-size 8M --yes
}

loop_device() {
	modprobe loop
	truncate -s 32M "$TMP/$1"
	losetup --find --show "$TMP/$1"
}

# LVM knows a virtio disk only by its name, and a loop device by its file.
test_the_volume_takes_its_origins_place() { # each=by_name,by_id
	local origin=$ORIGIN other entry
	use_a_devices_file
	[ "$VARIANT" = by_name ] || origin=$(loop_device origin)
	other=$(loop_device other)
	vgcreate other "$other"
	vgcreate vg "$origin"
	entry=$(grep "DEVNAME=$origin " "$DEVICES")
	cp "$DEVICES" "${DEVICES/system/second}"

	cache "$origin"
	lvm_sees "$other $DM/v"
	lvm_sees "$other $DM/v" --devicesfile second.devices
	lvcreate -y -n lv -L 4M vg
	assert_match "$(dmsetup deps -o devname vg-lv)" ': \(v\)$'
	blkio /dev/vg/lv write 0 1M 7 flush
	vgchange -an vg

	hybridctl deactivate v
	lvm_sees "$other"
	refuses vgchange -ay vg
	hybridctl activate v
	lvm_sees "$other $DM/v"

	hybridctl remove v --yes
	assert_eq "$(grep "DEVNAME=$origin " "$DEVICES")" "$entry"
	refuses grep -r HYBRID "$LVM_SYSTEM_DIR"/devices/*.devices
	vgchange -ay vg
	blkio /dev/vg/lv verify 0 1M 7
	vgchange -an vg
}

# LVM lists it by name, and would go looking for it once that name is gone.
test_a_physical_volume_made_on_the_volume_is_not_found_on_its_origin() {
	use_a_devices_file
	cache "$ORIGIN"
	assert_eq "$(<"$DEVICES")" "" "the list of a machine that does not use the disk"
	vgcreate vg "$DM/v"
	hybridctl drain v
	hybridctl deactivate v
	lvm_sees ""
	hybridctl rescue v --yes
	lvm_sees "$ORIGIN"
}

test_partitions_leave_and_return_with_their_disk() {
	local origin
	use_a_devices_file
	origin=$(loop_device origin)
	blkpg "$origin" 2 2048 32768
	vgcreate vg "${origin}p2"
	cache "$origin"
	lvm_sees ""

	# As kpartx maps it.
	dmsetup create v2 --uuid "part2-$(dmsetup info -c --noheadings -o uuid v)" \
		--table "0 32768 linear $DM/v 2048"
	lvm_sees "$DM/v2"
	dmsetup remove v2
	hybridctl remove v --yes
	lvm_sees "${origin}p2"
	blkpg "$origin" 2
}

test_a_renamed_volume_stays_in_the_devices_file() {
	use_a_devices_file
	cache "$ORIGIN"
	vgcreate vg "$DM/v"
	hybridctl rename v w
	grep -c 'IDNAME=HYBRID-' "$DEVICES"
	lvm_sees "$DM/w"
	hybridctl deactivate w
	lvm_sees ""
}

test_an_entry_follows_its_label_when_disks_have_swapped_names() {
	local one two
	use_a_devices_file
	one=$(loop_device one)
	two=$(loop_device two)
	vgcreate one "$one"
	vgcreate two "$two"
	sed -i -E "s|^IDTYPE.*DEVNAME=$one |IDTYPE=devname IDNAME=$two DEVNAME=$two |; t
		s|^IDTYPE.*DEVNAME=$two |IDTYPE=devname IDNAME=$one DEVNAME=$one |" "$DEVICES"
	cache "$one"
	lvm_sees "$two $DM/v"
}

test_a_list_that_cannot_be_changed_is_reported() {
	use_a_devices_file
	vgcreate vg "$ORIGIN"
	cp "$DEVICES" "${DEVICES/system/a}"
	cp "$DEVICES" "${DEVICES/system/z}"
	mkdir "$DEVICES.new"
	exits 0 "cannot write $DEVICES.*LVM may use $ORIGIN.*hybridctl event v" cache "$ORIGIN"
	lvm_sees "$DM/v" --devicesfile a.devices
	lvm_sees "$DM/v" --devicesfile z.devices
	rmdir "$DEVICES.new"
	hybridctl event v
	lvm_sees "$DM/v"
}
