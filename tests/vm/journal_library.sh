# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# libhybrid's transactions and remap.

# shellcheck source=tests/vm/lib/journal.sh
. tests/vm/lib/journal.sh

# refused REGEX COMMAND...: of transact
refused() {
	refuses transact "${@:2}"
	assert_match "$OUTPUT" "$1"
}

test_the_manuals_example_changes_two_files_with_one_remap() { # quick
	mounted_volume ext4-dax_back
	letters "$MNT/one" 5000 x
	: >"$MNT/two"
	touch -d 2001-01-01 "$MNT/one" "$TMP/then"
	journals-example abc "$MNT/one" "$MNT/two"
	assert_eq "$(runs "$MNT/one") $(runs "$MNT/two")" "abcx abc"
	[ "$MNT/one" -nt "$TMP/then" ]
	assert_status v remaps=1 remap_copied=0
}

test_random_transactions_match_a_model() { # 6.1 6.12 each=ext4-ssd_log,xfs-dax_back
	local before
	mounted_volume "$VARIANT"
	: >"$MNT/empty"
	letters "$MNT/odd" 70001 a
	letters "$MNT/whole" 256K b
	transact open "$MNT/empty" open "$MNT/odd" open "$MNT/whole" churn "$(scaled 60 1000)" 300K
	before=$(cksum "$MNT"/{empty,odd,whole})
	unmount_and_check "${VARIANT%-*}" "$DM/v"
	mount "$DM/v" "$MNT"
	assert_eq "$(cksum "$MNT"/{empty,odd,whole})" "$before"
}

test_a_raw_volume_takes_transactions_and_remaps() {
	small_volume log_back
	local raw=(open "$DM/v" scratch 8M 256K)
	transact "${raw[@]}" churn "$(scaled 30 500)" 300K

	# The open descriptor keeps the page cache alive.
	exec 3<"$DM/v"
	transact "${raw[@]}" write 0 4K a write 4K 4K b write 8K 4K c commit
	assert_eq "$(runs "$DM/v" 0 12K)" abc
	transact open "$DM/v" remap 0,4K,4K,4K,0,4K
	assert_eq "$(runs "$DM/v" 0 12K)" bac
	letters "$DM/v" 4K d
	transact open "$DM/v" move 8K,0,4K
	assert_eq "$(runs "$DM/v" 4K 8K)" ad

	refused 'EINVAL.*ranges\[1\] is not' open "$DM/v" remap 4K,8K,4K,512,0,4K
	refused 'EINVAL.*ranges\[0\] reaches past' open "$DM/v" remap 0,320M,4K
	refused 'EINVAL.*overlap' open "$DM/v" remap 4K,1M,8K,8K,2M,4K
	refused E2BIG open "$DM/v" remap 0,100M,100M
	refused 'EINVAL.*no scratch area' open "$DM/v" write 0 1 x
	refused 'EINVAL.*whole blocks inside' open "$DM/v" scratch 320M 4K
	refused 'EINVAL.*into the scratch area' "${raw[@]}" write 8191K 2K x
	refused 'EINVAL.*past the last' "${raw[@]}" write 320M 1 x
	refused 'E2BIG.*larger scratch area' "${raw[@]}" write 0 257K x
	refused 'EBUSY.*in use' open "$DM/v" open "$DM/v"
	assert_eq "$(runs "$DM/v" 4K 8K)" ad
}

test_a_failed_call_leaves_the_transaction_as_it_was() {
	local limit file=$MNT/file
	mounted_volume ext4-dax
	: >"$file"
	limit=$(transact open "$file" limit)
	assert_status v "remap_max_bytes - $limit < 4096 && $limit <= remap_max_bytes"
	transact open "$file" write 0 "$limit" a try write "$limit" 1 b commit >"$TMP/said"
	assert_match "$(<"$TMP/said")" '^E2BIG.*at most'
	assert_eq "$(runs "$file") $(stat -c %s "$file")" "a $limit"

	refused E2BIG open "$file" write 100M 1 b
	refused 'EINVAL.*outside any file' open "$file" write 0xffffffffffffffff 2 b
	refused 'EBUSY.*one handle' open "$file" write 0 1 b open "$file" write 9 1 b
	refused 'EBUSY.*another transaction' open "$file" write 0 1 b shelve write 9 1 b
	refused 'EINVAL.*is a file' open "$file" remap 0,4K,4K
	refused 'EBUSY.*mounted' open "$DM/v"
	refused 'EINVAL.*neither a regular file' open "$MNT"
	refused ENOENT open "$MNT/missing"
	volume other dax
	refused EXDEV open "$file" write 0 1 b open "$DM/other" scratch 0 1M write 1M 1 b

	fallocate -l 64M "$MNT/filler" || true
	cat /dev/zero >"$MNT/rest" || true
	transact open "$file" write 0 100K c try commit shell "rm $MNT/filler; sync" commit >"$TMP/said"
	assert_match "$(<"$TMP/said")" ^ENOSPC
	assert_eq "$(runs "$file")" ca
}

test_a_commit_waits_for_a_suspended_volume() {
	mounted_volume ext4-dax
	letters "$MNT/file" 8K a
	transact open "$MNT/file" churn "$(scaled 60 600)" 64K &
	while kill -0 $! 2>/dev/null; do
		settle v
	done
	wait $!
}

# commit_beside STORE AFTER: commits the block at 512K, and the end of the file. Just
# before the move, a sequential read puts their old content into large folios, and
# xfs_io runs STORE. The shell runs AFTER just after the move.
commit_beside() {
	letters "$MNT/file" 1000000 a
	transact open "$MNT/file" write 512K 4K b write 999000 1000 c around_move \
		"echo 1 >/proc/sys/vm/drop_caches; xfs_io -c 'pread -q -b 64K 0 1M' $1 $MNT/file" \
		"$2" commit
}

MAPPED_STORE="-c 'mmap -w 0 1M' -c 'mwrite -S 0x73 516K 4K'"

# A large folio is written back whole: by the commit, or by another in its midst.
test_a_commit_outlasts_a_store_to_the_next_block() { # 6.12 latest sample each=xfs,ext4
	local file=$MNT/file way
	mounted_volume "$VARIANT-dax"
	for way in "$MAPPED_STORE|true" "$MAPPED_STORE|sync $file; echo 1 >/proc/sys/vm/drop_caches" \
		"-c 'pwrite -q -S 0x73 516K 4K'|sync $file"; do
		commit_beside "${way%|*}" "${way#*|}"
		assert_eq "$(runs "$file")" absac "the page cache after $way"
		drop_caches
		assert_eq "$(runs "$file") $(stat -c %s "$file")" "absac 1000000" "the disk after $way"
	done
}

test_a_commit_beside_a_store_is_durable() { # long 6.12 latest
	if ((CUTS == 0)); then
		mounted_volume xfs-dax
		commit_beside "$MAPPED_STORE" "sync $MNT/file"
		power_cut
	fi
	start v
	mount "$DM/v" "$MNT"
	assert_eq "$(runs "$MNT/file")" absac
}

test_unsafe_files_on_ext4_are_refused() { # only 6.1 6.12
	small_volume dax
	file_system ext4 "$DM/v" -O inline_data,encrypt
	cd "$MNT" || return
	fallocate -l 8K unwritten
	refused 'EOPNOTSUPP.*byte 4096 is allocated but unwritten' open unwritten write 4K 1 x commit
	letters good 4K a
	truncate -s 8K sparse
	refused 'EOPNOTSUPP.*hole' open good write 0 1 x open sparse write 0 1 x commit
	assert_eq "$(runs good) $(runs sparse) $(runs unwritten)" "a 0 0"
	echo tiny >inline
	refused 'EOPNOTSUPP.*inline' open inline
	mkdir secret
	echo passphrase | e4crypt add_key -S 0x1234 -k @u secret
	letters secret/file 8K a
	refused 'EOPNOTSUPP.*encrypted' open secret/file

	refuses setpriv --bounding-set -sys_admin transact open good
	assert_match "$OUTPUT" 'EPERM.*CAP_SYS_ADMIN'

	cd /
	umount "$MNT"
	mount -o nodelalloc "$DM/v" "$MNT"
	: >"$MNT/flagged"
	chattr +j "$MNT/flagged"
	refused 'EOPNOTSUPP.*journalled' open "$MNT/flagged"
	umount "$MNT"
	mount -o data=journal "$DM/v" "$MNT"
	refused 'EOPNOTSUPP.*data=journal' open "$MNT/good"
	umount "$MNT"
	file_system ext4 "$DM/v" -b 1024
	: >"$MNT/file"
	refused 'EOPNOTSUPP.*blocks of 1024' open "$MNT/file"
	assert_status v remaps=0
}

test_a_clone_made_during_a_transaction_is_refused() {
	mounted_volume xfs-dax
	letters "$MNT/file" 8K a
	refused 'EOPNOTSUPP.*shared' open "$MNT/file" write 0 1 b commit write 0 1 c \
		shell "cp --reflink=always $MNT/file $MNT/clone" commit
	assert_eq "$(runs "$MNT/file") $(runs "$MNT/clone")" "ba ba"
}

test_other_file_systems_are_refused() { # only
	: >"$TMP/file"
	refused 'EOPNOTSUPP.*neither ext4 nor XFS' open "$TMP/file"
	small_volume dax
	mkfs.btrfs -qK "$DM/v"
	mount -t btrfs "$DM/v" "$MNT"
	: >"$MNT/file"
	refused 'EOPNOTSUPP.*copy-on-write' open "$MNT/file"
}

test_a_real_time_file_is_refused() { # long only
	small_volume dax
	disk realtime 16M
	mkfs.xfs -qfK -m reflink=0 -r "rtdev=$DM/realtime" -d rtinherit=1 "$DM/v"
	mount -t xfs -o "rtdev=$DM/realtime" "$DM/v" "$MNT"
	letters "$MNT/file" 8K a
	refused 'EOPNOTSUPP.*real-time' open "$MNT/file"
}

test_only_linear_layers_are_mapped_through() {
	small_volume dax
	dmsetup create lower --table "0 400000 linear $DM/v 2048"
	dmsetup create upper --table "0 200000 linear $DM/lower 8"
	file_system ext4 "$DM/upper"
	letters "$MNT/file" 8K a
	transact open "$MNT/file" churn 10 64K
	refused "EOPNOTSUPP.*'lower' is of type delay" open "$MNT/file" write 0 1 b shell \
		"dmsetup load lower --table '0 400000 delay $DM/v 2048 0'; dmsetup resume lower" commit
	unmount_and_check ext4 "$DM/upper"

	refused 'EOPNOTSUPP.*of type delay' open "$DM/upper"
	retable lower "0 400000 linear $DM/v 2049"
	refused 'EOPNOTSUPP.*no multiple of 4096' open "$DM/upper"
	retable lower "0 8 linear $DM/v 0
		8 399992 linear $DM/v 2048"
	refused 'EOPNOTSUPP.*2 segments' open "$DM/upper"
	refused 'EOPNOTSUPP.*neither a hybrid volume' open "$ORIGIN"
	volume unbuffered through
	refused 'EOPNOTSUPP.*no buffer' open "$DM/unbuffered"
}
