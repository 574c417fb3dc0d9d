# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# How long writers and readers wait, and when dirty data is cleaned. All of it is on virtual time.

# modelled CONFIGURATION ORIGIN_MIB SSD_MIB BUFFER_MIB [KEY VALUE]...: starts the volume v
modelled() {
	[ -e "$DM/v-origin" ] || timed v-origin hdd "$2" keep=16
	[ "$1" = dax ] || timed v-cache ssd "$3"
	members v "$1" - - "$4M"
	if [ "$1" = ssd_log ]; then start v buffer_size $(($4 << 20)) "${@:5}"; else start v "${@:5}"; fi
}

# fill MIB: scattered writes, with few flushes
fill() {
	load v --name=fill --rw=randwrite --io_size="$1m" --fsync=256 --end_fsync=1 --randseed=7
}

test_overload_stalls_nobody() { # each=ssd_log,dax latest only virtual_time
	local worst median
	modelled "$VARIANT" $((3 << 20)) 24 4
	if [ "$VARIANT" = dax ]; then fill 4; else fill 20; fi
	load v --time_based --runtime=12 --name=writer --rw=randwrite --sync=1 \
		--name=reader --rw=randread
	worst=$(figure writer worst_write) median=$(figure reader median_read)
	note "$(figure writer writes) writes a second, the worst in $worst ms;" \
		"$(figure reader reads) reads, the median in $median ms"
	assert_status v 'throttled_ms > 1000'
	assert "$worst <= 250 && $median <= 60"
	assert "$(figure writer writes) >= 100" "the disk's share for writes"
}

# beside_writer COMMAND...: runs it while a thread writes durably, and sets $took and $worst, in ms
beside_writer() {
	local writer began
	message v clear_stats
	# fio reports the signal that ends it as a failure.
	load v --name=writer --rw=randwrite --sync=1 --offset=1g --size=1g --rate_iops=50 \
		--time_based --runtime=600 || true &
	writer=$!
	while (($(status v commits) < 100)); do sleep 1; done
	began=$(milliseconds)
	"$@"
	took=$(($(milliseconds) - began))
	sleep 1
	pkill -INT -P $writer
	wait $writer
	worst=$(figure writer worst_write)
	note "$1 took $took ms, and the worst write beside it $worst ms"
}

# Sets $discarding and $draining, in ms. The drain takes the discard to the cache and the origin.
discard_20_tb() {
	stopwatch blkio "$DM/v" discard 4G $((20 * 10 ** 12)) flush
	discarding=$TOOK
	stopwatch drain v
	draining=$TOOK
}

test_discard_costs_by_what_is_cached() { # 6.1 latest only virtual_time
	local took worst discarding draining
	modelled ssd_log $((20 << 20)) 4096 16 destage_to cache
	blkio "$DM/v" size 4K stride 16G write 8G 1T 1 flush
	message v set dirty_age 4
	sleep 10
	assert_status v 'cache_used >= 64'
	beside_writer discard_20_tb
	assert "$discarding < 1000 && $discarding + $draining < 2000 && $worst <= 100"
	message v clear_stats
	blkio "$DM/v" size 4K stride 16G read 8G 1T
	assert_status v read_hits=0
}

detach_buffer() {
	message v detach buffer
	until status_is v buffer_state detached; do sleep 0.2; done
}

test_writers_go_on_while_the_buffer_leaves() { # latest only virtual_time
	local took worst
	modelled dax $((3 << 20)) - 16 dirty_age 0
	fill 6
	beside_writer detach_buffer
	assert "$took > 2000 && $worst <= 500"
}

remap_cold_blocks() {
	local n words=()
	for ((n = 0; n < 500; n++)); do
		words+=($(((8 << 21) + n * 16)) $(((16 << 21) + n * 7919 % 500 * (1 << 21))) 8)
	done
	message v remap "${words[@]}"
}

test_writers_go_on_during_a_remap() { # latest only virtual_time
	local took worst
	modelled ssd_log $((3 << 20)) 64 8
	beside_writer remap_cold_blocks
	assert_status v remaps=1 remap_copied=500
	assert "$took > 500 && $worst <= 100"
}

test_resting_volume_is_clean_in_time() { # long each=ssd_log,dax_back 6.1 only virtual_time
	timed v-origin hdd 16384 keep=16 sleep=30
	modelled "$VARIANT" - 64 4
	sleep 60
	fill 8
	sleep 60
	assert_status v 'cache_dirty * 4096 + buffer_dirty > 7 << 20' 'dirty_seconds >= 60'
	assert_eq "$(timed_stat v-origin wakes)" 0 'spin-ups'
	sleep 240
	assert_status v cache_dirty=0 buffer_dirty=0 dirty_seconds=0
	assert_eq "$(timed_stat v-origin wakes)" 1 'spin-ups'

	message v set dirty_age 0
	message v set commit_age 30
	sleep 60
	for _ in {1..10}; do
		blkio "$DM/v" write $((RANDOM << 16)) 64K 1
		sleep 10
		assert_status v 'epoch_seconds >= 9'
		sleep 80
		assert_status v epoch_seconds=0
	done
	assert_status v 'dirty_seconds >= 890'
	assert_eq "$(timed_stat v-origin wakes)" 1 'spin-ups'
}

test_idle_origin_gets_the_dirty_data() { # latest only virtual_time
	local wanted
	clean_when_idle 0
	modelled ssd_log 16384 64 4
	fill 8
	for wanted in 0 1; do
		clean_when_idle $wanted
		sleep 10
		blkio "$DM/v" read $((wanted + 1))G 4K
		sleep 60
		assert_status v "(cache_dirty + buffer_dirty == 0) == $wanted"
		((wanted)) || assert_status v origin_written=0
	done
}

# stream DEVICE: prints MiB a second
stream() {
	load "$1" --name=stream --rw=write --bs=1m --size=256m --offset=1g --ioengine=libaio \
		--iodepth=4 --end_fsync=1 --scramble_buffers=1 --refill_buffers=0
	figure stream written_mib
}

test_direct_stream_keeps_up_with_an_array() { # latest only virtual_time
	local disk table="0 $((4 << 23)) striped 4 512" bare ours worn
	for disk in a b c d; do
		timed $disk hdd 4096 keep=4
		table+=" $DM/$disk 0"
	done
	dmsetup create v-origin --table "$table"
	bare=$(stream v-origin)
	modelled ssd_log - 256 16 streams direct
	worn=$(timed_stat v-cache written_bytes)
	ours=$(stream v)
	worn=$((($(timed_stat v-cache written_bytes) - worn) >> 20))
	note "$ours MiB/s of the array's $bare, and $worn MiB to the SSD"
	assert "$ours * 10 >= $bare * 9 && $worn <= 8"
}

# mixed_rate DISK_CACHE_MIB: prints MiB a second
mixed_rate() {
	timed "m$1-origin" hdd 16384 keep=16 "cache=$1"
	timed "m$1-cache" ssd 256
	members "m$1" dax_back - - 30M
	start "m$1"
	load "m$1" --name=mixed --rw=randwrite --bssplit=4k/60:16k/25:256k/10:1m/5 --blockalign=4k \
		--ioengine=libaio --iodepth=8 --fsync=32 --size=8g --io_size=192m --end_fsync=1
	figure mixed written_mib
}

test_disk_cache_does_not_mislead_the_split() { # latest only virtual_time
	local without with
	without=$(mixed_rate 0)
	with=$(mixed_rate 64)
	note "$with MiB/s with the disk's write cache, $without without"
	assert "$with * 100 >= $without * 95"
}
