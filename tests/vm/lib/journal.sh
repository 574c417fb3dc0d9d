# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# What the tests of libhybrid and of the SQLite VFS share.

# small_volume CONFIGURATION: the volume v, large enough for XFS, with a buffer
# that a transaction soon outgrows
small_volume() {
	members v "$1" 320M 32M 4M
	if [ "$1" = ssd_log ]; then start v buffer_size $((4 << 20)); else start v; fi
}

# file_system ext4|xfs DEVICE [MKFS_OPTION]...: made, and mounted on $MNT
file_system() {
	case $1 in
	ext4) mkfs.ext4 -qF -b 4096 -N 256 -J size=4 -E nodiscard "${@:3}" "$2" 64M ;;
	xfs) mkfs.xfs -qfK "${@:3}" "$2" ;;
	esac
	mount -t "$1" "$2" "$MNT"
}

# mounted_volume FILE_SYSTEM-CONFIGURATION
mounted_volume() {
	small_volume "${1#*-}"
	file_system "${1%-*}" "$DM/v"
}

# unmount_and_check ext4|xfs DEVICE
unmount_and_check() {
	umount "$MNT"
	case $1 in
	ext4) e2fsck -fn "$2" ;;
	xfs) xfs_repair -n "$2" ;;
	esac
}

# letters FILE COUNT LETTER
letters() {
	head -c "$2" /dev/zero | tr '\0' "$3" >"$1"
}

# runs FILE [OFFSET LENGTH]: the content, with each run of a letter cut to one and zeroes as 0
runs() {
	dd if="$1" iflag=skip_bytes,count_bytes bs=64K skip="${2:-0}" count="${3:-1G}" status=none |
		tr -s '\0a-z' '0a-z'
}
