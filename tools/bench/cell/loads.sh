# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# What the rows are made of.  row_NAME brings $VOLUME into the state that it wants, and
# then calls "measure" once.  What is measured leaves fio.json, or load.json with
# "operations" and "ns".  prepare_NAME, if there is one, gets $ORIGIN before the stack does.

# Latency runs from before the submission, which is where a stalled stack blocks.
# $SEED also chooses the data.  Each phase of a row that writes needs its own, or
# dm-hybrid would find that it has those bytes already.
fio_with() {
	fio --thread --disk_util=0 --eta=never --output-format=json --output=fio.json \
		--filename="${FILE:-$VOLUME}" --direct=1 --bs=4k --ioengine=libaio --refill_buffers \
		--randrepeat=0 --randseed="${SEED:-1}" --lat_percentiles=1 --disable_slat=1 \
		--disable_bw_measurement=1 "$@"
}

job() {
	fio_with --name=job "$@"
}

# flushed_job REQUESTS OPTION...
# fio leaves its closing flush out of the latencies, so flush before the last request too.
flushed_job() {
	job --fsync=$(($1 - 1)) --end_fsync=1 "${@:2}"
}

synced_job() {
	job --rw=randwrite --ioengine=psync --fsync=1 "$@"
}

# timed OPERATIONS COMMAND...
timed() {
	local start end

	now_us start
	"${@:2}"
	now_us end
	echo "{\"operations\": $1, \"ns\": $(((end - start) * 1000))}" >load.json
}

# program NAME ARGUMENT...
program() {
	"$BENCH_BUILD/$1" "${@:2}" >load.json
}

# File systems take the first 16 GiB, or mkfs would outlast the row.
small_size_kib() {
	local kib=$(($(sectors "$1") / 2))

	echo $((kib < 16 << 20 ? kib : 16 << 20))k
}

# make_ext4 DEVICE; initialised in full, or a kernel thread would write inode tables in the run.
make_ext4() {
	modprobe ext4
	mkfs.ext4 -qF -b 4096 -N 16384 -E nodiscard,lazy_itable_init=0,lazy_journal_init=1 \
		"$1" "$(small_size_kib "$1")"
}

umount_if_mounted() {
	! mountpoint -q mnt || umount mnt
}

# mount_volume TYPE [OPTIONS]
mount_volume() {
	mount -t "$1" -o "${2:-defaults}" "$VOLUME" mnt
	later umount_if_mounted
}

new_ext4() {
	make_ext4 "$VOLUME"
	mount_volume ext4 "$@"
}

limit_memory() {
	CGROUP=/sys/fs/cgroup/hybrid-bench
	mountpoint -q /sys/fs/cgroup || mount -t cgroup2 none /sys/fs/cgroup
	echo +memory >/sys/fs/cgroup/cgroup.subtree_control
	mkdir $CGROUP
	later rmdir $CGROUP
	echo "$1" >$CGROUP/memory.max
}

in_limited_memory() (
	echo "$BASHPID" >"$CGROUP/cgroup.procs"
	"$@"
)

caches_reads() {
	has_layer hybrid bcache dm_cache writeboost pcache
}

# The SSD's size of other data is written through the stack, and half as much is read.
# Then it has a minute to do whatever it does at rest.
age() {
	! has_layer bare || return 0
	SEED=3 job --rw=randrw --rwmixwrite=67 --bs=64k --iodepth=8 --offset=8g \
		--size=$((SSD_MIB * 8))m --io_size=$((SSD_MIB * 3 / 2))m --end_fsync=1
	sleep 60
}

origin_read_bytes() {
	local bytes sum=0

	for bytes in $(origin_counter read_bytes); do
		sum=$((sum + bytes))
	done
	echo $sum
}

# warm MIB: reads them until the origin is left alone.  A policy may want to see a block
# several times, and some age their counts by the clock.
warm() {
	local pass before

	caches_reads || return 0
	for pass in {2..17}; do
		before=$(origin_read_bytes)
		SEED=$pass job --rw=randread --bs=64k --iodepth=16 --size="$1m"
		(($(origin_read_bytes) - before > ($1 << 20) / 4000)) || break
		# It keeps what it has read only when that makes up a batch of 8 MiB.
		! has_layer writeboost ||
			job --rw=randread --bs=64k --offset=$((12 + pass))g --size=1g --io_size=8m
		sleep 2
	done
}
