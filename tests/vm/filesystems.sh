# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# File systems are made, worked, mounted again from a restarted volume, and
# checked on the drained origin by their own tools.

# work_file_system TYPE CONFIGURATION
work_file_system() {
	local before n
	members v "$2" 320M
	start v
	case $1 in
	ext4) mkfs.ext4 -q "$DM/v" ;;
	*) "mkfs.$1" -q "$DM/v" ;;
	esac
	mount -t "$1" "$DM/v" "$MNT"
	mkdir "$MNT"/d{0..9}
	for ((n = 0; n < $(scaled 200 3000); n++)); do
		printf "$n%$((n * 997 % 40000))s" '' >"$MNT/d$((n % 10))/$n"
	done
	cp /bin/busybox /bin/bash "$MNT/d0"
	sync -f "$MNT"
	rm -r "$MNT/d3"
	mv "$MNT/d4" "$MNT/d5"
	truncate -s 1234 "$MNT"/d6/*
	dd if=/bin/busybox of="$MNT/d0/bash" bs=1000 seek=7 count=300 conv=notrunc,fsync status=none
	fstrim "$MNT"
	before=$(find "$MNT" -type f -exec cksum {} + | sort)
	umount "$MNT"

	stop v
	start v
	mount -t "$1" "$DM/v" "$MNT"
	[ "$(find "$MNT" -type f -exec cksum {} + | sort)" = "$before" ] || fail 'the files differ'
	umount "$MNT"
	assert_status v state=ok 'checksum_errors == 0'
	drain v
	stop v
	check_file_system "$1" "$DM/v-origin"
}

test_ext4() { # quick 6.1 6.12 arm64-16k
	work_file_system ext4 dax_back
}

test_xfs() { # 6.1 6.12
	work_file_system xfs ssd_log
}

test_btrfs() { # 6.1 6.12 only
	work_file_system btrfs through
}

test_f2fs() { # 6.1 6.12 only
	work_file_system f2fs log_back
}

test_every_file_system_in_every_configuration() { # long each=configs 6.1 6.12 only timeout=1200
	local type
	for type in ext4 xfs btrfs f2fs; do
		work_file_system $type "$VARIANT"
		dmsetup remove_all
	done
}
