# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# "btrfs device scan" reads every disk itself, and an origin looks just like its
# volume. These run without udev; system_udev.sh has the same with it.

# shellcheck source=tests/vm/lib/ctl.sh
. tests/vm/lib/ctl.sh

make_mirror() {
	mkfs.btrfs -qK --mixed -d raid1 -m raid1 "$@"
}

# mounts_after_a_scan DEVICE...: the scan finds these and no others
mounts_after_a_scan() {
	btrfs device scan --forget
	assert_eq "$(btrfs -v device scan | sed -n 's/^registered: //p' | sort | xargs)" "$*"
	mount "$1" "$MNT"
}

test_a_mirror_over_two_volumes_mounts_after_a_scan() { # 6.1 latest sample each=made_before,made_after
	local name origins=()
	modprobe -a btrfs loop
	for name in a b; do
		truncate -s 160M "$TMP/$name"
		origins+=("$(losetup --find --show "$TMP/$name")")
		disk "$name-cache" 16M
	done
	[ "$VARIANT" = made_after ] || make_mirror "${origins[@]}"
	hybridctl create a --origin "${origins[0]}" --cache "$DM/a-cache" --yes
	hybridctl create b --origin "${origins[1]}" --cache "$DM/b-cache" --yes
	[ "$VARIANT" = made_before ] || make_mirror "$DM"/{a,b}

	mounts_after_a_scan "$DM"/{a,b}
	echo kept >"$MNT/file"
	umount "$MNT"

	hybridctl deactivate b
	assert_eq "$(btrfs -v device scan | grep ^registered)" "registered: $DM/a"

	hybridctl remove a --yes
	hybridctl remove b --yes
	mounts_after_a_scan "${origins[@]}"
	assert_eq "$(<"$MNT/file")" kept
	[ ! -e /run/udev ]
}

test_a_device_that_inherits_an_origins_number_is_not_hidden() {
	local number
	modprobe btrfs
	ctl_create old through --yes
	number=$(kernel_name old-origin)
	dmsetup remove old old-origin
	rm "$HYBRIDTAB"

	mkfs.btrfs -qK --mixed -b 64M "$ORIGIN"
	hybridctl create new --origin "$ORIGIN" --cache "$CACHE" --yes
	assert_eq "$(kernel_name new)" "$number"
	mounts_after_a_scan "$DM/new"
	umount "$MNT"
	hybridctl remove new --yes
}
