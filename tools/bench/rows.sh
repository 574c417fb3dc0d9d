# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The workloads.  row_NAME prepares $VOLUME, then calls "measure" once.  What is
# measured leaves fio.json, or load.json with "operations" and "ns".

SKEW=(--size=2g --io_size=1200m --random_distribution=zipf:0.9 --norandommap)
SYNC=(--rw=randwrite --ioengine=psync --fsync=1)

job() {
	fio --name=job --filename="${FILE:-$VOLUME}" --direct=1 --bs=4k --ioengine=libaio \
		--refill_buffers --disable_slat=1 --disable_bw_measurement=1 --eta=never \
		--output-format=json --output=fio.json "$@"
}

read_each_once() {
	job --rw=randread --iodepth=32 --size="$1" --randrepeat=0 --randseed="$2"
}

# dm-cache wants a block several times before it takes it.
warm_up() {
	local pass

	for pass in 1 2 3; do
		read_each_once "$1" "$pass"
	done
}

scan() {
	job --rw=read --bs=1m --iodepth=4 --offset=4g --size=1g
}

# timed OPERATIONS COMMAND...
timed() {
	local operations=$1 start=${EPOCHREALTIME/./}

	shift
	"$@"
	echo "{\"operations\": $operations, \"ns\": $(((${EPOCHREALTIME/./} - start) * 1000))}" >load.json
}

dbload() {
	"$BENCH_BUILD/dbload" "$@" >load.json
}

# Initialised in full, or a kernel thread would write inode tables during the run.
mount_ext4() {
	modprobe ext4
	mkfs.ext4 -qF -b 4096 -N 65536 -E nodiscard,lazy_itable_init=0,lazy_journal_init=1 "$VOLUME"
	mount -t ext4 -o "${1:-defaults}" "$VOLUME" mnt
}

row_hit_read() {
	warm_up 128m
	measure read_each_once 128m 4
}

row_after_scan() {
	warm_up 96m
	scan
	measure read_each_once 96m 4
}

row_skewed_read() {
	measure job --rw=randread --iodepth=8 "${SKEW[@]}"
}

row_skewed_mixed() {
	measure job --rw=randrw --rwmixwrite=30 --fsync=32 --iodepth=8 "${SKEW[@]}"
}

row_sync_burst() {
	measure job "${SYNC[@]}" --size=8m --io_size=32m --norandommap
}

row_sync_sustained() {
	measure job "${SYNC[@]}" "${SKEW[@]}"
}

row_stream_write() {
	measure job --rw=write --bs=1m --iodepth=4 --size=1g --end_fsync=1
}

row_sqlite() {
	mount_ext4
	measure dbload sqlite mnt/db delete
}

# The time includes writing out what postmark leaves in the page cache.
postmark_in_96_mib() {
	(
		echo "$BASHPID" >"$CGROUP/cgroup.procs"
		printf '%s\n' 'set location mnt' 'set number 12000' 'set size 4096 65536' \
			'set transactions 20000' 'set read 4096' 'set write 4096' \
			'set buffering false' run quit | postmark >postmark.txt 2>&1
	)
	sync -f mnt
	! grep -i error postmark.txt
}

row_postmark() {
	modprobe xfs
	mkfs.xfs -qfK "$VOLUME"
	mount -t xfs "$VOLUME" mnt
	mountpoint -q /sys/fs/cgroup || mount -t cgroup2 none /sys/fs/cgroup
	echo +memory >/sys/fs/cgroup/cgroup.subtree_control
	mkdir "$CGROUP"
	echo 96M >"$CGROUP/memory.max"
	measure timed 20000 postmark_in_96_mib
}

row_never_hits() {
	measure job --rw=randread --iodepth=8 --size=15g --io_size=64m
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

# Nothing has been cached yet, so the table can go straight to the disk.
update_pages() {
	head -c 64M < <(yes) | dd of="$HDD" bs=1M iflag=fullblock oflag=direct status=none
	measure dbload pages "$VOLUME" "$1"
}

row_pages_100_bytes() {
	update_pages 100
}

row_pages_whole() {
	update_pages 4096
}

row_mixed_sizes() {
	measure job --rw=randwrite --bssplit=4k/60:16k/25:256k/10:1m/5 --blockalign=4k \
		--iodepth=8 --fsync=32 --size=8g --io_size=512m --norandommap --end_fsync=1
}

scatter_and_drain() {
	job --rw=randwrite --iodepth=8 --fsync=32 --size=128m --io_size=96m \
		--random_distribution=zipf:0.9 --norandommap
	drain_hybrid
}

row_scattered_writes() {
	measure scatter_and_drain
}

log_commits() {
	measure job --rw=randwrite --ioengine=psync --fsync=8 --size=4m --io_size=16m \
		--norandommap "$@"
}

row_log_compressible() {
	log_commits --buffer_compress_percentage=50 --buffer_compress_chunk=512
}

row_log_random() {
	log_commits
}

ext4_writes() {
	mount_ext4 "data=$1"
	FILE=mnt/file measure job --direct=0 --rw=write --ioengine=psync --bs=64k \
		--fsync=4 --size=32m --fallocate=none
}

row_ext4_journal() {
	ext4_writes journal
}

row_ext4_ordered() {
	ext4_writes ordered
}

row_sqlite_wal() {
	mount_ext4
	measure dbload sqlite mnt/db wal
}

row_sqlite_vfs() {
	mount_ext4
	measure dbload sqlite mnt/db vfs "$SQLITE_EXTENSION"
}

# Fills the cache, stops the volume and times the next start.  Starting a program
# asks the host for files, which makes virtual time leap, so the best of five counts.
row_activation() {
	local table ns best='' _

	dmsetup message hybrid-bench-hybrid 0 set sequential_cutoff 0
	job --rw=read --bs=256k --size=$(($(sectors "$SSD") * 512))
	rm fio.json
	table=$(dmsetup table hybrid-bench-hybrid)
	mkdir best
	for _ in 1 2 3 4 5; do
		dmsetup remove --retry hybrid-bench-hybrid
		measure timed 1 dmsetup create hybrid-bench-hybrid --table "$table"
		ns=$(sed 's/.* //; s/}//' load.json)
		if ((ns <= ${best:-ns})); then
			best=$ns
			mv before after load.json best
		fi
	done
	mv best/* .
}

on_two_cpus() {
	job --numjobs=2 --cpus_allowed=0,1 --cpus_allowed_policy=split --group_reporting "$@"
}

row_two_cpu_hits() {
	warm_up 32m
	measure on_two_cpus --rw=randread --iodepth=16 --size=32m --io_size=64m --norandommap
}

row_two_cpu_writes() {
	measure on_two_cpus --rw=randwrite --ioengine=psync --fsync=32 --size=4m \
		--offset_increment=4m --io_size=64m --norandommap
}
