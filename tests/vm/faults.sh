# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Devices that fail, vanish, rot or come back stale.

events() {
	dmsetup info -c --noheadings -o events "$1"
}

# raised_an_event NAME EARLIER_COUNT
raised_an_event() {
	(($(events "$1") > $2))
}

lost_sectors() {
	message "$1" list_lost | awk '{ sum += $2 } END { print sum + 0 }'
}

test_rotten_clean_copies_are_served_from_the_origin() { # quick each=through,dax_back arm64-16k
	members v "$VARIANT"
	blkio "$DM/v-origin" write 0 4M 1
	start v read_around off
	warm v 0 4M
	blkio "$DM/v-cache" rot 0 all 1
	kernel_log >/dev/null
	blkio "$DM/v" size mixed verify 0 4M 1
	assert_status v 'checksum_errors > 0' 'lost_blocks == 0'
	assert "$(kernel_log | wc -l) < 40" 'lines in the log'
}

test_a_rotten_only_copy_is_an_error_until_it_is_written_again() { # each=dax_back,ssd_log,ssd_log_fixed
	members v "$VARIANT"
	blkio "$DM/v-origin" write 0 1M 1
	start v
	dirty_cache v 0 256K 2
	# Push the clean copies out of the buffer.
	message v set destage_to origin
	blkio "$DM/v" write 32M 24M 3 flush
	stop v
	blkio "$DM/v-cache" rot 0 all 2
	start v
	local unreadable
	unreadable=$(blkio "$DM/v" size 4K salvage 0 256K 2 unreadable)
	assert "$unreadable > 0" 'unreadable blocks'
	assert_match "$(kernel_log)" 'sector'
	drain v
	assert_eq "$(lost_sectors v)" $((unreadable * 8)) 'lost sectors'

	# The mark outlasts eviction and a crash.
	message v set admission all
	blkio "$DM/v" size 64K order random read 32M 64M
	crash v
	start v
	assert_eq "$(blkio "$DM/v" size 4K salvage 0 256K 2 unreadable)" "$unreadable"
	blkio "$DM/v" write 0 256K 4 flush verify 0 256K 4
	drain v
	assert_status v 'lost_blocks == 0'
}

test_a_flood_in_the_log_hides_no_other_volumes_loss() {
	local name
	for name in v w; do
		volume $name ssd_log
		dirty_cache $name 0 256K 1
		stop $name
		blkio "$DM/$name-cache" rot 0 all 1
		start $name
	done
	blkio "$DM/v" size 4K salvage 0 256K 1 unreadable >/dev/null
	blkio "$DM/w" size 4K salvage 0 256K 1 unreadable >/dev/null
	local log
	log=$(kernel_log)
	for name in v w; do
		assert_match "$log" "$(dmsetup info -c --noheadings -o major,minor $name): the only copy"
	done
	assert "$(grep -c 'the only copy' <<<"$log") < 64" 'lines in the log'
}

test_a_rotten_buffer_never_gives_wrong_data() { # each=dax,log_back
	members v "$VARIANT"
	blkio "$DM/v-origin" write 0 1M 1
	start v compress off
	blkio "$DM/v" size 64K fua 0 1M 2
	stop v
	blkio "$DM/v-nvram" flip 256K all
	if start v; then
		assert_eq "$(blkio "$DM/v" size 4K salvage 0 1M 2 unreadable)" 256 'unreadable blocks'
	else
		assert_match "$(kernel_log)" 'accept_loss'
	fi
}

test_one_damaged_superblock_is_survived_and_two_are_refused() {
	volume v dax_back
	blkio "$DM/v" write 0 1M 1 flush
	stop v
	blkio "$DM/v-nvram" flip 0 4K
	blkio "$DM/v-cache" flip 128K 4K
	start v
	blkio "$DM/v" verify 0 1M 1
	stop v
	blkio "$DM/v-nvram" flip 0 4K flip 128K 4K
	refuses_table "$(table v)" 'nvram device has no intact superblock'
}

test_io_goes_on_when_a_clean_cache_dies() { # each=through,dax_through,dax_back 6.1 debug sample
	members v "$VARIANT"
	blkio "$DM/v-origin" write 0 4M 1
	start v
	warm v 0 4M
	local before
	before=$(events v)
	fault v-cache dead
	blkio "$DM/v" verify 0 4M 1 write 0 2M 2 flush churn 8M 4M 300
	eventually 60 status_is v state degraded
	eventually 60 raised_an_event v "$before"
	assert "$(kernel_log | grep -c hybrid) < 20" 'lines in the log'
	drain v

	# It comes back with its old contents, which must not be believed.
	fault v-cache none
	stop v
	if [ "$VARIANT" = through ]; then
		# With no other member to record the loss, that is hybridctl's duty.
		cache=- start v
	else
		start v
	fi
	blkio "$DM/v" verify 0 2M 2 verify 2M 2M 1
}

test_a_dirty_cache_that_dies_gives_errors_and_no_stale_data() {
	members v dax_back 128M 32M 4M
	blkio "$DM/v-origin" write 0 2M 1
	start v
	dirty_cache v 0 1M 2
	stop v
	start v
	local size
	size=$(status v buffer_bytes)
	fault v-cache dead
	assert_eq "$(blkio "$DM/v" size 4K salvage 0 1M 2 unreadable)" 256 'unreadable blocks'
	eventually 60 status_is v state failed

	# A block that the SSD holds stays in the buffer, and holds up no other.
	blkio "$DM/v" verify 1M 1M 1 write 0 64K 3 flush write 8M 16M 3 flush \
		verify 0 64K 3 verify 8M 16M 3
	assert_status v state=failed 'cache_dirty == 256' "origin_written >= (16 << 20) - $size"
	blkio "$DM/v-origin" verify 0 2M 1
	stop v
	refuses_table "$(cache=- table v)" 'cache device is missing.*accept_loss'

	fault v-cache none
	start v
	blkio "$DM/v" verify 0 64K 3 verify 64K 960K 2 verify 8M 16M 3
}

test_a_large_write_that_finds_the_dirty_cache_dead_goes_on() { # long each=dax_back,ssd_log
	members v "$VARIANT" 128M 32M 4M
	blkio "$DM/v-origin" write 0 1M 1
	start v
	dirty_cache v 0 1M 2
	stop v
	start v
	fault v-cache dead
	blkio "$DM/v" write 8M 16M 3 flush verify 8M 16M 3
	assert_status v state=failed 'cache_dirty == 256' 'origin_written >= 12 << 20'
	if [ "$VARIANT" = ssd_log ]; then
		refuses timeout 120 blkio "$DM/v" write 0 64K 3
		assert_match "$OUTPUT" 'Input/output error'
	fi
	blkio "$DM/v-origin" verify 0 1M 1
}

test_writes_to_a_dead_caches_blocks_fail_once_they_fill_the_buffer() { # long
	members v dax_back 128M 32M 4M
	blkio "$DM/v-origin" write 0 8M 1
	start v
	dirty_cache v 0 8M 2
	stop v
	start v
	fault v-cache dead
	refuses blkio "$DM/v" read 4M 4K
	eventually 60 status_is v state failed
	blkio "$DM/v" write 0 1M 3 flush
	refuses timeout 120 blkio "$DM/v" size 64K write 1M 7M 3
	assert_match "$OUTPUT" 'at ([0-9]+): Input/output error'
	local failed=${BASH_REMATCH[1]}
	assert "$failed >= $(status v buffer_bytes) * 7 / 8" 'bytes that the buffer took'
	refuses timeout 120 blkio "$DM/v" write 32M 64K 3
	assert_match "$OUTPUT" 'Input/output error'
	blkio "$DM/v" flush verify 0 "$failed" 3
	blkio "$DM/v-origin" verify 0 8M 1
	stop v

	fault v-cache none
	start v
	drain v
	blkio "$DM/v-origin" verify 0 "$failed" 3 verify "$failed" $(((8 << 20) - failed)) 2
}

test_a_log_that_dies_is_destaged_from_memory() { # each=log_back:nvram,ssd_log:cache 6.1 debug sample
	volume v "${VARIANT%:*}"
	blkio "$DM/v" write 0 512K 1 flush
	fault "v-${VARIANT#*:}" dead
	blkio "$DM/v" write 1M 512K 2 flush verify 0 512K 1
	eventually 60 status_is v atomic_bytes 0
	assert_status v state=degraded
	refuses message v remap 8192 0 8
	blkio "$DM/v" churn 8M 4M 300
	drain v
	blkio "$DM/v-origin" verify 0 512K 1 verify 1M 512K 2
}

test_persistent_memory_whose_driver_lets_go_is_emptied() { # 6.1 6.12 latest
	local driver=/sys/bus/nd/drivers/nd_pmem namespace unbinding
	namespace=$(basename "$(readlink "/sys/block/${NVRAM##*/}/device")")
	members v dax_back
	nvram=$NVRAM start v
	blkio "$DM/v" write 0 1M 1 flush
	echo "$namespace" >$driver/unbind &
	unbinding=$!
	eventually 60 test ! -e "$NVRAM"

	blkio "$DM/v" verify 0 1M 1 write 1M 1M 2 flush
	drain v
	eventually 60 status_is v buffer_medium none
	assert_status v state=degraded buffer_state=failed
	blkio "$DM/v-origin" verify 0 1M 1 verify 1M 1M 2
	stop v
	wait $unbinding
	echo "$namespace" >$driver/bind
	eventually 60 test -e "$NVRAM"
}

test_a_missing_member_stops_the_start_only_if_it_was_dirty() { # each=cache,nvram
	volume v dax_back
	dirty_cache v 0 1M 1
	blkio "$DM/v" write 8M 256K 1 flush
	stop v
	local without before
	without=$(local "$VARIANT=-"; mode=writethrough table v)
	refuses_table "$without" "$VARIANT device is missing.*accept_loss"
	blkio "$DM/v-$VARIANT" save "$TMP/member"
	blank "v-$VARIANT"
	refuses_table "$(table v)" "$VARIANT device is blank.*accept_loss"
	blkio "$DM/v-$VARIANT" restore "$TMP/member"

	start v
	drain v
	warm v 0 1M
	stop v
	dmsetup create v --table "$without"
	blkio "$DM/v" verify 0 1M 1 verify 8M 256K 1 write 0 1M 2 write 8M 256K 2 flush
	before=$(digest v)
	drain v
	stop v
	# The member that was left out is never trusted again.
	start v
	assert_eq "$(digest v)" "$before"
}

test_a_stale_dirty_member_is_refused() { # each=cache,nvram
	volume v dax_back
	dirty_cache v 0 256K 1
	stop v
	blkio "$DM/v-$VARIANT" save "$TMP/old"
	start v
	dirty_cache v 0 256K 2
	blkio "$DM/v" write 1M 64K 2 flush
	stop v
	blkio "$DM/v-$VARIANT" restore "$TMP/old"
	refuses_table "$(table v)" 'stale.*accept_loss'
	start v accept_loss on
	blkio "$DM/v" churn 0 2M 200
}

test_dirty_data_waits_for_a_failed_origin() { # each=dax,dax_back,ssd_log
	volume v "$VARIANT"
	[ "$VARIANT" = dax ] || dirty_cache v 4M 1M 1
	blkio "$DM/v" write 0 512K 1 flush
	fault v-origin dead
	kernel_log >/dev/null
	drain v
	assert_status v origin_state=failing 'stuck_blocks > 0'
	blkio "$DM/v" verify 0 512K 1 write 1M 64K 2 flush
	sleep "$(scaled 0 30)"
	assert "$(kernel_log | grep -c hybrid) < 30" 'lines in the log'

	# No new message: the retries find the origin by themselves.
	fault v-origin none
	eventually 120 status_is v stuck_blocks 0
	assert_status v origin_state=ok
	blkio "$DM/v-origin" verify 0 512K 1
	assert_same_as_origin v
}

test_a_failed_origin_shows_without_a_buffer() { # each=update,allocate
	volume v through write_policy "$VARIANT"
	local before
	before=$(events v)
	fault v-origin flakey error_writes
	refuses blkio "$DM/v" write 0 64K 1
	assert_status v state=degraded origin_state=failing
	assert_match "$(kernel_log)" 'the origin .* fails writes'
	eventually 60 raised_an_event v "$before"

	fault v-origin none
	sleep 6
	blkio "$DM/v" write 0 64K 2 flush verify 0 64K 2
	assert_status v state=ok origin_state=ok
}

test_an_origin_that_fails_some_writes_raises_few_events() {
	volume v through
	bad_sectors v-origin 2048 8
	local before began=$SECONDS _
	before=$(events v)
	for _ in {1..20}; do
		refuses blkio "$DM/v" write 1M 4K 1
		blkio "$DM/v" write 0 4K 1
	done
	assert "$(events v) - $before <= 3 + 2 * ($SECONDS - $began) / 5" events
}

test_a_drain_under_load_ends_and_names_bad_sectors() { # each=dax,dax_back,ssd_log
	members v "$VARIANT" 64M
	start v
	blkio "$DM/v" write 16M 256K 1 flush
	bad_sectors v-origin $((16 * 2048 + 64)) 16
	repeat_until "$TMP/over" churn_round "$DM/v" 32M 16M 200 &
	drain v
	: >"$TMP/over"
	wait $!
	assert_eq "$(message v list_lost | xargs)" "$((16 * 2048 + 64)) 16" 'the stuck range'

	# One block that cannot leave does not stop the others, and is not forgotten.
	blkio "$DM/v" write 32M 32M 2 flush
	crash v
	start v
	blkio "$DM/v" verify 16M 256K 1
	drain v
	blkio "$DM/v-origin" verify 16M 256K 1
}

test_a_suspend_does_not_wait_for_writers_stuck_on_the_origin() {
	members v dax 64M - 4M
	start v
	fault v-origin dead
	blkio "$DM/v" size 64K write 0 16M 1 flush &
	eventually 60 status_is v origin_state failing
	eventually 60 idle v
	timeout 25 dmsetup suspend --noflush --nolockfs v
	fault v-origin none
	dmsetup resume v
	wait $!
	blkio "$DM/v" verify 0 16M 1
}

test_writers_get_an_error_when_the_origin_stays_dead() { # long
	members v dax 64M - 4M
	start v
	blkio "$DM/v" write 32M 64K 1 flush
	fault v-origin dead
	refuses timeout 120 blkio "$DM/v" size 64K write 0 16M 1
	assert_match "$OUTPUT" 'Input/output error'
	blkio "$DM/v" verify 32M 64K 1
}

test_a_member_that_fails_writes_loses_nothing() { # each=through:cache,dax_back:cache,log_back:nvram,ssd_log:cache
	members v "${VARIANT%:*}" 32M 16M 4M
	start v
	repeat_until "$TMP/over" churn_round "$DM/v" 0 16M 400 &
	blkio "$DM/v" size 16K write 16M 6M 1 flush
	fault "v-${VARIANT#*:}" flakey error_writes
	blkio "$DM/v" size 16K write 22M 8M 1 flush read 0 16M
	eventually 60 status_is v state degraded
	: >"$TMP/over"
	wait $!
	drain v
	blkio "$DM/v-origin" verify 16M 14M 1
}

# The dm-flakey of 6.1 corrupts the writer's own memory, and so the origin's copy too.
test_a_cache_that_corrupts_writes_gives_no_wrong_data() { # 6.12 only
	members v dax_through 32M 16M 4M
	start v write_policy allocate
	fault v-cache flakey corrupt_bio_byte 100 w 90 0
	blkio "$DM/v" churn 0 12M 2000
	assert_status v 'checksum_errors > 0'
	assert_same_as_origin v
}

test_unreadable_sectors_under_each_device() { # debug only
	members v log_back 32M 8M 4M
	blkio "$DM/v-origin" write 0 16M 1
	start v read_around off
	warm v 0 6M
	local member sector
	for member in origin cache nvram; do
		fault v-$member dust
		message v-$member quiet >/dev/null
		message v-$member enable >/dev/null
	done

	# A bad clean copy is read from the origin, and a bad origin sector is an error.
	for sector in 4096 6000 8191; do
		unreadable v-cache $sector
	done
	unreadable v-origin $((12 * 2048))
	blkio "$DM/v" size 64K verify 0 6M 1
	assert_status v 'io_errors > 0' 'lost_blocks == 0'
	message v clear_stats
	assert_eq "$(blkio "$DM/v" size 4K salvage 12M 64K 1 unreadable)" 1 'unreadable blocks'
	blkio "$DM/v" write 12M 4K 2 flush
	drain v
	blkio "$DM/v-origin" verify 12M 4K 2
	assert_status v 'io_errors > 0'

	# A log that cannot be read may hide an only copy.
	blkio "$DM/v" size 4K fua 0 64K 3
	stop v
	sector=$((($(dumped v-nvram log_durable) / 512 - 1) % ($(dumped v-nvram log_blocks) * 8)))
	unreadable v-nvram $(($(dumped v-nvram log_start) * 8 + sector))
	refuses start v
	assert_match "$(kernel_log)" 'log is damaged or unreadable'
	message v-nvram disable >/dev/null
	start v
	blkio "$DM/v" verify 0 64K 3
}

serve() {
	nbd-server -C /dev/null -d 127.0.0.1:10809 "$TMP/export" >/dev/null 2>&1 &
	server=$!
	eventually 30 nbd-client 127.0.0.1 10809 /dev/nbd0
}

test_a_network_origin_may_stall_and_reconnect() { # 6.12
	local server reader
	modprobe nbd
	truncate -s 64M "$TMP/export"
	serve
	dmsetup create v-origin --table '0 131072 linear /dev/nbd0 0'
	blkio "$DM/v-origin" write 0 16M 1
	volume v dax_back
	warm v 0 1M

	kill -STOP "$server"
	blkio "$DM/v" verify 8M 64K 1 &
	reader=$!
	timeout 20 blkio "$DM/v" size 4K verify 0 1M 1 write 32M 256K 2 flush
	message v drain
	kill -0 $reader
	kill -CONT "$server"
	wait $reader
	eventually 60 status_is v draining 0

	# While the link is down, the layer between holds the requests, as multipath would.
	blkio "$DM/v" write 32M 256K 3 flush
	retable v-origin '0 131072 error'
	dmsetup suspend --noflush v-origin
	nbd-client -d /dev/nbd0
	wait "$server" || true
	message v drain
	blkio "$DM/v" verify 9M 64K 1 &
	reader=$!
	timeout 20 blkio "$DM/v" verify 0 1M 1
	serve
	retable v-origin '0 131072 linear /dev/nbd0 0'
	wait $reader
	eventually 60 status_is v draining 0
	blkio "$DM/v-origin" verify 32M 256K 3
	assert_status v state=ok
	stop v
	stop v-origin
	nbd-client -d /dev/nbd0
}
