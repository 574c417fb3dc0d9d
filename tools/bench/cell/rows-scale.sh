# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# dm-hybrid's own costs with a large cache that is full.  Filling it by I/O would take
# days, so its map is written: every cell holds a clean copy of a block of zeroes, which
# is what both modelled devices read as.  $CACHED is the bytes of the volume so covered.

stop_volume() {
	dmsetup remove hybrid-bench-hybrid
}

start_volume() {
	dmsetup create hybrid-bench-hybrid --table "$TABLE"
}

write_full_map() {
	TABLE=$(dmsetup table hybrid-bench-hybrid)
	stop_volume
	CACHED=$("$BENCH_BUILD/fill-map" "$SSD")
}

check_that_it_is_full() {
	[[ $(status_of hybrid) == *" cache_used=$((CACHED / 4096)) "* ]]
}

start_full() {
	write_full_map
	start_volume
	check_that_it_is_full
}

row_full_start() {
	write_full_map
	measure timed 1 start_volume
	check_that_it_is_full
}

row_full_stop() {
	start_full
	job --rw=randwrite --size="$CACHED" --io_size=1m --norandommap --end_fsync=1
	measure timed 1 stop_volume
	start_volume
}

drain_volume() {
	hybrid_drain
	until [[ $(status_of hybrid) == *" draining=0 "* ]]; do sleep 0.02; done
}

# One run of dirty blocks costs the disk little, so this is the cost of finding them.
row_full_drain() {
	start_full
	tell hybrid set destage_to cache
	job --rw=write --bs=64k --size=1m --offset=$((CACHED / 2 >> 20))m --end_fsync=1
	tell hybrid set low_watermark 0
	tell hybrid set high_watermark 1
	job --rw=write --bs=64k --size=3m --offset=$((CACHED / 4 >> 20))m --end_fsync=1
	sleep 1
	measure timed 1 drain_volume
}

discard_from() {
	blkdiscard -f -o "$1" "$VOLUME" 2>/dev/null
	drain_volume
}

# row_full_discard all|uncached
row_full_discard() {
	start_full
	if [[ $1 == all ]]; then
		measure timed 1 discard_from 0
	else
		measure timed 1 discard_from "$CACHED"
	fi
}

busy_hundredths() {
	local up idle

	read -r up idle </proc/uptime
	echo $((10#${up/./} - 10#${idle/./}))
}

cpu_time_at_rest() {
	local before

	before=$(busy_hundredths)
	sleep "$1"
	echo "{\"operations\": 1, \"ns\": $((($(busy_hundredths) - before + 1) * 10000000))}" >load.json
}

row_full_idle() {
	start_full
	tell hybrid set dirty_age 0
	sleep 15
	job --rw=randwrite --size="$CACHED" --io_size=16m --norandommap --end_fsync=1
	measure cpu_time_at_rest 600
}

row_full_hits() {
	start_full
	measure job --rw=randread --iodepth=32 --size="$CACHED" --io_size=64m --norandommap
	[[ $(status_of hybrid) == *" read_misses=0 "* ]]
}

# Half of them are to blocks that are cached.
row_full_writes() {
	start_full
	measure job --rw=randwrite --iodepth=32 --size=$((CACHED * 2)) --io_size=$(($1 << 20)) \
		--norandommap --end_fsync=1
}
