# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The stacks under test.  Each builds on $HDD, $SSD and $NVRAM and leaves its
# top device in $VOLUME.  The peers are in write-back and otherwise at their
# defaults.

made=()

# map NAME SECTORS TARGET ARGUMENT...
map() {
	local name=hybrid-bench-$1

	shift
	dmsetup create "$name" --table "0 $*"
	dmsetup mknodes "$name"
	made=("$name" "${made[@]}")
	VOLUME=/dev/mapper/$name
}

sectors() {
	blockdev --getsz "$1"
}

# Laid out as lvmcache does it, with the metadata and the data both on the SSD.
stack_dm_cache() {
	local size metadata data

	size=$(sectors "$SSD")
	metadata=$((8192 + (size >> 16) * 64))
	data=$(((size - metadata) / 64 * 64))
	modprobe -a dm-cache dm-cache-smq
	map metadata "$metadata" linear "$SSD" 0
	map data "$data" linear "$SSD" "$metadata"
	map cache "$(sectors "$HDD")" cache /dev/mapper/hybrid-bench-{metadata,data} \
		"$HDD" 64 2 metadata2 writeback smq 0
}

sysfs_of() {
	echo "/sys/dev/block/$(stat -L -c %Hr:%Lr "$1")"
}

stack_bcache() {
	local device bucket=256

	# It refuses a cache of 512 buckets or fewer.
	while ((SSD_MIB * 1024 / bucket <= 512)); do
		bucket=$((bucket / 2))
	done
	modprobe bcache
	make-bcache --block 4k --bucket "${bucket}k" --writeback -B "$HDD" -C "$SSD"
	for device in "$HDD" "$SSD"; do
		# Where udev runs, it may have been quicker.
		[[ -d $(sysfs_of "$device")/bcache ]] || echo "$device" >/sys/fs/bcache/register
	done
	for _ in {1..100}; do
		[[ -e $(sysfs_of "$HDD")/bcache/cache ]] && break
		sleep 0.1
	done
	grep -F '[writeback]' "$(sysfs_of "$HDD")/bcache/cache/bdev0/cache_mode"
	VOLUME=/dev/$(basename "$(readlink "$(sysfs_of "$HDD")/bcache/dev")")
}

stop_bcache() {
	local backing cache

	backing=$(sysfs_of "$HDD")/bcache cache=$(sysfs_of "$SSD")/bcache
	[[ ! -d $backing ]] || echo 1 >"$backing/stop"
	[[ ! -d $cache ]] || echo 1 >"$cache/set/stop"
	for _ in {1..600}; do
		[[ -d $backing || -d $cache ]] || break
		sleep 0.1
	done
}

add_writecache() {
	modprobe dm-writecache
	map writecache "$(sectors "$VOLUME")" writecache p "$VOLUME" "${NVRAM:?}" 4096 0
}

# stack_hybrid CACHE NVRAM KEY VALUE...
stack_hybrid() {
	local cache=$1 buffer=$2

	shift 2
	[[ -d /sys/module/dm_hybrid ]] || modprobe dm-hybrid
	map hybrid "$(sectors "$HDD")" hybrid "$HDD" "$cache" "$buffer" $# "$@"
}

# build_stack NAME[,KEY=VALUE...]; the settings go into dm-hybrid's table.
build_stack() {
	local words

	IFS=,= read -ra words <<<"$1"
	VOLUME=$HDD
	case ${words[0]} in
	hdd) ;;
	dm-cache) stack_dm_cache ;;
	bcache) stack_bcache ;;
	wc) add_writecache ;;
	wc+dm-cache) stack_dm_cache; add_writecache ;;
	wc+bcache) stack_bcache; add_writecache ;;
	hybrid) stack_hybrid "$SSD" "$NVRAM" mode writeback "${words[@]:1}" ;;
	hybrid-ssd) stack_hybrid "$SSD" - mode writeback "${words[@]:1}" ;;
	hybrid-nvram) stack_hybrid - "$NVRAM" "${words[@]:1}" ;;
	*) echo "no such stack: $1" >&2; return 1 ;;
	esac
}

remove_stack() {
	local name

	for name in "${made[@]}"; do
		# bcache sits between the writecache and the slices of real devices.
		[[ $name == *-writecache ]] || stop_bcache
		dmsetup remove --retry "$name"
	done
}

is_hybrid() {
	[[ $VOLUME == */hybrid-bench-hybrid ]]
}

hybrid_status() {
	dmsetup status --noflush hybrid-bench-hybrid
}

drain_hybrid() {
	dmsetup message hybrid-bench-hybrid 0 drain
	while [[ $(hybrid_status) == *draining=1* ]]; do
		sleep 0.5
	done
}
