# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# hybridctl rename.

# shellcheck source=tests/vm/lib/ctl_pool.sh
. tests/vm/lib/ctl_pool.sh

# The volume v, with a partition and with dirty data. Its members are $MEMBERS.
dirty_volume() {
	disk v-origin 64M
	partition "$DM/v-origin" abcd 16384 32768
	if [ "$1" = lone ]; then
		ctl_create v log_back --yes
		MEMBERS=("$DM"/v-{cache,nvram})
	else
		ctl_pool log_back
		ctl_pooled v --yes
		MEMBERS=("$DM"/p-{cache,nvram})
	fi
	blkio "$DM/v" size 16K order random write 1M 1M 1 flush
}

# is_called NAME OLD: in hybridtab and in each label
is_called() {
	local place
	for place in "$HYBRIDTAB" "${MEMBERS[@]}"; do
		dd if="$place" bs=1M count=1 status=none | tr '\0' '\n' >"$TMP/text"
		grep -aqE "$1 [0-9a-f]{8}-[0-9a-f]{4}-" "$TMP/text" || fail "$place lacks $1"
		! grep -aqE "$2 [0-9a-f]{8}-[0-9a-f]{4}-" "$TMP/text" || fail "$place still has $2"
	done
}

test_a_mounted_volume_is_renamed() { # each=lone,pooled
	dirty_volume "$VARIANT"
	mkfs.ext4 -q "$DM/v1"
	mount "$DM/v1" "$MNT"
	printf '%s\n' "#$DM/v /a" "$DM/var /b" "$DM/v1 /c" "$DM/v-origin /d" >/etc/fstab
	echo "secret $DM/v" >/etc/crypttab
	exits 0 "fstab:3 names 'v'.*crypttab:1 " hybridctl rename "$DM/v" w
	rm /etc/{fstab,crypttab}
	lacks 'fstab:[124]'
	echo kept >"$MNT/file"
	[[ ! -e $DM/v && ! -e $DM/v1 ]] || fail "an old name is left"
	is_called w v
	if [ "$VARIANT" = pooled ]; then
		hybridctl rename p q
		is_called q p
		assert_match "$(hybridctl pool status q)" ' w '
	fi
	umount "$MNT"

	hybridctl deactivate --all
	hybridctl rename w x
	is_called x w
	rm "$HYBRIDTAB"
	exits 3 "no volume 'w'" hybridctl activate w
	hybridctl activate x
	blkio "$DM/x" verify 1M 1M 1
	mount "$DM/x1" "$MNT"
	assert_eq "$(<"$MNT/file")" kept
}

test_a_taken_or_bad_name_changes_nothing() { # long
	local before
	dirty_volume pooled
	ctl_pooled a
	hybridctl deactivate a
	before=$(<"$HYBRIDTAB")
	exits 4 "already lists 'a'" hybridctl rename v a
	exits 4 "already lists 'p'" hybridctl rename v p
	exits 4 'v-origin exists' hybridctl rename v v-origin
	exits 2 'cannot be' hybridctl rename v 'a b'
	exits 3 "no volume 'typo'" hybridctl rename typo v
	exits 3 'no volume 0000' hybridctl rename UUID=00000000-0000-0000-0000-000000000001 w
	assert_eq "$(<"$HYBRIDTAB")" "$before"
	sed -i '/^a /d' "$HYBRIDTAB"
	exits 4 "pool already has a 'a'" hybridctl rename v a
	target_is v hybrid-volume
}

test_a_live_volume_is_renamed_and_adopted() { # long
	disk lv 64M
	disk ssd 16M
	partition "$DM/lv" abcd 2048 2048
	exec 3<"$DM/lv"
	hybridctl create v --origin "$DM/lv" --cache "$DM/ssd" --live --yes
	hybridctl rename v w
	runs_on lv "$DM/w"
	[ ! -e "$DM/w1" ] || fail "a live volume has got a partition"
	exits 0 "Volume w: active.*origin +present, $DM/lv " hybridctl scan
	hybridctl deactivate w
	rm "$HYBRIDTAB"
	exits 0 'to adopt +hybridctl activate w --add' hybridctl scan
	hybridctl activate w --add
	runs_on lv "$DM/w"
	hybridctl remove w
}

# The volume holds /usr, as far as boot-tab can tell.
test_the_initramfs_starts_a_volume_whose_rename_was_cut_short() { # long
	ctl_create v through --yes
	mkfs.ext4 -q "$DM/v"
	mount "$DM/v" "$MNT"
	sed "s|@SBINDIR@/||; s|devices_under /usr|devices_under $MNT|" userspace/system/boot-tab \
		>"$TMP/boot-tab"
	sed -i 's/^v /w /' "$HYBRIDTAB"
	sh "$TMP/boot-tab" "$TMP/before"
	hybridctl rename v w
	sh "$TMP/boot-tab" "$TMP/after"
	grep '^w .*cache=' "$TMP/before/hybridtab"
	grep '^w .*cache=' "$TMP/after/hybridtab"
	umount "$MNT"
	sh "$TMP/boot-tab" "$TMP/unused"
	grep '^w .* noauto$' "$TMP/unused/hybridtab"
}

# kill_at_each_step OLD AFTER_CUT: kills a rename at each step, and runs it again
kill_at_each_step() {
	local step old=$1 new code=0
	for ((step = 1; ; step++)); do
		new=name${step}x
		cut_short $step hybridctl rename "$old" "$new" || break
		"$2" "$old" "$new"
		OUTPUT=$(hybridctl rename "$old" "$new" 2>&1) || code=$?
		[[ $code = 0 || $OUTPUT = *'renamed already'* ]] || fail "step $step: $OUTPUT"
		hybridctl scan --json >"$TMP/scan"
		refuses grep "\"$old\"" "$TMP/scan"
		labels_say "$new"
		[ ! -e "$DM/$old" ] || fail "step $step leaves $old"
		old=$new code=0
	done
	assert "step > 6"
	NAME=$new
}

labels_say() {
	local member
	for member in "${MEMBERS[@]}"; do
		hybridctl dump "$member" | grep -c "$1 " >/dev/null || fail "$member lacks $1"
	done
}

# The volume must not be taken for a stopped one whose members are missing.
is_guarded() {
	[ -e "$DM/$1" ] && grep -q "^$2 " "$HYBRIDTAB" || return 0
	exits 4 "active as '$1': run 'hybridctl rename $1 $2'" hybridctl remove "$2" --force
	[ "$VARIANT" = pool ] || exits 4 "active as '$1'" hybridctl deactivate "$2"
}

test_a_killed_rename_is_finished() { # long each=lone,pooled,pool
	dirty_volume "$VARIANT"
	if [ "$VARIANT" = pool ]; then
		kill_at_each_step p is_guarded
		NAME=v
	else
		kill_at_each_step v is_guarded
	fi
	[ -b "$DM/${NAME}1" ] || fail "the partition is not ${NAME}1"
	blkio "$DM/$NAME" verify 1M 1M 1
}

crash_and_start() {
	dmsetup remove --retry --select 'uuid =~ ^part'
	crash_all
	hybridctl activate --all
	blkio "$DM/$(awk '$3 ~ /^DMNAME/ { print $1 }' "$HYBRIDTAB")" verify 1M 1M 1
}

test_a_volume_starts_after_a_crash_at_any_step() { # long each=lone,pooled
	dirty_volume "$VARIANT"
	kill_at_each_step v crash_and_start
}
