# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The stacks under test.  $LAYERS names a stack's layers, the lowest first, and
# $SETTINGS holds KEY=VALUE words for them.  Each layer has these functions:
#
#   LAYER_make    builds it on $VOLUME, and leaves the new device there
#   LAYER_dirty   prints the bytes that it has yet to write to the device below
#   LAYER_drain   starts to write them, as fast as its manual knows how

declare -A SET

build_stack() {
	local word layer

	for word in $SETTINGS; do
		SET[${word%%=*}]=${word#*=}
	done
	# shellcheck disable=SC2153 # from devices.sh
	VOLUME=$ORIGIN
	for layer in $LAYERS; do
		"${layer}_make"
	done
}

# has_layer NAME...
has_layer() {
	local layer

	for layer; do
		[[ " $LAYERS " != *" $layer "* ]] || return 0
	done
	return 1
}

# on_each_disk FUNCTION: has it make a $VOLUME on each of $ORIGINS, given the disk's number.
# They are left in $VOLUMES, and in $VOLUME as a list for fio.
on_each_disk() {
	local number

	VOLUMES=()
	for number in "${!ORIGINS[@]}"; do
		"$1" "$number"
		VOLUMES+=("$VOLUME")
	done
	VOLUME=$(IFS=:; echo "${VOLUMES[*]}")
}

status_of() {
	dmsetup status --noflush "hybrid-bench-$1"
}

# tell NAME MESSAGE...
tell() {
	dmsetup message "hybrid-bench-$1" 0 "${@:2}"
}

bare_make() {
	VOLUME=$ORIGIN
}

bare_dirty() {
	echo 0
}

bare_drain() {
	:
}

# ---- dm-hybrid

# map_hybrid NAME SECTORS TARGET ARGUMENT...: with the settings
map_hybrid() {
	local key words=()

	for key in "${!SET[@]}"; do
		words+=("$key" "${SET[$key]}")
	done
	[[ -d /sys/module/dm_hybrid ]] || modprobe dm-hybrid
	map "$@" ${#words[@]} "${words[@]}"
}

# hybrid_on ORIGIN CACHE NVRAM: adds a volume to $HYBRIDS; a pool stands in for the last two.
hybrid_on() {
	local id=${#HYBRIDS[@]}

	HYBRIDS+=("hybrid${id#0}")
	if has_layer pool; then
		map "${HYBRIDS[id]}" "$(sectors "$1")" hybrid-volume "$POOL" "$id" "$1"
	else
		map_hybrid "${HYBRIDS[id]}" "$(sectors "$1")" hybrid "$@"
	fi
}

# hybrid_on_disk NUMBER: with no pool, each disk has an equal partition of the SSD.
hybrid_on_disk() {
	local size=$((SSD_MIB * 2048 / ${#ORIGINS[@]}))

	has_layer pool || map "partition$1" "$size" linear "$SSD" $(($1 * size))
	hybrid_on "${ORIGINS[$1]}" "$VOLUME" -
}

hybrid_make() {
	: "${SET[mode]:=writeback}"
	HYBRIDS=()
	if [[ -v ORIGINS ]]; then
		on_each_disk hybrid_on_disk
	else
		hybrid_on "$ORIGIN" "$SSD" "${NVRAM:--}"
	fi
}

hybrid_dirty() {
	local name bytes=0

	for name in "${HYBRIDS[@]}"; do
		[[ $(status_of "$name") =~ cache_dirty=([0-9]+).*buffer_dirty=([0-9]+) ]]
		bytes=$((bytes + BASH_REMATCH[1] * 4096 + BASH_REMATCH[2]))
	done
	echo $bytes
}

hybrid_drain() {
	local name

	for name in "${HYBRIDS[@]}"; do
		tell "$name" drain
	done
}

# Its volumes take the settings from it.
pool_make() {
	: "${SET[mode]:=writeback}"
	map_hybrid pool 8 hybrid-pool "$SSD" "${NVRAM:--}"
	POOL=$VOLUME
}

# Its volumes count and drain their own dirty data.
pool_dirty() {
	echo 0
}

pool_drain() {
	:
}

hybrid_nvram_make() {
	HYBRIDS=()
	hybrid_on "$ORIGIN" - "$NVRAM"
}

hybrid_nvram_dirty() {
	hybrid_dirty
}

hybrid_nvram_drain() {
	hybrid_drain
}

# ---- bcache, by the advice on benchmarks in its manual

bcache_make() {
	local device bucket=$((SSD_MIB < 4096 ? SSD_MIB : 4096))

	BACKING=$(sysfs_of "$ORIGIN")/bcache
	# The share of the SSD past which writes go round it; these are the highest allowed.
	modprobe bcache bch_cutoff_writeback=70 bch_cutoff_writeback_sync=90
	# A bucket is an erase block, and the data starts on a stripe of either array.
	while ((bucket & (bucket - 1))); do
		bucket=$((bucket & (bucket - 1)))
	done
	make-bcache --block 4k --bucket "${bucket}k" --data-offset 12288 --writeback \
		${SET[discard]:+--discard} -B "$ORIGIN" -C "$SSD"
	later bcache_stop
	for device in "$ORIGIN" "$SSD"; do
		# Where udev runs, it may have been quicker.
		[[ -d $(sysfs_of "$device")/bcache ]] || echo "$device" >/sys/fs/bcache/register
	done
	for _ in {1..100}; do
		[[ -e $BACKING/cache ]] && break
		sleep 0.1
	done
	[[ $(<"$BACKING/cache_mode") == *'[writeback]'* ]]
	echo 0 >"$BACKING/cache/congested_read_threshold_us"
	echo 0 >"$BACKING/cache/congested_write_threshold_us"
	echo "${SET[percent]:-40}" >"$BACKING/writeback_percent"
	numfmt --from=iec "${SET[cutoff]:-0}" >"$BACKING/sequential_cutoff"
	if [[ ${SET[gc]-} ]]; then
		echo 1 >"$BACKING/cache/internal/gc_after_writeback"
		bcache_collect "${SET[gc]}" &
		later kill $!
	fi
	VOLUME=/dev/$(basename "$(readlink "$BACKING/dev")")
}

# bcache_collect SECONDS
# Only a collection finds that dirty buckets have become clean, and only writes to the SSD
# start one.  So once bcache has filled up and gone round its SSD, it may never come back.
bcache_collect() {
	local set

	# The origin's link to it goes with the drain.
	set=$(readlink -f "$BACKING/cache")
	while sleep "$1"; do
		echo 1 >"$set/internal/trigger_gc"
	done
}

# sysfs gives it like 12.3M.
bcache_dirty() {
	local units=kMGT

	[[ $(<"$BACKING/dirty_data") =~ ([0-9]+)\.([0-9])([kMGT]) ]]
	units=${units%"${BASH_REMATCH[3]}"*}
	echo $((((BASH_REMATCH[1] * 10 + BASH_REMATCH[2]) << 10 * (${#units} + 1)) / 10))
}

bcache_drain() {
	echo 1 >"$BACKING/detach"
}

bcache_stop() {
	local cache

	cache=$(sysfs_of "$SSD")/bcache
	[[ ! -d $BACKING ]] || echo 1 >"$BACKING/stop"
	[[ ! -d $cache ]] || echo 1 >"$cache/set/stop"
	for _ in {1..120}; do
		sleep 0.5
		[[ -d $BACKING || -d $cache ]] || return 0
	done
	return 1
}

# ---- bcache with one cache set for several disks

# bcache_set_on_disk NUMBER: the first brings the set, and the others are tuned like it.
bcache_set_on_disk() {
	local origin=${ORIGINS[$1]} own

	if (($1 == 0)); then
		ORIGIN=$origin bcache_make
		return
	fi
	own=$(sysfs_of "$origin")/bcache
	make-bcache --block 4k --data-offset 12288 --writeback -B "$origin"
	later bcache_stop_disk "$own"
	echo "$origin" >/sys/fs/bcache/register
	basename "$(readlink "$BACKING/cache")" >"$own/attach"
	[[ $(<"$own/cache_mode") == *'[writeback]'* && $(<"$own/state") == clean ]]
	cat "$BACKING/writeback_percent" >"$own/writeback_percent"
	numfmt --from=iec "${SET[cutoff]:-0}" >"$own/sequential_cutoff"
	VOLUME=/dev/$(basename "$(readlink "$own/dev")")
}

bcache_set_make() {
	on_each_disk bcache_set_on_disk
}

bcache_set_dirty() {
	local origin own bytes=0

	for origin in "${ORIGINS[@]}"; do
		own=$(BACKING=$(sysfs_of "$origin")/bcache bcache_dirty)
		bytes=$((bytes + own))
	done
	echo $bytes
}

bcache_set_drain() {
	local origin

	for origin in "${ORIGINS[@]}"; do
		BACKING=$(sysfs_of "$origin")/bcache bcache_drain
	done
}

# bcache_stop_disk SYSFS
bcache_stop_disk() {
	echo 1 >"$1/stop"
	for _ in {1..120}; do
		sleep 0.5
		[[ -d $1 ]] || return 0
	done
	return 1
}

# ---- dm-cache, laid out as lvmcache does it, with metadata and data both on the SSD

# dm_cache_table POLICY MIGRATION_THRESHOLD
dm_cache_table() {
	echo "$(sectors "$ORIGIN")" cache /dev/mapper/hybrid-bench-{metadata,data} "$ORIGIN" \
		"$CHUNK" 2 metadata2 writeback "$1" 2 migration_threshold "$2"
}

dm_cache_make() {
	local size=$((SSD_MIB * 2048)) metadata

	CHUNK=$((${SET[chunk]:-32} * 2))
	metadata=$((8192 + (size >> 16) * 128))
	modprobe -a dm-cache dm-cache-smq
	map metadata "$metadata" linear "$SSD" 0
	map data $(((size - metadata) / CHUNK * CHUNK)) linear "$SSD" "$metadata"
	map cache "$(dm_cache_table smq 8192)"
}

dm_cache_dirty() {
	local words

	read -ra words < <(status_of cache)
	echo $((words[13] * CHUNK * 512))
}

dm_cache_drain() {
	dmsetup reload hybrid-bench-cache --table "0 $(dm_cache_table cleaner 65536)"
	dmsetup resume --nolockfs hybrid-bench-cache
}

# ---- dm-writecache

# writecache_on p|s DEVICE WORD...
writecache_on() {
	local words=(high_watermark 90 low_watermark "${SET[low]:-40}" "${@:3}")

	modprobe dm-writecache
	map writecache "$(sectors "$VOLUME")" writecache "$1" "$VOLUME" "$2" 4096 \
		${#words[@]} "${words[@]}"
}

wc_ssd_make() {
	writecache_on s "$SSD" ${SET[pause]:+pause_writeback "${SET[pause]}"}
}

wc_ssd_dirty() {
	local words

	read -ra words < <(status_of writecache)
	echo $(((words[4] - words[5]) * 4096))
}

# This goes in the order of the disk.  The message "cleaner" goes by age, and takes far longer.
wc_ssd_drain() {
	tell writecache flush
}

wc_pmem_make() {
	writecache_on p "$NVRAM" nofua
}

wc_pmem_dirty() {
	wc_ssd_dirty
}

wc_pmem_drain() {
	wc_ssd_drain
}

# ---- dm-writeboost

writeboost_make() {
	[[ -d /sys/module/dm_writeboost ]] || insmod "$PEER_MODULES/dm-writeboost.ko"
	map writeboost "$(sectors "$ORIGIN")" writeboost "$ORIGIN" "$SSD" 6 \
		writeback_threshold 70 nr_max_batched_writeback 32 read_cache_threshold 127
}

writeboost_dirty() {
	local words

	read -ra words < <(status_of writeboost)
	echo $((words[9] * 4096))
}

writeboost_drain() {
	dmsetup suspend --nolockfs hybrid-bench-writeboost
	dmsetup resume hybrid-bench-writeboost
	tell writeboost drop_caches
}

# ---- dm-pcache

pcache_make() {
	[[ -d /sys/module/dm_pcache ]] || insmod "$PEER_MODULES/dm-pcache.ko"
	map pcache "$(sectors "$ORIGIN")" pcache "$NVRAM" "$ORIGIN" 4 cache_mode writeback \
		data_crc "${SET[crc]:-false}"
	tell pcache gc_percent "${SET[gc]:-90}"
}

# It tells only whether its log has been written back to the end, so: "some".
pcache_dirty() {
	local words

	read -ra words < <(status_of pcache)
	if [[ ${words[9]} == "${words[10]}" ]]; then echo 0; else echo -1; fi
}

# It is always writing back.
pcache_drain() {
	:
}
