# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Devices of any size and sector size, cut from the guest's pools. Each is a dm
# device, so that a test can make it slow or faulty under a running volume.
# They come back by themselves, healthy, after a power cut.

DM=/dev/mapper
TRACING=/sys/kernel/tracing

# bytes SIZE: 4K, 8M, 1G, 2T or a number
bytes() {
	local units=KMGT smaller
	smaller=${units%%"${1: -1}"*}
	if [ "$smaller" = $units ]; then
		echo "$1"
	else
		echo $((${1%?} << 10 * (${#smaller} + 1)))
	fi
}

# carve NAME SIZE POOL_DEVICE
carve() {
	local sectors start=0 used=$STATE/.used.${3##*/}
	sectors=$(($(bytes "$2") / 512))
	[ ! -f "$used" ] || read -r start <"$used"
	echo $(((start + sectors + 4095) / 4096 * 4096)) >"$used"
	echo "$sectors $3 $start" >"$STATE/.disk.$1"
	dmsetup create "$1" --table "0 $sectors linear $3 $start"
}

# disk NAME SIZE [SECTOR_SIZE]: makes a blank $DM/NAME
disk() {
	if [ "${3:-512}" = 4096 ]; then carve "$1" "$2" "$POOL4K"; else carve "$1" "$2" "$POOL"; fi
}

# pmem NAME SIZE: the same with DAX; only its ends are blank
pmem() {
	carve "$1" "$2" "$PMEM1"
	blank "$1"
}

# blank NAME: zeroes the first and the last MiB
blank() {
	local sectors _
	read -r sectors _ <"$STATE/.disk.$1"
	blkio "$DM/$1" zero 0 1M zero $((sectors * 512 - (1 << 20))) 1M flush
}

# retable NAME TABLE: swaps a device's table under its users
retable() {
	dmsetup load "$1" <<<"$2"
	dmsetup resume --noflush --nolockfs "$1"
}

# fault NAME none|dead|slow MS [WRITE_MS]|flakey FEATURE...|dust
fault() {
	local name=$1 kind=$2 sectors place target
	read -r sectors place <"$STATE/.disk.$name"
	shift 2
	case $kind in
	none) target="linear $place" ;;
	dead) target=error ;;
	slow) target="delay $place $1 $place ${2:-$1}" ;;
	flakey) target="flakey $place 0 3600 $# $*" ;;
	dust) target="dust $place 512" ;;
	esac
	retable "$name" "0 $sectors $target"
}

# bad_sectors NAME FIRST COUNT: all I/O there fails, until 'fault NAME none'
bad_sectors() {
	local sectors pool start end=$(($2 + $3))
	read -r sectors pool start <"$STATE/.disk.$1"
	retable "$1" "0 $2 linear $pool $start
		$2 $3 error
		$end $((sectors - end)) linear $pool $((start + end))"
}

# unreadable NAME SECTOR: after 'fault NAME dust', which counts sectors on the device below
unreadable() {
	local sectors pool start
	read -r sectors pool start <"$STATE/.disk.$1"
	dmsetup message "$1" 0 addbadblock $((start + $2)) >/dev/null
}

# kernel_name NAME: dm-3, for instance
kernel_name() {
	echo "dm-$((16#$(stat -Lc %T "$DM/$1")))"
}

# disk_stat NAME reads|read_bytes|writes|written_bytes|discarded_bytes|requests
disk_stat() {
	local -a stat
	read -ra stat <"/sys/block/$(kernel_name "$1")/stat"
	case $2 in
	reads) echo "${stat[0]}" ;;
	read_bytes) echo $((stat[2] * 512)) ;;
	writes) echo "${stat[4]}" ;;
	written_bytes) echo $((stat[6] * 512)) ;;
	discarded_bytes) echo $((stat[13] * 512)) ;;
	requests) echo $((stat[0] + stat[4] + stat[11] + stat[15])) ;;
	esac
}

# watch_writes NAME: until watched_bytes, which prints how much was sent to it, finished or not
# Kernels differ in when disk_stat counts a request.
watch_writes() {
	local event=$TRACING/events/block/block_bio_queue
	echo >$TRACING/trace
	echo "dev == $(($(stat -Lc '%Hr << 20 | %Lr' "$DM/$1"))) && rwbs ~ \"*W*\"" >$event/filter
	echo 1 >$event/enable
}

watched_bytes() {
	local event=$TRACING/events/block/block_bio_queue
	echo 0 >$event/enable
	echo 0 >$event/filter
	awk '/block_bio_queue:/ { sub(/.* \+ /, ""); sum += $1 } END { print sum * 512 }' \
		$TRACING/trace
}

# digest NAME
digest() {
	dd if="$DM/$1" bs=1M iflag=direct status=none | cksum
}

drop_caches() {
	sync
	echo 3 >/proc/sys/vm/drop_caches
}

# check_file_system TYPE DEVICE
check_file_system() {
	case $1 in
	ext4) e2fsck -fn "$2" ;;
	xfs) xfs_repair -nP "$2" ;;
	btrfs) btrfs check --check-data-csum "$2" ;;
	f2fs) fsck.f2fs --dry-run -f "$2" ;;
	esac
}
