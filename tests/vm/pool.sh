# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The interface of a pool that dmsetup sees: tables, status, messages and refusals.

# shellcheck source=tests/vm/lib/pool.sh
. tests/vm/lib/pool.sh

UUID=01234567-89ab-4cde-8f01-23456789abcd
OTHER_UUID=fedcba98-7654-4321-8fed-cba987654321

# The volumes use the same addresses, so a block under the wrong one would show.
keep_apart() {
	local id ids=(0 5 63)
	pool "$VARIANT"
	join_all "${ids[@]}"
	for id in "${ids[@]}"; do
		blkio "$DM/v$id" size 64K order random write 0 2M $((id + 1)) flush
	done
	crash_pool "${ids[@]}"
	start_pool
	join_all 63 0 5
	assert_status p state=ok volumes=3 active_volumes=3 checksum_errors=0
	for id in "${ids[@]}"; do
		blkio "$DM/v$id" verify 0 2M $((id + 1)) verify 2M 1M 0
		drain "v$id"
		blkio "$DM/v$id-origin" verify 0 2M $((id + 1)) verify 2M 1M 0
	done
}

test_volumes_keep_their_own_data() { # each=ssd_log,dax_back 6.1 debug sample
	keep_apart
}

test_volumes_keep_apart_on_every_medium() { # long each=configs,ssd_log_fixed,ssd_log_packed 6.1 debug
	keep_apart
}

test_tables_load_again_and_volumes_take_the_pools_defaults() { # quick
	pool ssd_log admission all uuid $UUID format on
	join_pool 0
	join_pool 7 admission frequency mode writethrough min_share 10 max_share 50 origin_id seven
	assert_match "$(dmsetup table v0) " ' mode writeback .* admission all '
	assert_match "$(dmsetup table v7) " ' mode writethrough .* admission frequency '
	assert_status v0 volume_id=0 min_share=0 max_share=100 buffer_state=active
	assert_status v7 volume_id=7 min_share=10 max_share=50 buffer_state=none
	blkio "$DM/v0" write 0 256K 1 flush
	blkio "$DM/v7" write 0 256K 2 flush
	blkio "$DM/v7-origin" verify 0 256K 2

	local name
	local -A line
	for name in p v0 v7; do
		line[$name]=$(dmsetup table $name)
		reload $name "${line[$name]}"
	done
	stop_pool 0 7
	for name in p v0 v7; do
		dmsetup create $name --table "${line[$name]}"
		assert_eq "$(dmsetup table $name)" "${line[$name]}"
	done
	blkio "$DM/v0" verify 0 256K 1
	blkio "$DM/v7" verify 0 256K 2
}

test_status_and_seats_tell_who_uses_the_pool() {
	local key line
	pool dax_back
	join_pool 1 uuid $UUID format on origin_id disk-one
	join_pool 2
	line=" $(dmsetup status p | cut -d' ' -f4-)"
	assert_match "$line" '^( [a-z_]+=[a-z0-9]+)+$'
	for key in state layout line_size placement cache_compress cache_state buffer_state \
		buffer_medium volumes active_volumes cache_blocks cache_used cache_dirty \
		buffer_bytes buffer_dirty atomic_bytes atomic_free lost_blocks dram_bytes \
		cache_bad_blocks cache_stored_bytes cache_lifetime_written write_budget \
		start_percent checksum_errors io_errors io_retries cache_written buffer_written \
		log_raw_bytes cache_trimmed moved_blocks reclaimed_segments; do
		assert_match "$line" " $key="
	done

	dirty_cache v1 0 1M 1
	assert_status v1 cache_dirty=256 "cache_blocks=$(status p cache_blocks)"
	assert_status v2 cache_used=0 cache_dirty=0 buffer_dirty=0 commits=0
	assert_status p cache_dirty=256 buffer_medium=dax \
		"atomic_bytes - atomic_free == $(status v1 atomic_bytes) + $(status v2 atomic_bytes)"
	line="id=1 uuid=$UUID active=0 sectors=65536 cache_used=256 cache_dirty=256 buffer_dirty=0"
	line+=" lost_blocks=0 atomic_bytes=$(status v1 atomic_bytes) origin_id=disk-one"
	stop v1
	assert_eq "$(message p list_volumes | head -1)" "$line"
	assert_eq "$(seat 2 active)" 1
	assert_status p volumes=2 active_volumes=1 'cache_written >= 1 << 20'
	message p clear_stats
	assert_status p 'cache_written < 1 << 20' cache_dirty=256

	blkio "$DM/p" verify 0 4K 0
	refuses blkio "$DM/p" write 0 4K 1
	assert_match "$(dmsetup deps -o devname v2)" 'p-cache'
}

test_a_bad_table_is_refused_with_its_cause() { # quick
	pool ssd_log
	join_pool 0 uuid $UUID format on origin_id zero min_share 50
	disk v1-origin 32M
	disk spare 32M
	local head='0 65536 hybrid-volume'
	refuses_table "0 8 hybrid-pool $DM/spare" 'usage'
	refuses_table "0 8 hybrid-pool $DM/spare - 2 origin_id disk" 'volume'
	refuses_table "$(pool_table)" 'in use'
	refuses_table "$head $DM/p 1" 'usage'
	refuses_table "$head $DM/spare 1 $DM/v1-origin" 'pool'
	refuses_table "$head $DM/p 64 $DM/v1-origin" '63'
	refuses_table "$head $DM/p one $DM/v1-origin" '63'
	refuses_table "$head $DM/p 0 $DM/v1-origin" 'in use|another'
	refuses_table "$head $DM/p 1 $DM/p-cache" 'same|twice|differ|in use'
	refuses_table "$head $DM/p 1 $DM/v0-origin" 'in use|another'
	refuses_table "$(pooled_table 1 line_size 8192)" 'pool'
	refuses_table "$(pooled_table 1 uuid $OTHER_UUID)" 'format'
	refuses_table "$(pooled_table 1 uuid $UUID format on)" 'uuid'
	refuses_table "$(pooled_table 1 origin_id zero)" 'origin'
	refuses_table "$(pooled_table 1 min_share 31)" 'min_share'
	refuses_table "$(pooled_table 1 min_share 20 max_share 10)" 'max_share'
	refuses_table "$(pooled_table 1 atomic_bytes $(($(status p atomic_free) + 4096)))" 'atomic_bytes'
	refuses_table "0 65536 hybrid $DM/v1-origin $DM/spare - 2 max_share 50" 'pool'
	assert_eq "$(seats) $(disk_stat v1-origin writes) $(disk_stat spare writes)" '0 0 0'

	stop v0
	refuses_table "$(pooled_table 0 uuid $OTHER_UUID)" 'another|uuid'
	refuses_table "$(origin=$DM/v1-origin pooled_table 0 origin_id one)" 'origin is not this'
	stop p
	refuses_table "$(origin=$DM/v0-origin table p)" 'pool'
}

test_each_setting_is_changed_where_it_belongs() { # long 6.1 debug
	pool dax_back
	join_all 0 1
	local before
	before=$(dmsetup table v0)
	message v1 set mode writethrough
	message v1 set min_share 60
	message v1 set max_share 70
	message p set write_budget 1000000000
	assert_status v1 mode=writethrough min_share=60 max_share=70
	assert_status p write_budget=1000000000
	assert_match "$(dmsetup table p) " ' write_budget 1000000000 '

	refuses_message 'min_share' v0 set min_share 21
	refuses_message 'max_share' v1 set max_share 59
	refuses_message 'pool' v0 set write_budget 1
	refuses_message 'volume' p set admission all
	refuses message v0 set atomic_bytes 65536
	refuses message p set line_size 8192
	refuses message v0 list_volumes
	refuses message v0 delete 1
	refuses message p drain
	refuses message p delete
	refuses message p delete 64
	refuses message p delete 9
	assert_eq "$(dmsetup table v0)" "$before"
	assert_eq "$(seats)" '0 1'
}

test_a_deleted_volume_leaves_nothing_to_its_ids_next_user() { # long each=ssd_log,dax_back 6.1 debug
	pool "$VARIANT"
	join_all 0 3
	blkio "$DM/v0" write 0 64K 9 flush
	dirty_cache v3 0 1M 1
	blkio "$DM/v3" write 1M 64K 1 flush
	refuses_message 'in use|active|table' p delete 3 force
	stop v3
	refuses_message 'dirty' p delete 3
	message p delete 3 force
	assert_eq "$(seats)" 0

	blkio "$DM/v3-origin" write 0 2M 2 flush
	join_pool 3
	assert_status v3 cache_used=0 buffer_dirty=0
	crash_pool 0 3
	start_pool
	join_all 0 3
	blkio "$DM/v3" verify 0 2M 2
	blkio "$DM/v0" verify 0 64K 9
	assert_status p checksum_errors=0 lost_blocks=0
}

test_shares_bound_what_a_volume_holds() { # long each=through,through_fixed 6.1 debug timeout=900
	local held
	pool_members "$VARIANT" 24M
	start_pool buffer_size 0 admission all sequential_cutoff 0 read_around off
	join_pool 1 max_share 25
	join_pool 2 min_share 30
	join_pool 3
	blkio "$DM/v1" size 64K order random read 0 16M read 0 16M
	settle v1
	assert_status v1 'cache_used * 100 <= cache_blocks * 27' 'cache_used * 100 >= cache_blocks * 15'

	warm v2 0 4M
	warm v1 20M 2M
	held=$(status v1 cache_used)
	for _ in 1 2 3 4; do
		blkio "$DM/v3" size 64K order random read 0 24M
	done
	assert_status v1 "cache_used < $held"
	assert_status v3 'cache_used * 2 >= cache_blocks'
	assert_eq "$(hit_percent v2 blkio "$DM/v2" size 64K read 0 4M)" 100 'hits within the minimum'
}

test_sixty_four_volumes() { # long each=ssd_log,dax_back 6.1 debug timeout=1500
	local id pids=()
	pool_members "$VARIANT" 64M 16M
	start_pool
	for id in {0..63}; do
		disk "v$id-origin" 4M
		join_pool "$id"
		assert_status "v$id" 'atomic_bytes > 0'
	done
	for id in {0..63}; do
		blkio "$DM/v$id" size 32K order random write 0 512K $((id + 1)) flush &
		pids+=($!)
	done
	wait_all "${pids[@]}"
	assert_status p state=ok volumes=64 active_volumes=64
	stop_pool {0..63}
	start_pool
	assert_eq "$(seats)" "$(echo {0..63})"
	for id in {63..0}; do
		join_pool "$id"
		blkio "$DM/v$id" verify 0 512K $((id + 1))
	done
	assert_status p state=ok checksum_errors=0
}

# ---- What takes a block's number for an address must leave the volume's id out of it.

test_remap_and_discard_stay_within_their_volume() { # each=ssd_log,dax_back 6.1 debug sample
	pool "$VARIANT"
	join_pool 0
	join_pool 5 atomic_bytes 131072
	blkio "$DM/v0" write 0 128K 1 write 1M 1M 1 flush
	blkio "$DM/v5" write 1M 1M 2 flush
	drain v5
	blkio "$DM/v5" write 0 128K 2 flush
	message v5 remap 16384 0 64 18432 2048 64
	message v5 move 20480 128 64
	blkio "$DM/v5" discard 1536K 256K flush
	crash_pool 0 5
	start_pool
	join_all 0 5
	drain v5
	local device
	for device in v5 v5-origin; do
		blkio "$DM/$device" from 0 8M verify-copy 8M 32K 2 from 1M 9M verify-copy 9M 32K 2 \
			from 64K 10M verify-copy 10M 32K 2 verify 1M 512K 2 verify 1792K 256K 2
	done
	blkio "$DM/v0" verify 0 128K 1 verify 1M 1M 1 verify 8M 4M 0

	blkio "$DM/v5" discard 0 all flush
	drain v5
	assert_status v5 cache_used=0 buffer_dirty=0
	blkio "$DM/v5-origin" verify 0 12M 0
	blkio "$DM/v0" verify 0 128K 1 verify 1M 1M 1
	assert_eq "$(disk_stat v0-origin discarded_bytes)" 0 "discards on the other volume's origin"
}

# first_sector_written: since watch_writes
first_sector_written() {
	sed -n 's/.*block_bio_queue:.* \([0-9]*\) + [1-9].*/\1/p' "$TRACING/trace" | awk 'NR == 1'
}

# A stripe of 48 blocks does not divide what an id adds to a block's number.
test_whole_stripes_are_cleaned_first_on_any_volume() { # long 6.1 debug
	local id stripe=$((192 << 10))
	pool dax_back destage_to cache
	for id in 0 1 2; do
		disk "a$id" 12M
		disk "b$id" 12M
		disk "c$id" 12M
		dmsetup create "v$id-origin" \
			--table "0 73728 striped 3 128 $DM/a$id 0 $DM/b$id 0 $DM/c$id 0"
		join_pool "$id"
		assert_eq "$(blockdev --getioopt "$DM/v$id")" $stripe 'the optimal size'
		blkio "$DM/v$id" size 4K stride 64K write 0 1M 1
		dirty_cache "v$id" $((stripe * 50)) $stripe 2
		watch_writes "v$id-origin"
		drain "v$id"
		assert_eq "$(first_sector_written)" $((stripe * 50 / 512)) "the first sector of volume $id"
		assert_eq "$(watched_bytes)" $((stripe + 65536)) 'bytes cleaned'
		blkio "$DM/v$id-origin" verify $((stripe * 50)) $stripe 2 size 4K stride 64K verify 0 1M 1
	done
}
