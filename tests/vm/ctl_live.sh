# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Live volumes: a cache beneath a logical volume that is in use, and LVM's commands on that.

# shellcheck source=tests/vm/lib/ctl.sh
. tests/vm/lib/ctl.sh

LV=$DM/my--vg-lv

# Two physical volumes, and a logical volume of 24 MiB with a segment on each.
logical_volume() {
	disk one 64M
	disk two 64M
	disk ssd 16M
	own_lvm
	printf '%s\n' "global/locking_dir=\"$TMP/locks\"" 'devices/filter=["r|/dev/vd|"]' \
		>>"$TMP/lvm.conf"
	lvm <<-EOF
	vgcreate my-vg $DM/one $DM/two
	lvcreate -Zn -Wn -n lv -l 6 my-vg $DM/one:0-2 $DM/two:0-2
	EOF
	[ -e "$LV" ]
}

# The same without LVM.
plain_device() {
	disk one 32M
	disk ssd 16M
	map_plain
}

map_plain() {
	LV=$DM/plain
	dmsetup create plain --uuid test-plain <<-EOF
	0 24576 linear $DM/one 32768
	24576 24576 linear $DM/one 0
	EOF
}

# go_live [lone|pooled]
go_live() {
	if [ "${1-}" = pooled ]; then
		hybridctl pool create fast --cache "$DM/ssd" --mode writeback --yes
		hybridctl create v --origin "$LV" --pool fast --live --yes
	else
		hybridctl create v --origin "$LV" --cache "$DM/ssd" --live --yes
	fi
}

figure() {
	hybridctl list --noheadings -o "$1" v | xargs
}

# caches VERSION: 2 MiB in the middle are that, and are read from the SSD the second time
caches() {
	local before
	runs_on "${LV##*/}" "$DM/v"
	blkio "$LV" size 64K verify 9M 2M "$1"
	before=$(figure read_hits)
	blkio "$LV" size 64K verify 9M 2M "$1"
	assert "$(figure read_hits) > $before + 256" "hits"
}

has_left() {
	! dmsetup ls | grep -qE '^(v|hybrid_lower_.*)\s'
}

# Rewrites and checks 1 MiB across the border of the segments, until stop_writer.
start_writer() {
	rm -f "$TMP/stop"
	(
		version=0
		until [ -e "$TMP/stop" ] && ((version > 1)); do
			((version == 0)) || blkio "$LV" size 64K verify 11776K 1M $version
			version=$((version + 1))
			blkio "$LV" size 64K write 11776K 1M $version verify 11776K 1M $version
			echo $version >"$TMP/version"
			sleep 0.1
		done
	) &
	WRITER=$!
}

stop_writer() {
	: >"$TMP/stop"
	wait "$WRITER"
	blkio "$LV" verify 11776K 1M "$(<"$TMP/version")"
}

test_a_mounted_logical_volume_gains_a_cache_and_loses_it() { # 6.1 latest
	local table writer
	logical_volume
	mkfs.ext4 -q "$LV"
	mount "$LV" "$MNT"
	table=$(dmsetup table my--vg-lv)
	head -c 1M /dev/zero >"$MNT/file"
	(
		until [ -e "$TMP/stop" ]; do
			head -c 256K /dev/urandom >"$TMP/data"
			dd if="$TMP/data" of="$MNT/file" bs=64K oflag=direct conv=notrunc,fsync status=none
			dd if="$MNT/file" bs=64K count=4 iflag=direct status=none | cmp - "$TMP/data"
			sleep 0.1
		done
	) &
	writer=$!

	exits 4 'is mounted on .* Or add --live' hybridctl create v --origin "$LV" --cache "$DM/ssd"
	go_live
	runs_on my--vg-lv "$DM/v"
	exits 0 "^v: ok.*writethrough.*origin +$LV, live" hybridctl status v --check
	assert_eq "$(figure origin)" "$LV"
	eventually 60 has_hits
	exits 0 'has 1.0 MiB pinned' hybridctl pin v "$MNT/file"
	exits 0 'lv +my-vg +-wi-ao----' lvs
	lacks segment
	runs_on my--vg-lv "$DM/v"

	hybridctl remove v
	assert_eq "$(dmsetup table my--vg-lv)" "$table"
	has_left
	: >"$TMP/stop"
	wait $writer
	umount "$MNT"
	check_file_system ext4 "$LV"
	assert_gone v
}

has_hits() {
	(($(figure read_hits)))
}

# The module would notice a write near either end by itself, so these are in the middle.
test_a_bypass_leaves_no_stale_copy() { # each=lone,pooled
	local table
	plain_device
	table=$(dmsetup table plain)
	blkio "$LV" write 9M 2M 1 flush
	go_live "$VARIANT"
	caches 1

	retable plain "$table"
	eventually 30 has_left
	exits 3 "'v' is bypassed.*hybridctl activate v" hybridctl status v
	blkio "$LV" write 10M 4K 2 flush
	hybridctl activate v
	blkio "$LV" verify 10M 4K 2
	hybridctl remove v
	assert_eq "$(dmsetup table plain)" "$table"
}

test_a_power_cut_leaves_no_stale_copy() { # long each=lone,pooled
	if ((CUTS == 0)); then
		plain_device
		blkio "$LV" write 9M 2M 1 flush
		go_live "$VARIANT"
		caches 1
		# So that the copies are in the map on the SSD.
		dmsetup suspend v
		dmsetup resume v
		power_cut
	fi
	map_plain
	blkio "$LV" verify 9M 2M 1 write 10M 4K 3 flush
	# After a crash the module compares copies for a second, and must not get to this one.
	fault one slow 600 0
	hybridctl activate --all
	fault one none
	blkio "$LV" verify 10M 4K 3 write 10M 4K 1
	caches 1
	hybridctl remove v
}

# bypassed_by COMMAND...: which takes the cache out, while nothing stale stays behind
bypassed_by() {
	"$@"
	eventually 30 has_left
	VERSION=$((VERSION + 1))
	blkio "$LV" write 9M 2M $VERSION
}

comes_back() {
	hybridctl activate v
	caches "$VERSION"
}

test_lvms_own_commands() { # long timeout=900 each=lone,pooled
	VERSION=1
	logical_volume
	blkio "$LV" write 9M 2M 1
	start_writer
	go_live "$VARIANT"
	caches 1

	bypassed_by lvchange --refresh my-vg/lv
	comes_back
	bypassed_by lvextend -l +4 my-vg/lv
	comes_back
	blkio "$LV" write 39M 1M 5 verify 39M 1M 5
	exits 0 'already fills' hybridctl resize v
	bypassed_by lvreduce -f -l 5 my-vg/lv
	comes_back
	assert_eq "$(blockdev --getsize64 "$LV")" $((20 << 20))
	hybridctl status v --check
	hybridctl deactivate v
	assert_eq "$(blockdev --getsize64 "$LV")" $((20 << 20))
	comes_back

	# What is left on the old disk must not be read again.
	modprobe dm-mirror
	bypassed_by pvmove -i 1 "$DM/one"
	vgreduce my-vg "$DM/one"
	blkio "$DM/one" zero 0 all
	comes_back
	stop_writer

	lvrename my-vg lv other
	LV=$DM/my--vg-other
	bypassed_by lvchange --refresh my-vg/other
	comes_back

	vgchange -an my-vg
	eventually 30 has_left
	assert_eq "$(dmsetup info -c --noheadings -o open two)" 0
	exits 3 'nor is its origin' hybridctl status v
	exits 8 'is not active: activate it' hybridctl activate v
	bypassed_by vgchange -ay my-vg
	comes_back

	lvremove -f my-vg/other
	eventually 30 has_left
	hybridctl remove v
	refuses grep '^v ' "$HYBRIDTAB"
}

test_a_snapshot_has_all_the_data_and_its_merge_is_seen() { # long
	modprobe dm-snapshot
	logical_volume
	go_live
	blkio "$LV" write 9M 2M 1
	caches 1
	start_writer
	lvcreate -s -n old -L 8M my-vg/lv
	stop_writer
	eventually 30 has_left
	blkio "$DM/my--vg-old" verify 9M 2M 1
	blkio "$LV" write 9M 2M 2
	exits 3 'bypassed.*has a snapshot' hybridctl status v
	exits 2 'has a snapshot' hybridctl activate v
	exits 0 'stays down' hybridctl follow v

	lvconvert --merge -i 1 my-vg/old
	hybridctl activate v
	caches 1
	hybridctl remove v
}

test_an_ssd_in_the_same_group_and_dm_crypt_above() { # long
	local key
	key=$(printf '%032d' 1 2)
	logical_volume
	lvm <<-EOF
	lvremove -f my-vg/lv
	lvcreate -Zn -Wn -n lv -i 2 -L 24M my-vg
	vgextend my-vg $DM/ssd
	lvcreate -Zn -Wn -n fast -l 3 my-vg $DM/ssd
	EOF
	dmsetup create secret --table "0 8192 crypt aes-xts-plain64 $key 0 $LV 32768"
	blkio "$DM/secret" write 0 4M 4
	hybridctl create v --origin "$LV" --cache "$DM/my--vg-fast" --live --yes
	exits 0 'lv +my-vg +-wi-ao----' lvs
	lacks segment
	VERSION=0
	bypassed_by vgchange --refresh my-vg
	comes_back
	lvchange --refresh my-vg/fast
	caches 1
	bypassed_by lvextend -l +2 my-vg/lv
	comes_back
	blkio "$DM/secret" verify 0 4M 4
	dmsetup remove secret
	lvchange -an my-vg/lv
	eventually 30 has_left
	vgchange -an my-vg
}

test_lvms_other_kinds_keep_the_cache_out() { # long
	modprobe -a dm-mirror dm-raid raid1 dm-thin-pool
	echo 'global/thin_check_executable=""' >"$TMP/lvmlocal.conf"
	logical_volume
	go_live
	VERSION=0

	# A move ends only when its process looks at it again.
	pvmove -b -i +1000 -n lv "$DM/one"
	eventually 30 has_left
	exits 2 "LVM's own: if pvmove is running" hybridctl activate v
	pvmove --abort
	lvreduce -f -l 3 my-vg/lv
	comes_back
	bypassed_by lvconvert -y --type raid1 -m 1 my-vg/lv
	exits 2 "is a 'raid' device" hybridctl activate v
	lvcreate -Zn -T -L 8M -V 8M -n thin my-vg/pool --poolmetadataspare n
	exits 2 "is a 'thin' device" hybridctl create w --origin "$DM/my--vg-thin" --cache "$CACHE" --live
	vgchange -an my-vg
}

test_the_other_verbs_work_on_a_live_volume() { # long
	local table
	plain_device
	disk larger 20M
	table=$(dmsetup table plain)
	blkio "$LV" write 9M 2M 1
	start_writer
	go_live
	hybridctl attach v --cache "$DM/larger" --replace --yes
	caches 1
	hybridctl pool create fast --from v --yes
	caches 1
	hybridctl rename v w
	hybridctl rename w v

	hybridctl pin v --range 9M:2M
	hybridctl deactivate v
	exits 2 'cannot be read-only' hybridctl activate v --readonly
	blkio "$LV" write 9M 2M 2
	hybridctl activate v
	assert_match "$(dmsetup status v)" ' pinned_blocks=512 '
	caches 2
	hybridctl scrub v --origin
	hybridctl deactivate --all
	stop_writer
	assert_eq "$(dmsetup table plain)" "$table"
}

test_the_initramfs_starts_neither_the_volume_nor_its_pool() { # long
	plain_device
	go_live pooled
	# As if the root were on it.
	mkdir "$TMP/bin"
	printf '#!/bin/sh\necho %s\n' "$LV" >"$TMP/bin/findmnt"
	chmod +x "$TMP/bin/findmnt"
	sed -e "s|@SBINDIR@/||" userspace/system/boot-tab | PATH=$TMP/bin:$PATH sh -s "$TMP/boot"
	assert_eq "$(awk '{ print $1, substr($4, 1, 6) }' "$TMP/boot/hybridtab" | xargs)" \
		"fast noauto v noauto"
	hybridctl remove v
}

test_a_swap_waits_for_lvm() { # long
	local creator
	logical_volume
	exec 8>"$TMP/locks/V_my-vg"
	flock -s 8
	go_live >"$TMP/said" 2>&1 8>&- &
	creator=$!
	eventually 60 grep -q "waiting for LVM.*'my-vg'" "$TMP/said"
	has_left
	# As LVM does at the end of a pvmove.
	retable my--vg-lv "0 49152 linear $DM/two 65536"
	blkio "$LV" write 9M 2M 7
	exec 8>&-
	wait $creator
	caches 7
	hybridctl remove v
}

test_nothing_may_make_dirty_data() {
	local dirty='cannot have.*would miss the dirty data.*ordinary volume'
	plain_device
	disk log 8M
	exits 2 "$dirty" hybridctl create v --origin "$LV" --cache "$DM/ssd" --live --mode writeback
	exits 2 "$dirty" hybridctl create v --origin "$LV" --nvram "$DM/log" --live
	hybridctl pool create buffered --nvram "$DM/log" --yes
	exits 2 "$dirty" hybridctl create v --origin "$LV" --pool buffered --live

	go_live
	exits 2 "$dirty" hybridctl set v mode=writeback
	exits 2 "$dirty" hybridctl attach v --nvram "$NVRAM"
	exits 2 'needs no initramfs' hybridctl set v initramfs=on
	hybridctl detach v --cache
	exits 2 "$dirty" hybridctl attach v --cache "$DM/ssd" --mode writeback
	exits 2 "$dirty" hybridctl attach v --pool buffered
	hybridctl pool create fast --cache "$DM/ssd" --mode writeback --yes
	hybridctl attach v --pool fast
	exits 2 "$dirty" hybridctl attach fast --nvram "$NVRAM"
	assert_match "$(dmsetup status v)" ' mode=writethrough .* buffer_medium=none '

	hybridctl deactivate v
	sed -i '/^v /s/$/,mode=writeback/' "$HYBRIDTAB"
	exits 2 "$dirty" hybridctl activate v
	has_left
}

test_what_cannot_be_cached_live_is_refused() {
	local create=(hybridctl create v --cache "$DM/ssd" --live --yes --origin) table
	plain_device
	exits 2 'not a device-mapper device.*unmount it' "${create[@]}" "$ORIGIN"
	dmsetup create secret --table "0 2048 crypt aes-xts-plain64 $(printf '%032d' 1 2) 0 $LV 0"
	exits 2 'is encrypted.*beneath it' "${create[@]}" "$DM/secret"
	dmsetup remove secret
	fault one slow 0
	exits 2 "is a 'delay' device" "${create[@]}" "$DM/one"
	dmsetup create inner --table "0 8192 linear $LV 0"
	exits 2 'lies on .* itself' hybridctl create v --origin "$LV" --cache "$DM/inner" --live --yes

	table=$(dmsetup table plain)
	dmsetup load plain --table "0 2048 error"
	exits 4 'about to get a new table' "${create[@]}" "$LV"
	dmsetup clear plain
	dmsetup suspend plain
	exits 4 'is suspended' "${create[@]}" "$LV"
	dmsetup resume plain
	assert_eq "$(dmsetup table plain)" "$table"
	has_left
	assert_gone v

	go_live
	exits 4 "is the origin of 'v'" hybridctl create w --origin "$LV" --cache "$CACHE" --live
	exits 4 'in use' hybridctl create w --origin "$DM/v" --cache "$CACHE"
	hybridctl remove v
}

test_a_volume_that_is_kept_open_past_a_bypass_gives_errors() { # long
	local table
	plain_device
	table=$(dmsetup table plain)
	go_live
	exec 8<"$DM/v"
	retable plain "$table"
	exits 12 'it is bypassed' hybridctl status v --check
	exits 4 'is open' hybridctl activate v
	refuses blkio "$DM/v" write 0 4K 9
	exec 8<&-
	hybridctl activate v
	caches 0

	dmsetup create alias --table "0 49152 linear $DM/v 0"
	hybridctl follow v
	blkio "$DM/alias" verify 0 4K 0
	retable plain "$table"
	exits 4 "remove $DM/alias" hybridctl follow v
	refuses blkio "$DM/alias" write 0 4K 9
	dmsetup remove alias
	hybridctl activate v
	caches 0
	hybridctl remove v
}

test_a_wait_for_the_lower_device_can_be_interrupted() { # long
	local pid code=0
	plain_device
	go_live
	exec 8<"$(echo "$DM"/hybrid_lower_*)"
	hybridctl deactivate v >"$TMP/output" 2>&1 8<&- &
	pid=$!
	eventually 60 grep -q 'waiting for .*hybrid_lower_' "$TMP/output"
	kill $pid
	wait $pid || code=$?
	assert_eq $code 130
	exec 8<&-
	eventually 30 has_left
	hybridctl activate v
	caches 0
	hybridctl remove v
}

test_a_cache_that_fails_to_start_leaves_the_origin_as_it_was() { # long
	local table
	plain_device
	table=$(dmsetup table plain)
	start_writer
	fault ssd flakey error_writes
	refuses go_live
	fault ssd none
	assert_eq "$(dmsetup table plain)" "$table"
	go_live

	# A cache that is late is waited for. One that dies costs nothing.
	retable plain "$table"
	fault ssd dead
	exits 0 'stays down' hybridctl follow v
	fault ssd none
	hybridctl follow v
	caches 0
	fault ssd dead
	blkio "$LV" verify 9M 2M 0 write 9M 2M 1 verify 9M 2M 1
	hybridctl remove v
	stop_writer
	assert_eq "$(dmsetup table plain)" "$table"
}

# cut_at STEP COMMAND...: fails if that was killed
cut_at() {
	local code=0
	CUT_AT=$1 LD_PRELOAD=$(dirname "$(command -v blkio)")/cut-short.so "${@:2}" || code=$?
	((code == 0 || code == 137)) || fail "'${*:2}' gave $code"
	refuses grep -qx Suspended <<<"$(dmsetup info -c --noheadings -o suspended)"
	return $code
}

test_a_kill_at_any_step_harms_nothing() { # long timeout=1500 each=create,remove,activate
	local table step=0 killed=1
	plain_device
	table=$(dmsetup table plain)
	start_writer
	[ "$VARIANT" != activate ] || go_live
	while ((killed)); do
		step=$((step + 1)) killed=0
		case $VARIANT in
		create)
			cut_at $step hybridctl create v --origin "$LV" --cache "$DM/ssd" --live --yes ||
				killed=1
			;;
		remove)
			go_live
			cut_at $step hybridctl remove v || killed=1
			;;
		activate)
			hybridctl deactivate v
			cut_at $step hybridctl activate v || killed=1
			hybridctl activate v
			caches 0
			continue
			;;
		esac
		! grep -qs '^v ' "$HYBRIDTAB" || hybridctl remove v
		has_left
		assert_eq "$(dmsetup table plain)" "$table"
		assert_eq "$(dmsetup table --inactive plain)" ""
	done
	assert "$step > 4" steps
	note "$step steps"
	hybridctl deactivate --all
	stop_writer
}

test_udev_puts_the_cache_back_and_shows_only_the_origin() {
	local table
	# shellcheck source=tests/vm/lib/udev.sh
	. tests/vm/lib/udev.sh
	unset HYBRID_RUN_DIR
	start_udev debian
	plain_device
	table=$(dmsetup table plain)
	mkfs.ext4 -q -L data "$LV"
	announce change "$LV"
	go_live
	announce change "$DM"/{v,hybrid_lower_*} "$LV"
	assert_eq "$(kind_of "$LV")" "ext4 filesystem"
	assert_eq "$(kind_of "$DM/v")" "hybrid_origin raid"
	assert_eq "$(kind_of "$DM"/hybrid_lower_*)" "hybrid_origin raid"
	[ "$LV" -ef /dev/disk/by-label/data ]

	retable plain "$table"
	eventually 60 is_back
	dmsetup remove --retry plain
	eventually 60 has_left
	dmsetup create plain --uuid test-plain <<<"$table"
	eventually 60 is_back

	hybridctl deactivate v
	retable plain "$table"
	eventually 60 is_quiet
	has_left
	hybridctl activate v
	hybridctl remove v
	eventually 60 is_quiet
	has_left
	assert_eq "$(dmsetup table plain)" "$table"
}

test_udev_repeats_no_failed_start_and_notices_a_removal() { # long
	local table events
	# shellcheck source=tests/vm/lib/udev.sh
	. tests/vm/lib/udev.sh
	unset HYBRID_RUN_DIR
	start_udev debian
	plain_device
	table=$(dmsetup table plain)
	go_live
	eventually 60 is_back

	# The module refuses an origin of over 1 PiB, and only when it is given the table.
	dmsetup create huge --table "0 $((1 << 42)) zero"
	retable plain "0 $((1 << 42)) linear $DM/huge 0"
	eventually 60 is_quiet
	events=$(</sys/kernel/uevent_seqnum)
	sleep 3
	assert_eq "$(</sys/kernel/uevent_seqnum)" "$events" events
	exits 3 'failed to start' hybridctl status v
	retable plain "$table"
	hybridctl activate v
	eventually 60 is_back

	exec 8<"$DM/v"
	dmsetup remove --retry plain 8<&-
	eventually 60 is_fenced
	exec 8<&-
	eventually 60 is_quiet
	hybridctl remove v
}

is_fenced() {
	[[ $(dmsetup table v) = *error* ]]
}

is_quiet() {
	udevadm settle && ! pgrep -x hybridctl >/dev/null
}

is_back() {
	is_quiet && hybridctl status v --check &>/dev/null
}
