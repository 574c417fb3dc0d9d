# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Workloads of the shapes that the papers behind the design measured.  Azor's file
# system sent no flushes, so nor do those of its rows.

# on_new_ext4 COMMAND...: on the bare origin, so that the cache starts cold, as Azor's did
on_new_ext4() {
	make_ext4 "$ORIGIN"
	mount -t ext4 "$ORIGIN" mnt
	later umount_if_mounted
	"$@"
	umount mnt
}

# Twice the SSD's size.
write_database() {
	FILE=mnt/db job --rw=write --bs=1m --size=$((SSD_MIB * 2))m
}

prepare_queries() {
	on_new_ext4 write_database
}

row_queries() {
	mount_volume ext4
	measure program dbload queries mnt/db
}

prepare_oltp() {
	on_new_ext4 write_database
}

row_oltp() {
	mount_volume ext4 nobarrier
	FILE=mnt/db measure zipf $((SSD_MIB * 2)) $((SSD_MIB * 5)) --iodepth=32 --rw=randrw \
		--rwmixwrite=33 --fsync=32 --end_fsync=1
}

prepare_file_server() {
	on_new_ext4 "$BENCH_BUILD/fileload" create server mnt
}

row_file_server() {
	limit_memory 12M
	mount_volume ext4 nobarrier
	measure in_limited_memory program fileload run server mnt
}

# row_varmail journal|ordered
row_varmail() {
	new_ext4 "data=$1,nodelalloc"
	"$BENCH_BUILD/fileload" create mail mnt
	sync -f mnt
	measure program fileload run mail mnt
}

# row_synced_pages SET_MIB
row_synced_pages() {
	measure synced_job --fsync=8 --size="$1m" --io_size=128m --random_distribution=zipf:0.9 \
		--norandommap
}
