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
