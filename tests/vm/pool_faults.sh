# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# In a pool, what befalls one volume must leave the others alone.

# shellcheck source=tests/vm/lib/pool.sh
. tests/vm/lib/pool.sh

# ends_well SECONDS COMMAND...
ends_well() {
	"${@:2}" &
	eventually "$1" has_ended $!
	wait $!
}

has_stopped_writing() {
	local before
	before=$(status "$1" buffer_written)
	sleep 1
	((before > 1 << 20)) && status_is "$1" buffer_written "$before"
}

test_a_stalled_disk_holds_up_no_other_volume() { # long each=ssd_log,dax_back,dax,log_back 6.1 debug
	local writer
	pool_members "$VARIANT" 24M 4M
	start_pool
	disk v1-origin 64M
	join_all 0 1
	trap 'dmsetup resume v1-origin' EXIT
	dmsetup suspend --nolockfs v1-origin
	blkio "$DM/v1" size 64K order random write 0 40M 1 flush &
	writer=$!
	eventually 60 has_stopped_writing v1

	# More than the pool holds, and then all that an administrator might do.
	ends_well 90 blkio "$DM/v0" size 64K order random write 0 28M 2 flush verify 0 28M 2
	ends_well 30 drain v0
	ends_well 30 join_pool 2
	ends_well 30 blkio "$DM/v2" write 0 1M 3 flush
	ends_well 30 stop v2
	ends_well 30 message p delete 2 force
	ends_well 30 reload p "$(dmsetup table p)"
	ends_well 30 settle v0
	assert_eq "$(seats)" '0 1'
	kill -0 $writer

	dmsetup resume v1-origin
	wait $writer
	blkio "$DM/v1" verify 0 40M 1
	assert_status p state=ok
}

test_a_dead_disk_keeps_its_dirty_data_and_harms_no_other() { # long each=ssd_log,dax_back 6.1 debug
	pool_members "$VARIANT" 24M 4M
	start_pool
	join_all 0 1
	dirty_cache v1 0 1M 1
	blkio "$DM/v1" write 1M 64K 1 flush
	fault v1-origin dead
	message v1 drain
	eventually 120 status_above v1 io_errors 0
	blkio "$DM/v0" size 64K order random write 0 28M 2 flush verify 0 28M 2
	assert_status v0 state=ok io_errors=0
	assert_same_as_origin v0

	blkio "$DM/v1" verify 0 1088K 1
	stop v1
	fault v1-origin none
	join_pool 1
	drain v1
	blkio "$DM/v1-origin" verify 0 1088K 1
}

events() {
	dmsetup info -c --noheadings -o events "$1"
}

# has_announced NAME: that it is no longer well, in what udevadm has printed
has_announced() {
	awk -v RS= -v name="DEVNAME=/dev/$(kernel_name "$1")\n" \
		'index($0, name) && /DM_HYBRID_STATE=(degraded|failed)/ { found = 1 }
		 END { exit !found }' "$TMP/uevents"
}

test_the_pool_and_each_volume_tell_of_a_dead_ssd() { # long 6.1 debug
	local name
	local -A before
	pool dax_through
	for name in 0 1; do
		disk "v$name-origin" 32M
		blkio "$DM/v$name-origin" write 0 1M $((name + 1))
		join_pool $name
		warm "v$name" 0 1M
	done
	for name in p v0 v1; do
		before[$name]=$(events $name)
	done
	udevadm monitor --kernel --property >"$TMP/uevents" &
	eventually 60 grep -q KERNEL "$TMP/uevents"
	fault p-cache dead
	blkio "$DM/v0" size 4K verify 0 1M 1
	for name in p v0 v1; do
		timeout 60 dmsetup wait $name "${before[$name]}"
		eventually 60 has_announced $name
		assert_status $name state=degraded
	done
	blkio "$DM/v1" verify 0 1M 2 write 0 1M 3 flush verify 0 1M 3
}

test_a_missing_ssd_names_the_volumes_that_lose_by_it() { # long 6.1 debug
	local log
	pool dax_back
	join_pool 1 origin_id dirty-disk
	join_pool 2 origin_id clean-disk
	dirty_cache v1 0 1M 1
	blkio "$DM/v2" write 0 1M 2 flush
	drain v2
	stop_pool 1 2
	kernel_log >/dev/null
	refuses dmsetup create p --table "$(cache=- mode=writethrough pool_table)"
	log=$(kernel_log)
	assert_match "$log" 'accept_loss'
	assert_match "$log" 'dirty-disk'
	[[ $log != *clean-disk* ]] || fail "a volume that loses nothing is named: $log"

	cache=- mode=writethrough start_pool accept_loss on
	assert_match "$(kernel_log)" 'dirty-disk'
	join_pool 2 origin_id clean-disk
	blkio "$DM/v2" verify 0 1M 2
}

# ---- Real power cuts

# acknowledged ID: the last step that the volume's workload saw made durable
acknowledged() {
	local step=0
	[ ! -s "$STATE/v$1" ] || read -r step <"$STATE/v$1"
	echo "$step"
}

has_reached() {
	(($(acknowledged "$1") >= $2))
}

# cut_under WORKLOAD STEPS ID...: cuts once each volume has got that much further
cut_under() {
	local id goal=() pids=()
	for id in "${@:3}"; do
		goal[id]=$(($(acknowledged "$id") + $2))
		"$1" "$id" &
		pids+=($!)
	done
	for id in "${@:3}"; do
		eventually 200 has_reached "$id" "${goal[id]}"
	done
	kill -0 "${pids[@]}"
	power_cut
}

write_epochs() {
	exec epochs write "$DM/v$1" 24M "$STATE/v$1"
}

test_each_volumes_flush_is_atomic() { # long each=ssd_log,dax_back 6.1 debug
	local id
	((CUTS)) || pool_members "$VARIANT" 128M 16M
	start_pool buffer_size $((12 << 20))
	for id in 0 1 9; do
		# An epoch has up to 48 writes, each of which touches up to five blocks.
		join_pool $id atomic_bytes $((48 * 5 * 4096))
		epochs atomic "$DM/v$id" 24M "$STATE/v$id"
	done
	((CUTS == 3)) || cut_under write_epochs 15 0 1 9
	for id in 0 1 9; do
		assert_same_as_origin v$id
	done
}

file_content() {
	printf -v content "$1.$2%$(($2 * 7919 % 60000))s$2" ''
}

write_files() {
	local step content
	for ((step = $(acknowledged "$1") + 1; ; step++)); do
		file_content "$1" $step
		echo "$content" >"/mnt/v$1/$step"
		sync "/mnt/v$1/$step" "/mnt/v$1"
		printf '%-16s\n' $step 1<>"$STATE/v$1"
	done
}

# mount_and_check ID TYPE
mount_and_check() {
	local step content
	((CUTS)) || disk "v$1-origin" 320M
	join_pool "$1"
	((CUTS)) || "mkfs.$2" -q "$DM/v$1"
	mkdir -p "/mnt/v$1"
	mount -t "$2" "$DM/v$1" "/mnt/v$1"
	for ((step = $(acknowledged "$1"); step > 0; step--)); do
		file_content "$1" "$step"
		[ "$(<"/mnt/v$1/$step")" = "$content" ] || fail "volume $1: file $step is wrong"
	done
}

# Volume 2 sits out the second boot, in which the other turns the whole pool over.
test_dirty_data_waits_through_power_cuts_for_an_absent_disk() { # long each=ssd_log,dax_back 6.1 debug timeout=900
	((CUTS)) || pool_members "$VARIANT"
	start_pool
	mount_and_check 1 xfs
	if ((CUTS == 1)); then
		dmsetup remove v2-origin
		assert "$(seat 2 cache_dirty) + $(seat 2 buffer_dirty) > 0" "the absent volume's dirty data"
		fallocate -l 40M /mnt/v1/flood
		fio --name=flood --filename=/mnt/v1/flood --direct=1 --rw=randwrite --bs=64k \
			--refill_buffers --end_fsync=1 --output=/dev/null
		cut_under write_files 4 1
	fi
	mount_and_check 2 ext4
	((CUTS)) || cut_under write_files 8 1 2

	umount /mnt/v1 /mnt/v2
	assert_status p state=ok checksum_errors=0
	drain v1
	drain v2
	stop_pool 1 2
	check_file_system xfs "$DM/v1-origin"
	check_file_system ext4 "$DM/v2-origin"
}
