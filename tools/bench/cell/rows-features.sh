# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Workloads that show one of dm-hybrid's mechanisms, with it and without.

prepare_pages() {
	head -c 64M < <(yes) | dd of="$ORIGIN" bs=1M iflag=fullblock oflag=direct status=none
}

# row_pages BYTES_CHANGED
row_pages() {
	measure program dbload pages "$VOLUME" "$1"
}

row_mixed_sizes() {
	measure job --rw=randwrite --bssplit=4k/60:16k/25:256k/10:1m/5 --blockalign=4k \
		--iodepth=8 --fsync=32 --size=8g --io_size=512m --norandommap --end_fsync=1
}

row_scattered_writes() {
	measure job --rw=randwrite --iodepth=8 --fsync=32 --size=128m --io_size=96m \
		--random_distribution=zipf:0.9 --norandommap
}

# row_log_commits PERCENT_COMPRESSIBLE
row_log_commits() {
	measure synced_job --fsync=8 --size=4m --io_size=16m --norandommap \
		--buffer_compress_percentage="$1" --buffer_compress_chunk=512
}

# The modelled disk reads as noise, except for its first 8 MiB, which start as zeroes.
prepare_incompressible_hits() {
	FILE=$ORIGIN job --rw=write --bs=1m --size=8m
}

row_incompressible_hits() {
	row_hit_read
}

# The data is 1.75 times what the cache holds without compression.
prepare_compressible_read() {
	FILE=$ORIGIN job --rw=write --bs=1m --iodepth=4 --size=400m --buffer_compress_percentage=51 \
		--buffer_compress_chunk=4096
}

row_compressible_read() {
	local pass

	for pass in 2 3; do
		SEED=$pass job --rw=randread --bs=64k --iodepth=16 --size=400m
	done
	measure job --rw=randread --iodepth=32 --size=400m --io_size=32m --norandommap
}

# row_ext4 journal|ordered
row_ext4() {
	new_ext4 "data=$1"
	FILE=mnt/file measure job --direct=0 --rw=write --ioengine=psync --bs=64k \
		--fsync=4 --size=32m --fallocate=none
}

on_two_cpus() {
	job --numjobs=2 --cpus_allowed=0,1 --cpus_allowed_policy=split --group_reporting "$@"
}

row_two_cpu_hits() {
	warm 32
	measure on_two_cpus --rw=randread --iodepth=16 --size=32m --io_size=64m --norandommap
}

row_two_cpu_writes() {
	measure on_two_cpus --rw=randwrite --ioengine=psync --fsync=32 --size=4m \
		--offset_increment=4m --io_size=64m --norandommap
}
