# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Everything at once, while the volume is suspended, reloaded and rebuilt.

test_tiny_tiers_under_overlapping_io_and_meddling() { # each=through,dax_back,log_back,ssd_log debug
	clean_when_idle 1
	members v "$VARIANT" 16M 4M 1M
	start v
	local step pids=()
	repeat_until "$TMP/over" churn_round "$DM/v" 0 4M 100 & pids+=($!)
	repeat_until "$TMP/over" churn_round "$DM/v" 4M 4M 100 & pids+=($!)
	repeat_until "$TMP/over" blkio "$DM/v" size mixed write 8M 256K 1 read 0 9M & pids+=($!)
	RANDOM=$SEED
	for ((step = 0; step < $(scaled 12 120); step++)); do
		meddle v $step
	done
	: >"$TMP/over"
	wait_all "${pids[@]}"
	assert_status v state=ok 'checksum_errors == 0'
	assert_same_as_origin v
}

ROUND_SECONDS=150
SOCKET=/run/mariadb.socket

sql() {
	mariadb --no-defaults --socket=$SOCKET --batch --skip-column-names --execute="$1"
}

oltp() {
	sysbench oltp_write_only --mysql-socket=$SOCKET --mysql-user=root --mysql-db=soak \
		--table-size=2000 --verbosity=1 "$@"
}

start_mariadb() {
	mkdir -p "$MNT/db"
	mariadbd --no-defaults --user=root --datadir="$MNT/db" --socket=$SOCKET --skip-networking \
		--skip-grant-tables --innodb-buffer-pool-size=16M --innodb-log-file-size=16M \
		--innodb-use-native-aio=0 --log-error="$STATE/mariadb.log" &
	eventually 300 sql 'SELECT 1' 2>/dev/null
	if ((CUTS == 0)); then
		sql 'CREATE DATABASE soak'
		oltp prepare
	fi
	# Each of sysbench's transactions deletes a row and inserts it again.
	assert_match "$(sql 'CHECK TABLE soak.sbtest1 EXTENDED')" 'status.OK'
	assert_eq "$(sql 'SELECT count(*) FROM soak.sbtest1')" 2000 rows
}

doublewritten_pages() {
	sql "SHOW GLOBAL STATUS LIKE 'innodb_dblwr_pages_written'" | cut -f 2
}

write_dirty_pages() {
	sql 'FLUSH TABLES soak.sbtest1 FOR EXPORT'
}

test_auto_share_stores_mariadbs_doublewrite_pages_once() { # long 6.1 only timeout=900
	local pages
	members v dax 256M - 64M
	mkfs.ext4 -q -b 4096 -E lazy_itable_init=0 "$DM/v-origin"
	start v
	mount "$DM/v" "$MNT"
	start_mariadb
	write_dirty_pages
	pages=$(doublewritten_pages)
	message v clear_stats
	oltp --events=200 --time=0 run
	write_dirty_pages
	pages=$(($(doublewritten_pages) - pages))
	note "$pages pages of four blocks were written twice, and $(status v shared_blocks) blocks shared"
	assert "$pages >= 16" pages
	assert_status v "shared_blocks >= 3 * $pages"
	sql SHUTDOWN
	wait
}

stress() {
	stress-ng --quiet --verify --temp-path "$MNT/work" --timeout 15 --hdd 1 --hdd-bytes 16M \
		--iomix 1 --iomix-bytes 16M --fallocate 1 --fallocate-bytes 8M --dentry 1 \
		--dentries 256 --rename 1 --sync-file 1 --sync-file-bytes 4M --aiol 1
}

verify_with_fio() {
	fio --name=verify --filename="$DM/v" --offset=768M --size=8M --direct=1 --ioengine=libaio \
		--iodepth=8 --rw=randwrite --bsrange=512-128k --fsync=64 --verify=crc32c \
		--verify_fatal=1 --verify_state_save=0 --randseed="$ROUND" --output=/dev/null
}

run_dbench() {
	dbench --directory="$MNT/work" --timelimit=20 1 >/dev/null
}

# The first 16 MiB of the volume are for 'epochs', and the file system follows.
recover_soaked_volume() {
	((CUTS)) || members v "$VARIANT" 1G 64M 16M
	start v
	epochs durable "$DM/v" 16M "$STATE/epochs"
	dmsetup create files --table "0 $((750 * 2048)) linear $DM/v 32768"
	if ((CUTS)); then
		e2fsck -E journal_only -p "$DM/files" || assert_eq $? 1 "e2fsck's status"
		mount "$DM/files" "$MNT"
		umount "$MNT"
		check_file_system ext4 "$DM/files"
	else
		mkfs.ext4 -q "$DM/files"
	fi
	mount "$DM/files" "$MNT"
	rm -rf "$MNT/work"
	mkdir "$MNT/work"
	start_mariadb
}

# SOAK_SECONDS are shared among the configurations and the three other variants, in rounds that
# end in a power cut.
test_other_peoples_workloads_with_power_cuts() { # long each=configs,ssd_log_fixed,ssd_log_packed,dax_back_packed debug only append=kmemleak=on timeout=1500
	local left=$((SOAK_SECONDS / (${#CONFIGURATIONS[@]} + 3) - CUTS * ROUND_SECONDS))
	local pid pids=() step=$((CUTS * 7)) deadline
	clean_when_idle 1
	recover_soaked_volume
	if ((left <= 0 && CUTS > 0)); then
		sql SHUTDOWN
		wait
		umount "$MNT"
		stop files
		assert_same_as_origin v
		return
	fi

	oltp --threads=2 --time=0 run & pids+=($!)
	epochs write "$DM/v" 16M "$STATE/epochs" & pids+=($!)
	repeat_until "$TMP/never" stress & pids+=($!)
	repeat_until "$TMP/never" run_dbench & pids+=($!)
	repeat_until "$TMP/never" verify_with_fio & pids+=($!)
	RANDOM=$((SEED + CUTS))
	deadline=$((SECONDS + (left < ROUND_SECONDS ? left : ROUND_SECONDS)))
	while ((SECONDS < deadline)); do
		sleep $((RANDOM % 4))
		meddle v $((step++))
		for pid in "${pids[@]}"; do
			kill -0 "$pid" || fail "a workload has stopped"
		done
	done
	assert_status v state=ok 'checksum_errors + io_errors == 0'
	# A scan takes many minutes, so only each configuration's last round has one.
	((left > ROUND_SECONDS)) || assert_eq "$(leaks)" '' leaks
	power_cut
}
