# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# hybridctl warm, pin, unpin and evict. Whether the right blocks were chosen is
# judged by reading the files, and counting what the cache misses.

# shellcheck source=tests/vm/lib/ctl_pool.sh
. tests/vm/lib/ctl_pool.sh

RECORDS=$HYBRIDTAB.pins

# cached lone|pooled [OPTION...]: the volume v, with 400 MiB and a cache of under 48
cached() {
	disk v-origin 400M
	if [ "$1" = pooled ]; then
		ctl_pool ssd_log --buffer-size 8M
		ctl_pooled v "${@:2}"
	else
		disk v-cache 40M
		hybridctl create v --origin "$DM/v-origin" --cache "$DM/v-cache" --yes "${@:2}"
	fi
}

# mount_quietly DEVICE: ext4, with no I/O in the background
mount_quietly() {
	mount -o noatime,noinit_itable,no_prefetch_block_bitmaps "$1" "$MNT"
}

# ext4_on DEVICE
ext4_on() {
	mkfs.ext4 -q -b 4096 -E nodiscard -O ^has_journal "$1"
	mount_quietly "$1"
}

# put FILE SIZE: leaves it in the page cache, with no place on the disk yet
put() {
	head -c "$2" /dev/zero >"$1"
}

evict_all() {
	hybridctl evict v --range 0:400M
}

# from_origin FILE...: prints how many KiB of them the origin has to read
from_origin() {
	local before file
	# The file system is to have nothing left to read for itself.
	stat "$@" >/dev/null
	sync -f "$MNT"
	before=$(status v read_misses)
	for file; do dd if="$file" of=/dev/null bs=1M iflag=direct status=none; done
	echo $((($(status v read_misses) - before) * 4))
}

# only_pinned KIB FILE...: exactly so much is pinned, and that has all of the files
only_pinned() {
	assert_eq $(($(status v pinned_blocks) * 4)) "$1" "KiB pinned at line ${BASH_LINENO[0]}"
	evict_all
	assert_eq "$(from_origin "${@:2}")" 0 "KiB missed at line ${BASH_LINENO[0]}"
}

test_files_are_warmed_pinned_and_evicted() { # each=lone,pooled sample 6.1 6.12
	local odd=$'--a_b\n\\012 \e[m'
	cached "$VARIANT"
	ext4_on "$DM/v"
	mkdir "$MNT/tree"
	put "$MNT/tree/$odd" 1M
	put "$MNT/other" 2M
	ln -s ../other "$MNT/tree/link"
	mkfifo "$MNT/tree/fifo"
	mkdir "$MNT/tree/mount"
	mount -t tmpfs none "$MNT/tree/mount"
	put "$MNT/tree/mount/foreign" 8K

	exits 0 'Would pin 1.0 MiB' hybridctl pin v "$MNT/tree" --dry-run
	assert_status v pinned_blocks=0
	exits 0 'Pinned 1.0 MiB more' hybridctl pin v "$MNT/tree"
	exits 2 'neither ext4 nor XFS' hybridctl pin v "$MNT/other" "$MNT/tree/mount"

	# This also empties the buffer, which would serve what was just written.
	umount -R "$MNT"
	hybridctl drain v
	hybridctl deactivate --all
	hybridctl activate --all
	mount_quietly "$DM/v"
	only_pinned 1028 "$MNT/tree/$odd"
	assert_eq "$(from_origin "$MNT/other")" 2048

	evict_all
	exits 0 'Warmed 2.0 MiB' hybridctl warm v "$MNT/other"
	assert_eq "$(from_origin "$MNT/other")" 0
	dd if=/dev/zero of="$MNT/other" bs=64K count=4 conv=notrunc status=none
	exits 0 "Evicted 2.0 MiB.*1.0 MiB is pinned" hybridctl evict v "$MNT/other" "$MNT/tree"
	assert "$(from_origin "$MNT/other") >= 2048 - 256"

	exits 10 'would have 31.0 MiB pinned, and its cap is' hybridctl pin v --range 370M:30M
	exits 10 'takes 100.0 MiB' hybridctl warm v --range 0:100M
	exits 2 'past the end' hybridctl pin v --range 0:8 --range 400M:1
	assert_status v pinned_blocks=257

	(cd "$MNT/tree" && hybridctl pin v -- "$odd")
	exits 0 '1.0 MiB +1.0 MiB +path +/mnt/test/tree/--a_b\\012\\134012 \\033\[m' \
		hybridctl pin v --list
	exits 0 'stays pinned for /mnt/test/tree\..Unpinned 0 B' hybridctl unpin v "$MNT/tree/$odd"
	assert_status v pinned_blocks=257
	exits 0 'Unpinned 1.0 MiB' hybridctl unpin v "$MNT/tree"
	assert_status v pinned_blocks=0
	[ ! -e "$RECORDS" ] || fail "an empty record is left"
}

test_a_refresh_follows_the_files() {
	cached lone
	ext4_on "$DM/v"
	put "$MNT/moves" 1M
	put "$MNT/goes" 512K
	hybridctl pin v "$MNT"/{moves,goes} --range 399M:64K
	message v pin $((398 * 2048)) 8

	put "$MNT/new" 2M
	sync "$MNT/new"
	mv "$MNT/new" "$MNT/moves"
	rm "$MNT/goes"
	exits 0 'goes is gone.*Pinned 2.0 MiB more, and unpinned 1.5 MiB' hybridctl pin --all --refresh
	only_pinned $((2048 + 64 + 4)) "$MNT/moves"

	# What is under the mount point is not what was pinned.
	umount "$MNT"
	put "$MNT/moves" 4K
	exits 0 'moves is not mounted now' hybridctl pin v --refresh
	rm "$MNT/moves"
	assert_status v pinned_blocks=529
	exits 0 "unknown +$((398 * 2048)):8" hybridctl pin v --list

	mount_quietly "$DM/v"
	put "$MNT/goes" 256K
	hybridctl detach v --cache
	exits 0 'Skipped.*no working cache' hybridctl pin --all --refresh
	hybridctl attach v --cache "$DM/v-cache" --yes
	hybridctl pin v --refresh
	only_pinned $((2048 + 256 + 64)) "$MNT"/{moves,goes}

	fallocate -l 30M "$MNT/goes"
	exits 10 'Nothing was changed' hybridctl pin v --refresh
	rm "$MNT/goes"
	exits 0 'Unpinned 272.0 KiB' hybridctl unpin v "$MNT/goes" --range 399M:16K
	umount "$MNT"
	hybridctl remove v
	[ ! -e "$RECORDS" ] || fail "the record has outlived its volume"
}

test_pins_work_without_their_record() {
	cached lone --line-size 16K
	touch "$RECORDS"
	exits 0 'cannot write.*Pinned 16.0 KiB' hybridctl pin v --range 8:8
	rm "$RECORDS"
	exits 0 'Unpinned 16.0 KiB' hybridctl unpin v --range 8:8

	# Two ranges share a line, and many need several messages.
	hybridctl pin v --range 0:8 --range 16:8
	exits 0 'stays pinned for a range' hybridctl unpin v --range 0:8
	assert_status v pinned_blocks=4
	hybridctl pin v --range={1..300}M:4K
	exits 0 'has 4.7 MiB pinned' hybridctl pin v --list
	lacks unknown

	echo nonsense | tee "$RECORDS"/* >/dev/null
	exits 0 'line 1 is damaged.*Unpinned 16.0 KiB' hybridctl unpin v --range 1M:1
	exits 7 'line 1 is damaged' hybridctl pin v --refresh
	assert_status v pinned_blocks=1200
	hybridctl unpin v --all
	assert_status v pinned_blocks=0
	[ ! -e "$RECORDS" ] || fail "the record is left"
}

# A partition, and on it a volume of three segments, of which the second is on another disk.
test_files_are_followed_through_layers() {
	local loop
	cached lone
	disk other 16M
	dmsetup create v1 --table "0 $((200 * 2048)) linear $DM/v 6144"
	dmsetup create lv <<-EOF
	0 8192 linear $DM/v1 100000
	8192 4096 linear $DM/other 0
	12288 53248 linear $DM/v1 2048
	EOF
	ext4_on "$DM/lv"
	put "$MNT/big" 20M
	exits 0 "of /mnt/test/big is on other disks" hybridctl warm v "$MNT/big"
	evict_all
	rm "$MNT/big"
	put "$MNT/file" 12M
	hybridctl pin v "$MNT/file"
	evict_all
	assert_eq "$(from_origin "$MNT/file")" 0
	assert_status v 'pinned_blocks >= 2560 && pinned_blocks <= 3072'
	hybridctl unpin v --all
	umount "$MNT"

	modprobe loop
	loop=$(losetup --find --show --partscan --direct-io=on --offset 250M "$DM/v")
	blkpg "$loop" 1 4096 16384
	ext4_on "${loop}p1"
	put "$MNT/file" 1M
	hybridctl pin v "$MNT/file"
	only_pinned 1024 "$MNT/file"
	hybridctl pin v "${loop}p1"
	assert_eq "$(message v list_pins)" "$((250 * 2048 + 4096)) 16384"
	umount "$MNT"

	dmsetup create stripes --table "0 16384 striped 2 128 $DM/v1 300000 $DM/other 8192"
	ext4_on "$DM/stripes"
	exits 2 'stripes is of type striped' hybridctl pin v "$MNT"
	exits 3 'of type striped.*needs a mounted ext4 or XFS' hybridctl pin v --metadata
	exits 2 "is not on 'v'" hybridctl pin v "$DM/other"
	assert_status v pinned_blocks=2048

	dmsetup create old --uuid part --table "0 2048 linear $DM/v 0"
	hybridctl pin v "$DM/old"
	dmsetup rename old new
	retable new "0 4096 linear $DM/v 0"
	exits 0 'Pinned 1.0 MiB more' hybridctl pin v --refresh
	exits 0 'Unpinned 2.0 MiB' hybridctl unpin v "$DM/new"
}

test_files_are_followed_through_lvm_and_luks() { # long
	cached lone
	own_lvm
	echo 'devices/global_filter=["a|/mapper/v$|","r|.|"]' >>"$TMP/lvm.conf"
	vgcreate -qq vg "$DM/v"
	lvcreate -qqy -L 24M -n lv vg
	lvcreate -qqy -L 40M -n between vg
	lvextend -qq -L 48M vg/lv
	luks_format /dev/vg/lv
	luks_open /dev/vg/lv plain
	ext4_on "$DM/plain"
	put "$MNT/file" 14M
	hybridctl pin v "$MNT/file"
	only_pinned 14336 "$MNT/file"

	modprobe dm-snapshot
	lvcreate -qqy -s -L 8M -n snap vg/lv
	exits 0 'Pinned 0 B more\.' hybridctl pin v --refresh
	exits 2 'of type snapshot,' hybridctl pin v /dev/vg/snap
	umount "$MNT"

	mkfs.btrfs -q --mixed /dev/vg/between
	mount /dev/vg/between "$MNT"
	exits 2 'neither ext4 nor XFS' hybridctl pin v "$MNT"
	exits 3 'it is btrfs' hybridctl pin v --metadata
}

# Directories of each form, long links, attributes, an extent tree, and data that must stay out.
populate() {
	local long
	printf -v long '%0200d' 0
	mkdir -p "$MNT"/d{1..12}/e{1..3} "$MNT/large" "$MNT/hidden"
	touch "$MNT"/d{1..12}/f{1..20} "$MNT/large/${long:0:60}"{1..900}
	ln -s "$long/$long/$long" "$MNT/d1/link"
	printf 'x%8191s' {1..400} | tr ' 0-9' '\0' >"$MNT/d2/sparse"
	fallocate --dig-holes "$MNT/d2/sparse"
	put "$MNT/d3/data" 8M
	put "$MNT/hidden/data" 8M
	put "$MNT/unlinked" 8M
}

# readahead_blocks DEVICE: ext4 reads so far past lost+found
readahead_blocks() {
	echo $(($(blockdev --getra "$1") / 8))
}

# searches_the_cache MKFS...
searches_the_cache() {
	local before files
	cached lone
	# After a write near an end of the origin, the volume reads there for its sums.
	dmsetup create v1 --table "0 $((384 * 2048)) linear $DM/v $((8 * 2048))"
	# With no index, every directory is read ahead, which on some kernels is by 8 MiB.
	[ "$VARIANT" != ext2 ] || blockdev --setra 256 "$DM/v1"
	"$@" "$DM/v1"
	mount "$DM/v1" "$MNT"
	populate
	files=$(find "$MNT" ! -name unlinked | wc -l)
	mount -t tmpfs none "$MNT/hidden"
	exec 7<"$MNT/unlinked"
	rm "$MNT/unlinked"
	hybridctl pin v --metadata
	exec 7<&-
	umount -R "$MNT"
	note "$(status v pinned_blocks) blocks are pinned"
	assert_status v "pinned_blocks < 1024 + $(readahead_blocks "$DM/v1")"

	exits 0 'is not mounted now' hybridctl pin v --refresh
	hybridctl set v admission=all sequential_cutoff=0
	blkio "$DM/v" read 300M 48M
	mount "$DM/v1" "$MNT"
	evict_all
	drop_caches
	# The mount has written part of a pinned block, which the volume then fetches again.
	eventually 30 status_is v cache_used "$(status v pinned_blocks)"
	before=$(disk_stat v-origin reads)
	assert_eq "$(find "$MNT" -ls | wc -l)" "$files" "the number of files"
	filefrag "$MNT/d2/sparse"
	assert_eq $(($(disk_stat v-origin reads) - before)) 0 "the number of reads of the origin"

	hybridctl unpin v --metadata
	assert_status v pinned_blocks=0
	evict_all
	drop_caches
	before=$(disk_stat v-origin reads)
	find "$MNT" >/dev/null
	assert "$(disk_stat v-origin reads) > $before" "without the pins, the search reads the origin"
}

test_find_reads_only_pinned_metadata() { # each=ext4,xfs
	case $VARIANT in
	# mkfs chooses this type by itself from 512 MiB on.
	ext4) searches_the_cache mkfs.ext4 -q -T default ;;
	xfs) searches_the_cache mkfs.xfs -q ;;
	esac
}

test_metadata_of_other_formats() { # long each=small_blocks,ext2,meta_bg,rmapbt 6.12
	case $VARIANT in
	small_blocks) searches_the_cache mkfs.ext4 -q -b 1024 -O inline_data ;;
	ext2) searches_the_cache mkfs.ext2 -q -b 4096 -O ^dir_index ;;
	meta_bg) searches_the_cache mkfs.ext4 -q -b 4096 -g 4096 -O meta_bg,^resize_inode ;;
	rmapbt) searches_the_cache mkfs.xfs -q -m rmapbt=1 -d agcount=3 ;;
	esac
}

test_warming_is_paced_and_can_be_interrupted() {
	cached lone
	interrupt_after_progress TERM hybridctl warm v --range 0:16M --rate 256K
	assert_eq "$CODE" 130
	assert_match "$OUTPUT" 'what was read stays cached'
	assert_status v 'cache_used > 0 && cache_used < 2048'
	exits 0 'Warmed 16.0 MiB.* [1-9][0-9.]* [KM]iB cached already' hybridctl warm v --range 0:16M

	evict_all
	hybridctl warm v --range 0:4M --rate 2M &
	eventually 30 status_above v cache_used 0
	dmsetup rename v w
	wait $!
	assert_status w cache_used=1024
}

# Four messages are taken, and the fifth has more places than the module will keep.
test_a_pin_of_several_messages_is_all_or_nothing() { # long
	disk v-origin 32G
	disk v-cache 160M
	hybridctl create v --origin "$DM/v-origin" --cache "$DM/v-cache" --yes
	hybridctl pin v --range 1M:8
	exits 2 'too scattered' hybridctl pin v --range={1..18000}M:8
	assert_eq "$(message v list_pins)" '2048 8'
	hybridctl pin v --range={1..4200}M:8
	assert_status v pinned_blocks=4200
}

test_metadata_is_found_among_writers() { # long each=ext4,xfs 6.12
	local n writer
	cached lone
	"mkfs.$VARIANT" -q "$DM/v"
	mount "$DM/v" "$MNT"
	populate
	for ((n = 0; ; n++)); do
		put "$MNT/new" 2M
		sync "$MNT/new"
		mv "$MNT/new" "$MNT/d$((n % 12 + 1))/busy"
		mv "$MNT/d$((n % 2 + 3))/data" "$MNT/d$((4 - n % 2))"
	done &
	writer=$!
	for n in {1..8}; do
		hybridctl pin v --metadata
		assert_status v "pinned_blocks < 2048 + $(readahead_blocks "$DM/v")"
	done
	kill $writer
	wait $writer || :
}

test_files_of_a_live_volume_are_pinned() { # long
	own_lvm
	vgcreate -qq vg "$ORIGIN"
	lvcreate -qqy -L 64M -n lv vg
	ext4_on /dev/vg/lv
	put "$MNT/file" 1M
	hybridctl create v --origin /dev/vg/lv --cache "$CACHE" --live --yes
	hybridctl pin v "$MNT/file"
	hybridctl evict v /dev/vg/lv
	assert_status v pinned_blocks=256
	assert_eq "$(from_origin "$MNT/file")" 0
	hybridctl remove v
}

test_dirty_data_makes_way_for_pins() { # each=v,neighbour
	cached pooled --destage-to cache --streams buffered --sequential-cutoff 0 --admission all \
		--high-watermark 95 --low-watermark 90
	[ "$VARIANT" = v ] || ctl_pooled neighbour
	blkio "$DM/v" size 64K order random write 100M 20M 1 flush
	eventually 30 status_above v cache_dirty "$([ "$VARIANT" = v ] && echo 3200 || echo 2400)"
	exits 0 "'v' is drained first.*Pinned 11.0 MiB" hybridctl pin "$VARIANT" --range 0:11M
	blkio "$DM/v" verify 100M 20M 1
}

test_a_start_brings_back_the_pins_that_the_ssd_lacks() { # each=lone,pooled sample 6.1 6.12
	local lock
	cached "$VARIANT"
	hybridctl pin v --range 8M:2M
	# As if half had not been cached yet.
	dmsetup message v 0 unpin 16384 2048
	hybridctl deactivate v

	# Another command has the record, and the start does not wait for it.
	exec {lock}>"$(echo "$HYBRID_RUN_DIR"/pins-*.lock)"
	flock "$lock"
	timeout 60 hybridctl activate v {lock}>&-
	exec {lock}>&-
	assert_status v pinned_blocks=256

	hybridctl deactivate v
	hybridctl activate v --cold
	assert_status v pinned_blocks=512
	eventually 30 status_above v cache_used 511
}

test_a_search_skips_what_is_closed_and_gives_up_early() { # long
	local n
	cached lone
	ext4_on "$DM/v"
	mkdir "$MNT"/{tree,tree/closed,large}
	put "$MNT/tree/"$'\xc2\x9b' 1M
	put "$MNT/tree/closed/file" 1M
	chmod 0 "$MNT/tree/closed"
	exits 0 'of the names in .* are left out.*Pinned 1.0 MiB' setpriv \
		--bounding-set -dac_override,-dac_read_search \
		hybridctl pin v "$MNT/tree" "$MNT/tree/"$'\xc2\x9b'
	exits 0 'tree/\\302\\233' hybridctl pin v --list

	fallocate -l 60M "$MNT/large/file"
	for n in {1..300}; do fallocate -p -o $((n * 128))K -l 4K "$MNT/large/file"; done
	exits 10 'larger than the whole cache' hybridctl pin v "$MNT/large"
	hybridctl evict v "$MNT/large"
}
