# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The workloads on which the stacks are compared.

read_each_once() {
	job --rw=randread --iodepth=32 --size="$1m"
}

scan() {
	job --rw=read --bs=1m --iodepth=4 --offset=4g --size=$((SSD_MIB * 2))m
}

row_hit_read() {
	age
	warm 64
	measure read_each_once 64
}

row_after_scan() {
	age
	warm 64
	scan
	measure read_each_once 64
}

# zipf SET_MIB IO_MIB OPTION...; its last number keeps the hot pages in place whatever the seed.
zipf() {
	job --bs=16k --iodepth=8 --size="$1m" --io_size="$2m" --random_distribution=zipf:0.9:0.5 \
		--norandommap "${@:3}"
}

# settle SET_MIB OPTION...: brings an aged cache to where a long run of this load would.
# It would hold all of a set that fits.  A larger one is run until it has touched as
# much as the SSD holds.
settle() {
	! has_layer bare || return 0
	age
	[[ $2 != --rw=randread ]] || caches_reads || return 0
	if (($1 > SSD_MIB)); then
		SEED=2 zipf "$1" $((SSD_MIB * 2)) "${@:2}" --fsync=32 --end_fsync=1
		return
	fi
	if [[ $2 != --rw=randread ]]; then
		SEED=2 job --rw=randwrite --bs=64k --iodepth=8 --size="$1m" --end_fsync=1
		sleep 60
	fi
	warm "$1"
}

row_skewed_read() {
	settle "$1" --rw=randread
	measure zipf "$1" 192 --rw=randread
}

row_skewed_mixed() {
	settle "$1" --rw=randrw --rwmixwrite=30
	measure zipf "$1" 256 --rw=randrw --rwmixwrite=30 --fsync=32 --end_fsync=1
}

row_sync_sustained() {
	settle "$1" --rw=randwrite
	measure zipf "$1" 256 --rw=randwrite --ioengine=psync --iodepth=1 --fsync=1
}

# Without --end_fsync, fio would leave the last write unsynced.
row_sync_burst() {
	measure synced_job --size=8m --io_size=32m --norandommap --end_fsync=1
}

row_sync_threads() {
	measure synced_job --numjobs=16 --size=6m --offset_increment=6m --group_reporting
}

row_deep_write() {
	measure flushed_job $((192 * 256)) --rw=randwrite --iodepth=32 --size=96m --io_size=192m
}

# flood MIB OPTION...: over the whole origin, so that seeks are of their real length.
flood() {
	fio_with --norandommap --random_generator=tausworthe64 --exitall \
		--name=writer --rw=randwrite --bs=16k --iodepth=8 --fsync=32 --end_fsync=1 \
		--io_size="$1m" "${@:2}"
}

# The clock starts when the stack is full, so that it gains nothing by filling up.
row_overload() {
	age
	has_layer bare || SEED=4 flood "$SSD_MIB"
	measure flood "$SSD_MIB" --name=reader --rw=randread --ioengine=psync --randseed=2
}

row_stream_write() {
	local mib=$((SSD_MIB * 3))

	measure flushed_job $mib --rw=write --bs=1m --iodepth=4 --size=${mib}m
}

row_copy_in() {
	local mib=$((SSD_MIB * 3))

	new_ext4
	FILE=mnt/file measure flushed_job $mib --direct=0 --rw=write --ioengine=psync --bs=1m \
		--fallocate=none --size=${mib}m
}

# row_sqlite delete|wal|vfs
row_sqlite() {
	new_ext4
	measure program dbload sqlite mnt/db "$1" "$SQLITE_EXTENSION"
}

# The time includes writing out what postmark leaves in the page cache.
run_postmark() {
	printf '%s\n' 'set location mnt' 'set number 3000' 'set size 4096 262144' \
		"set transactions $1" 'set read 65536' 'set write 65536' 'set buffering false' \
		run quit | in_limited_memory postmark >postmark.txt 2>&1
	sync -f mnt
	! grep -i error postmark.txt
}

row_postmark() {
	modprobe xfs
	mkfs.xfs -qfK -d "size=$(small_size_kib "$VOLUME")" "$VOLUME"
	limit_memory 96M
	mount_volume xfs
	measure timed 3000 run_postmark 3000
}

row_never_hits() {
	measure job --rw=randread --iodepth=8 --io_size=16m --norandommap \
		--random_generator=tausworthe64
}

row_cold_scan() {
	measure scan
}

row_replay() {
	{
		printf 'fio version 2 iolog\nvolume add\nvolume open\n'
		cat "$RESULTS/requests"
		echo volume close
	} >iolog
	measure job --ioengine=psync --read_iolog=iolog --replay_redirect="$VOLUME"
	rm iolog
}
