# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# A pool under our udev rules, and the hybridtab that an initramfs gets for one.

# shellcheck source=tests/vm/lib/udev.sh
. tests/vm/lib/udev.sh

# stopped_pool: "fast" has the volumes a and b, whose file systems are only on the SSD so far
stopped_pool() {
	local name
	disk ssd 64M
	hybridctl pool create fast --cache "$DM/ssd" --mode writeback --yes
	for name in a b; do
		disk $name-origin 16M
		hybridctl create $name --origin "$DM/$name-origin" --pool fast --yes
		mkfs.ext4 -q -E nodiscard -L $name "$DM/$name"
	done
	udevadm settle
	hybridctl deactivate fast
}

# is_up NAME
is_up() {
	eventually 60 test "$DM/$1" -ef "/dev/disk/by-label/$1"
}

test_each_volume_starts_when_it_has_its_disk_and_the_pool() { # quick
	start_udev debian
	stopped_pool
	fault ssd dead
	dmsetup remove --retry b-origin
	announce add "$DM/a-origin"
	[ ! -e "$DM/a" ] || fail "a has started without its dirty data"

	fault ssd none
	is_up a
	assert_eq "$(kind_of "$DM/ssd")" "dm_hybrid_member raid"
	assert_eq "$(kind_of "$DM/a-origin")" "hybrid_origin raid"
	assert_status fast volumes=2 active_volumes=1

	dmsetup create b-origin --table "0 $(sed 's/ / linear /' "$STATE/.disk.b-origin")"
	is_up b
}

test_the_pools_device_is_offered_to_nobody() { # each=debian,upstream
	start_udev "$VARIANT"
	disk ssd 64M
	hybridctl pool create fast --cache "$DM/ssd" --yes
	announce change "$DM/fast"
	assert_eq "$(property "$DM/fast" UDISKS_IGNORE)" 1
	assert_eq "$(property "$DM/fast" DM_UDEV_DISABLE_OTHER_RULES_FLAG)" 1
	assert_eq "$(property "$DM/fast" DEVLINKS)" "$DM/fast"
	assert_eq "$(disk_stat fast reads)" 0
}

# started_at_boot: the names that an initramfs would start
started_at_boot() {
	sed -e "s|@SBINDIR@/||" userspace/system/boot-tab | sh -s "$TMP/boot"
	awk '$4 !~ /^noauto/ { print $1 }' "$TMP/boot/hybridtab" | xargs
}

test_an_initramfs_starts_a_pool_only_for_its_own_volumes() {
	local same=5e1f0c1a-0000-4000-8000-00000000000a other=5e1f0c1a-0000-4000-8000-00000000000b
	export HYBRIDTAB=$TMP/hybridtab
	# A pool that was made from a volume has that volume's UUID.
	cat >"$HYBRIDTAB" <<-END
		first $same SERIAL=1 pool=$same,seat=0000000000000001
		fast $same pool cache=00000000000000aa
		second ${same%a}c SERIAL=2 pool=$same,seat=0000000000000002
		idle $other pool cache=00000000000000bb
		third ${same%a}d SERIAL=3 pool=$other,seat=0000000000000003
	END
	assert_eq "$(started_at_boot)" ""
	sed -i '/^second/s/$/,initramfs/' "$HYBRIDTAB"
	assert_eq "$(started_at_boot)" "fast second"
	grep -q '^fast .* cache=00000000000000aa' "$TMP/boot/hybridtab"
}

test_an_initramfs_starts_another_volume_only_by_hand_and_with_its_dirty_data() {
	start_udev debian
	stopped_pool
	hybridctl set a initramfs=on
	assert_eq "$(started_at_boot)" "fast a"
	export HYBRIDTAB=$TMP/boot/hybridtab
	hybridctl activate --all
	assert_status fast volumes=2 active_volumes=1
	hybridctl activate b
	assert_eq "$(blkid -p -s LABEL -o value "$DM/b")" b
}
