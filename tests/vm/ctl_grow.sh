# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# hybridctl gives a cache more room, or another SSD.

# shellcheck source=tests/vm/lib/ctl_pool.sh
. tests/vm/lib/ctl_pool.sh

# show NAME SIZE: the disk has only so much of what it was made with, as a partition would
show() {
	local _ place sectors=$(($(bytes "$2") / 512))
	read -r _ place <"$STATE/.disk.$1"
	echo "$sectors $place" >"$STATE/.disk.$1"
	fault "$1" none
}

# growable OPTION...: the volume v, on the first 16 MiB of a cache device of 64
growable() {
	disk v-origin 64M
	disk v-cache 64M
	show v-cache 16M
	hybridctl create v --origin "$DM/v-origin" --cache "$DM/v-cache" "$@"
}

test_resize_grows_the_cache_warm() { # each=fixed,packed sample 6.1 6.12
	local options=(--placement "$VARIANT")
	[ "$VARIANT" != packed ] || options=(--cache-compress on)
	growable --mode writeback --destage-to cache --admission all "${options[@]}"
	blkio "$DM/v" size 64K order random verify 8M 2M 0
	blkio "$DM/v" size 16K order random write 0 3M 1 flush
	hybridctl pin v --range 48M:1M
	exits 0 'can gain nothing' hybridctl resize v

	show v-cache 32M
	exec 3<"$DM/v"
	exits 0 'cache of .v. has grown from' hybridctl resize v
	assert_status v 'cache_blocks > 6500' 'cache_dirty > 0' state=ok pinned_blocks=256
	hits v 8M 2M 0
	hits v 0 3M 1

	# What lay at the new end before must not make the device look like another's.
	show v-cache 64M
	blkio "$DM/v-cache" write 63M 1M 9 flush
	exits 0 'has grown from' hybridctl resize v
	exec 3<&-
	blkio "$DM/v-cache" verify $(((64 << 20) - 4096)) 4K 0
	blkio "$DM/v" size 64K order random verify 16M 24M 0
	assert_status v 'cache_used > 6500' 'cache_dirty > 0' pinned_blocks=256
	hybridctl scrub v

	crash_all
	exits 0 'grown' hybridctl dump "$DM/v-cache"
	hybridctl check "$DM/v-cache"
	hybridctl rescue v --yes
	blkio "$DM/v-origin" verify 0 3M 1
}

test_resize_grows_the_cache_of_a_pool() {
	disk p-cache 64M
	show p-cache 32M
	hybridctl pool create p --cache "$DM/p-cache" --mode writeback --admission all
	ctl_pooled a
	ctl_pooled b
	soil a 1
	soil b 2
	blkio "$DM/b" size 64K order random verify 8M 1M 0
	hybridctl deactivate b

	show p-cache 64M
	exits 0 "hybridctl resize p" hybridctl resize a
	exits 0 'cache of .p. has grown from' hybridctl resize p
	target_is a hybrid-volume
	assert_status a 'cache_blocks > 13000'
	hits a 0 1M 1
	hybridctl activate b
	hits b 0 1M 2
	hits b 8M 1M 0
	dmsetup suspend a
	exits 4 'hybridctl activate a' hybridctl resize p
	hybridctl activate a
	hybridctl deactivate p
	hybridctl check "$DM/p-cache"
}

test_resize_asks_before_it_empties_a_direct_cache() {
	growable --mode writeback --layout direct
	soil v 1
	show v-cache 32M
	exits 5 'direct layout' hybridctl resize v </dev/null
	assert_status v 'cache_blocks < 4096'
	exits 0 'drained, and starts empty' hybridctl attach v --cache "$DM/v-cache" --replace --dry-run
	assert_status v 'cache_blocks < 4096' 'cache_dirty + buffer_dirty > 0'
	hybridctl resize v --yes
	assert_status v 'cache_blocks > 6000' layout=direct mode=writeback
	blkio "$DM/v" verify 0 1M 1
}

test_resize_refuses_a_cache_too_large_for_memory() {
	local sectors place
	growable
	read -r sectors place <"$STATE/.disk.v-cache"
	retable v-cache "0 $sectors linear $place
		$sectors $((1 << 32)) zero"
	exits 10 'over half of this machine' hybridctl resize v
	refuses dmsetup load v --table "$(dmsetup table v | awk '{ $7 += 2; print $0, "grow on" }')"
	assert_match "$(kernel_log)" 'over half of this machine'
	target_is v hybrid

	read -r sectors place <"$STATE/.disk.v-origin"
	retable v-origin "0 $sectors linear $place
		$sectors 2048 zero"
	exits 0 'to 65.0 MiB' hybridctl resize v
	assert_match "$OUTPUT" 'over half of this machine'
	assert_status v 'cache_blocks < 4096'
}

SETTINGS=(--mode writeback --line-size 8k --placement fixed --buffer-size 512k --write-budget 1G
	--dirty-age 1h)

has_the_settings() {
	assert_status v state=ok mode=writeback line_size=8192 placement=fixed buffer_bytes=524288 \
		write_budget=1073741824 dirty_age=3600
	runs_on v "$DM/$1"
}

test_a_new_ssd_gets_the_settings_of_the_old() {
	growable "${SETTINGS[@]}"
	disk new 16M
	disk tiny 1M

	# A device that will not do costs the volume nothing.
	soil v 1
	exits 10 'too small' hybridctl attach v --cache "$DM/tiny" --replace
	hybridctl attach v --cache "$DM/new" --replace --dry-run
	has_the_settings v-cache
	hybridctl pin v --range 48M:1M
	hybridctl attach v --cache "$DM/new" --replace
	has_the_settings new
	assert_status v pinned_blocks=256
	is_blank v-cache

	# In two steps, with a restart between them.
	hybridctl detach v --cache
	hybridctl deactivate v
	hybridctl activate v
	assert_status v state=ok mode=writethrough
	hybridctl attach v --cache "$DM/v-cache"
	has_the_settings v-cache
	blkio "$DM/v" verify 0 1M 1

	# It is gone, and has taken dirty data with it.
	soil v 2
	hybridctl deactivate v
	unplug v-cache
	hybridctl detach v --cache --force
	hybridctl activate v
	hybridctl attach v --cache "$DM/new"
	has_the_settings new
}

test_a_dead_ssd_is_replaced_in_one_step() { # long
	growable --cache-compress on --admission all
	disk new 16M
	fault v-cache dead
	blkio "$DM/v" size 64K order random verify 8M 1M 0
	eventually 30 status_is v cache_state failed
	hybridctl attach v --cache "$DM/new" --replace
	assert_status v state=ok cache_compress=on
	runs_on v "$DM/new"
}

test_the_ssd_of_a_pool_is_replaced_in_one_step() { # long
	ctl_pool ssd_log --cache-compress on
	ctl_pooled a --max-share 50
	ctl_pooled b --mode writethrough
	disk new 32M
	soil a 1
	hybridctl attach p --cache "$DM/new" --replace
	runs_on p "$DM/new"
	is_blank p-cache
	assert_status a state=ok cache_state=active mode=writeback max_share=50 cache_compress=on
	assert_status b state=ok cache_state=active mode=writethrough
	blkio "$DM/a" verify 0 1M 1
}

test_a_mounted_volume_grows_with_the_logical_volume_of_its_cache() { # long
	own_lvm
	disk v-origin 64M
	disk ssd 64M
	vgcreate fast "$DM/ssd"
	lvcreate -y -n cache -L 16M fast
	hybridctl create v --origin "$DM/v-origin" --cache "$DM/fast-cache" --mode writeback --yes
	mkfs.ext4 -q "$DM/v"
	mount "$DM/v" "$MNT"
	cp -r include "$MNT/before"
	sync -f "$MNT"

	lvextend -L 48M fast/cache
	cp -r dm-hybrid "$MNT/during" &
	exits 0 'has grown from' hybridctl resize v
	wait $!
	assert_status v 'cache_blocks > 10000'
	umount "$MNT"
	hybridctl remove v
	check_file_system ext4 "$DM/v-origin"
	mount "$DM/v-origin" "$MNT"
	diff -r include "$MNT/before"
	diff -r dm-hybrid "$MNT/during"
}

test_a_new_nvram_device_keeps_the_volume_in_writeback() { # long
	ctl_create v log_back
	disk new 4M
	soil v 1
	hybridctl attach v --nvram "$DM/new" --replace
	runs_on v "$DM/new"
	assert_status v state=ok mode=writeback
	blkio "$DM/v" verify 0 1M 1
}

test_a_pool_grows_under_a_volume_that_is_read_only() { # long
	disk p-cache 64M
	show p-cache 32M
	hybridctl pool create p --cache "$DM/p-cache" --mode writeback
	ctl_pooled a
	soil a 1
	hybridctl deactivate a
	blkio "$DM/a-origin" write 4M 4K 2 flush
	hybridctl activate a --readonly --keep-dirty

	show p-cache 64M
	hybridctl resize p
	target_is a hybrid-volume
	dmsetup suspend a
	hybridctl activate p
	target_is a hybrid-volume
	assert_eq "$(blockdev --getro "$DM/a")" 1
	blkio "$DM/a" verify 0 1M 1
}
