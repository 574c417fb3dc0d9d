# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The interface that dmsetup sees: the table, the status and the messages.

UUID=01234567-89ab-4cde-8f01-23456789abcd

number_of() {
	stat -Lc %Hr:%Lr "$DM/$1"
}

test_the_table_line_is_pinned_and_loads_again() { # quick 6.1 6.12
	members v dax_back
	start v uuid $UUID format on
	local line
	line=$(dmsetup table v)
	assert_eq "$line" "0 262144 hybrid $(number_of v-origin) $(number_of v-cache) \
$(number_of v-nvram) 20 uuid $UUID mode writeback layout associative line_size 4096 \
write_policy update admission both sequential_cutoff 4194304 high_watermark 65 \
low_watermark 45 auto_share on"

	blkio "$DM/v" write 0 1M 1 flush
	stop v
	dmsetup create v --table "$line"
	assert_eq "$(dmsetup table v)" "$line"
	blkio "$DM/v" verify 0 1M 1
}

test_the_status_keys_are_pinned() { # quick
	volume v dax_back
	local key line
	line=" $(dmsetup status v | cut -d' ' -f4-)"
	assert_match "$line" '^( [a-z_]+=[a-z0-9]+)+$'
	for key in state mode layout read_hits read_misses buffer_hits cache_blocks cache_used \
		cache_dirty buffer_bytes buffer_dirty atomic_bytes commits forced_commits remaps \
		remap_copied remap_max_bytes checksum_errors dram_bytes cache_state buffer_state \
		origin_state buffer_medium line_size draining stuck_blocks lost_blocks \
		origin_written cache_written buffer_written log_raw_bytes origin_writes \
		destaged_blocks cleaned_blocks fills read_around_blocks shared_blocks fine_blocks \
		io_errors unproven_dropped rejected_sequential rejected_frequency \
		rejected_metadata rejected_busy io_retries cache_bad_blocks; do
		assert_match "$line" " $key="
	done
	assert_status v state=ok mode=writeback layout=associative buffer_medium=dax \
		'cache_used == 0' 'atomic_bytes * 4 >= buffer_bytes' 'remap_max_bytes > 0'
}

test_a_bad_table_is_refused_with_its_cause() { # quick
	disk origin 16M
	disk cache 4M
	local head="0 32768 hybrid $DM/origin $DM/cache -"
	refuses_table "0 32768 hybrid $DM/origin" 'usage'
	refuses_table "0 32768 hybrid /dev/absent $DM/cache -" 'origin'
	refuses_table "0 32768 hybrid $DM/origin /dev/absent -" 'cache'
	refuses_table "0 65536 hybrid $DM/origin $DM/cache -" 'origin'
	refuses_table "0 32768 hybrid $DM/origin $DM/origin -" 'same|twice|differ'
	refuses_table "0 32768 hybrid $DM/origin $DM/cache $DM/cache" 'same|twice|differ'
	refuses_table "$head 4 mode writeback" 'number of words'
	refuses_table "$head 1 mode" 'needs a value'
	refuses_table "$head 2 colour blue" 'unknown key'
	refuses_table "$head 2 mode writearound" 'mode must be'
	refuses_table "$head 2 line_size 12288" 'power of two'
	refuses_table "$head 2 line_size 131072" 'power of two'
	refuses_table "$head 2 high_watermark 101" 'percentage'
	refuses_table "$head 2 sequential_cutoff 99999999999999999999999" 'number of bytes'
	refuses_table "$head 4 high_watermark 20 low_watermark 30" 'below'
	refuses_table "$head 4 mode writeback mode writeback" 'twice'
	refuses_table "$head 2 uuid 0123" 'uuid'
	refuses_table "$head 2 uuid $UUID" 'blank'
	assert_eq "$(disk_stat origin writes) $(disk_stat cache writes)" '0 0' 'writes'
}

test_a_foreign_small_or_busy_member_is_refused_untouched() {
	volume v dax_through
	disk origin 128M
	disk small 512K
	disk front 8M
	disk back 8M
	blkio "$DM/front" write 1020K 4K 1
	blkio "$DM/back" write 7M 512 1
	local name head="0 262144 hybrid $DM/origin"
	refuses_table "$head $DM/small -" 'cache device is too small'
	refuses_table "$head - $DM/small" 'nvram device is too small'
	refuses_table "$head $DM/front -" 'foreign'
	refuses_table "$head - $DM/back" 'foreign'
	refuses_table "$head $DM/v-cache -" 'in use|another volume'
	refuses_table "$head - $DM/v-nvram" 'in use|another volume'
	for name in front back; do
		assert_eq "$(disk_stat $name writes)" 1 "writes to $name"
	done
	blkio "$DM/v" write 0 1M 1 flush verify 0 1M 1
	assert_status v state=ok
}

test_members_of_two_volumes_do_not_mix() {
	volume a dax_back origin_id disk-a
	volume b dax_back origin_id disk-b
	blkio "$DM/a" write 0 1M 1 flush
	blkio "$DM/b" write 0 1M 2 flush
	stop a
	stop b
	local before
	before=$(digest a-cache && digest a-nvram && digest b-cache)
	refuses_table "$(cache=$DM/b-cache table a)" 'another volume'
	refuses_table "$(table a uuid $UUID)" 'another volume'
	refuses_table "$(origin=$DM/b-origin table a origin_id disk-b)" 'origin is not this'
	refuses_table "$(cache=$DM/a-nvram nvram=$DM/a-cache table a)" 'other role'
	assert_eq "$(digest a-cache && digest a-nvram && digest b-cache)" "$before"

	# The same devices under other numbers, as after a boot in another order.
	local member sectors place
	dmsetup remove {a,b}-{origin,cache,nvram}
	for member in {b,a}-{nvram,cache,origin}; do
		read -r sectors place <"$STATE/.disk.$member"
		dmsetup create "$member" --table "0 $sectors linear $place"
	done
	start b origin_id disk-b
	start a origin_id disk-a
	blkio "$DM/a" verify 0 1M 1
	blkio "$DM/b" verify 0 1M 2
}

test_a_table_that_never_resumes_writes_nothing() {
	members v dax_back
	local before
	before=$(digest v-nvram)
	dmsetup create v --notable
	dmsetup load v --table "$(table v)"
	dmsetup status --inactive v
	stop v
	assert_eq "$(digest v-nvram) $(disk_stat v-cache writes)" "$before 0"
}

test_live_settings_change_and_others_are_refused() { # quick
	volume v dax_back
	local pair before
	for pair in 'mode writethrough' 'write_policy allocate' 'admission all' \
		'sequential_cutoff 0' 'high_watermark 90' 'low_watermark 10' 'auto_share off'; do
		message v set "${pair% *}" "${pair#* }"
		assert_match "$(dmsetup table v) " " $pair "
	done
	before=$(dmsetup table v)
	refuses message v set layout direct
	refuses message v set line_size 8192
	refuses message v set low_watermark 95
	refuses message v set admission
	refuses message v set colour blue
	refuses message v drain now please
	refuses message v detach origin
	refuses message v dance
	assert_eq "$(dmsetup table v)" "$before"

	blkio "$DM/v" read 0 1M
	message v clear_stats
	assert_status v 'read_hits + read_misses == 0'
}

test_a_read_only_table_serves_dirty_data_and_writes_nothing() { # each=dax_back,ssd_log
	volume v "$VARIANT"
	blkio "$DM/v" write 0 1M 1 flush
	crash v
	local before
	before="$(disk_stat v-cache writes) $(disk_stat v-origin writes)"
	dmsetup create v --readonly --table "$(table v)"
	blkio "$DM/v" verify 0 1M 1 verify 8M 1M 0
	refuses message v remap 4096 0 8
	stop v
	assert_eq "$(disk_stat v-cache writes) $(disk_stat v-origin writes)" "$before" writes
}

test_reloads_under_writes_lose_nothing() { # each=through,dax_back,ssd_log sample 6.1 6.12 latest
	volume v "$VARIANT"
	epochs write "$DM/v" 16M "$TMP/journal" &
	local round line writer=$!
	line=$(dmsetup table v)
	for ((round = 0; round < $(scaled 25 100); round++)); do
		reload v "$line"
	done
	kill $writer
	wait $writer || assert_eq $? 143 "the writer's status"
	assert "$(<"$TMP/journal") > 0" epochs
	epochs durable "$DM/v" 16M "$TMP/journal"
	assert_same_as_origin v
}

test_a_reload_grows_the_volume_and_never_shrinks_it() {
	members v dax_back
	local line
	line=$(table v)
	dmsetup create v --table "${line/262144/131072}"
	blkio "$DM/v" write 63M 1M 1 flush
	warm v 0 2M
	reload v "$line"
	blkio "$DM/v" verify 63M 1M 1 write 127M 1M 2 flush
	assert_eq "$(hit_percent v blkio "$DM/v" read 0 2M)" 100 hits
	refuses dmsetup load v --table "${line/262144/131072}"
	assert_same_as_origin v
}

test_with_no_members_requests_pass_through() {
	disk origin 16M
	dmsetup create v --table "0 32768 hybrid $DM/origin - -"
	blkio "$DM/v" churn 0 4M 300 write 8M 1M 1 flush
	blkio "$DM/origin" verify 8M 1M 1
	assert_status v 'atomic_bytes == 0'
}
