# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The SSD as flash: segments, writing once, trim, compression and the write budget.

test_keys_that_cannot_work_are_refused() { # quick
	members v through 16M 4M
	refuses_table "$(table v placement anywhere)" 'placement must be'
	refuses_table "$(table v cache_compress auto)" 'cache_compress must be'
	refuses_table "$(table v trim later)" 'trim must be'
	refuses_table "$(table v write_budget -1)" 'number of bytes'
	refuses_table "$(table v layout direct placement segments)" 'cannot have segments'
	refuses_table "$(table v cache_compress on layout direct)" 'cache_compress needs'
	refuses_table "$(table v cache_compress on placement fixed)" 'cache_compress needs'
	refuses_table "$(table v cache_compress on line_size 8192)" 'cache_compress needs'
	assert_eq "$(disk_stat v-cache writes)" 0 writes

	start v
	assert_status v placement=segments cache_compress=off write_budget=0
	refuses message v set placement fixed
	refuses message v set cache_compress on
	message v set write_budget 1000000
	message v set trim off
	assert_match "$(dmsetup table v)" ' write_budget 1000000 trim off$'
	assert_status v write_budget=1000000
}

test_a_silent_table_takes_the_cache_as_it_is() { # each=through_fixed,through_packed
	local layout=(placement=segments cache_compress=on) other=(cache_compress off) silent
	if [ "$VARIANT" = through_fixed ]; then
		layout=(placement=fixed cache_compress=off) other=(placement segments)
	fi
	members v "$VARIANT" 16M 4M
	blkio "$DM/v-origin" write 0 1M $((COMPRESSIBLE + 1))
	start v
	warm v 0 1M
	silent="0 32768 hybrid $DM/v-origin $DM/v-cache -"
	reload v "$silent"
	assert_status v "${layout[@]}"
	stop v
	refuses_table "$silent 2 ${other[*]}" 'another placement or cache_compress'
	dmsetup create v --table "$silent"
	assert_status v "${layout[@]}"
	assert_eq "$(hit_percent v blkio "$DM/v" verify 0 1M $((COMPRESSIBLE + 1)))" 100 hits
}

# The volumes of the next test, each with its line size and an SSD that has little room to spare.
declare -A RECLAIMING=([ssd_log]=4096:11M [ssd_log_packed]=4096:7M [dax_back]=16384:8M)

# scatter NAME STRIPE VERSION: one 16 KiB in every four, so that no segment dies as a whole
scatter() {
	blkio "$DM/$1" size 16K stride 64K order random write $(($2 * 16))K all "$3" flush
}

# Half of the stripes compress.
stripe_version() {
	echo $(($1 % 2 * COMPRESSIBLE + $2))
}

# fill_stripes NAME: in the order of their addresses, so that each segment gets some of all four
fill_stripes() {
	local piece commands=()
	for ((piece = 0; piece < 6 * 64; piece++)); do
		commands+=(write $((piece * 16))K 16K $((piece % 2 * COMPRESSIBLE + 1)))
	done
	blkio "$DM/$1" "${commands[@]}" flush
}

# check_stripes NAME VERSION...: one for each stripe
check_stripes() {
	local stripe=0 version commands=()
	for version in "${@:2}"; do
		commands+=(verify $((stripe * 16))K all "$(stripe_version $stripe "$version")")
		stripe=$((stripe + 1))
	done
	blkio "$DM/$1" size 16K stride 64K "${commands[@]}"
	assert_status "$1" state=ok 'checksum_errors + io_errors + lost_blocks == 0'
}

# rewrite NAME VERSION: the first two stripes, until reclaim has had to move the others
# Nothing is read meanwhile and nothing was clean, so what moves is dirty.
# A long line is rewritten where it lies, unless a discard has made it give up its place.
rewrite() {
	local _ at discards=()
	for ((at = 0; at < 6 << 20; at += 64 << 10)); do
		discards+=(discard "$at" 32K)
	done
	message "$1" clear_stats
	for _ in {1..5}; do
		blkio "$DM/$1" "${discards[@]}" flush
		scatter "$1" 0 "$(stripe_version 0 "$2")"
		scatter "$1" 1 "$(stripe_version 1 "$2")"
		status_is "$1" moved_blocks 0 || break
	done
	assert_status "$1" 'moved_blocks > 0' 'reclaimed_segments > 0' 'cache_dirty > 0'
}

start_reclaiming() {
	start "$1" line_size "${RECLAIMING[$1]%:*}" destage_to cache sequential_cutoff 0
}

test_dirty_data_survives_its_moves() { # debug
	local name pids=()
	for name in "${!RECLAIMING[@]}"; do
		if ((CUTS)); then
			start_reclaiming "$name"
			check_stripes "$name" 3 3 1 1
			assert_same_as_origin "$name"
			continue
		fi
		members "$name" "$name" 6M "${RECLAIMING[$name]#*:}" 1M
		start_reclaiming "$name"
		fill_stripes "$name"
		rewrite "$name" 2
		reload "$name" "$(dmsetup table "$name")"
		stop "$name"
		start_reclaiming "$name"
		check_stripes "$name" 2 2 1 1
		# Reclaim may have sorted the stripes apart, and would then have nothing to move.
		# Long lines mix again only once they have given up their places.
		blkio "$DM/$name" discard 0 6M flush
		drain "$name"
		fill_stripes "$name"
		rewrite "$name" 3
	done
	((CUTS == 0)) || return 0

	# These writes change nothing, and keep reclaim busy until the cut.
	for name in "${!RECLAIMING[@]}"; do
		repeat_until "$TMP/never" scatter "$name" 0 3 &
		pids+=($!)
	done
	sleep 1
	kill -0 "${pids[@]}"
	power_cut
}

# The writes go round the cache, with a flush after every 256 KiB. Their range fits, since the
# tiny segments of so small a cache would make a full one dearer than any real one is.
test_random_writes_are_written_to_the_ssd_once() {
	members v ssd_log 8M 32M
	start v destage_to cache
	local before written mib=32
	before=$(disk_stat v-cache written_bytes)
	fio --name=random --filename="$DM/v" --direct=1 --rw=randwrite --bs=4k --io_size=${mib}M \
		--norandommap --ioengine=libaio --iodepth=16 --fsync=64 --end_fsync=1 \
		--refill_buffers --output=/dev/null
	settle v
	written=$(($(disk_stat v-cache written_bytes) - before))
	note "$((100 * written / (mib << 20))) bytes to the SSD for 100 written"
	assert_status v "cache_blocks < $mib * 256" 'origin_written < 8 << 20'
	assert "$written >= $mib << 20 && $written * 100 <= 125 * ($mib << 20)"
}

has_discarded() {
	(($(disk_stat "$1" discarded_bytes) >= $2))
}

test_discarded_data_is_trimmed_on_the_ssd() {
	members v through 64M 16M
	blkio "$DM/v-origin" write 0 8M 1
	start v sequential_cutoff 0 read_around off
	# One range after the other, so that they share few segments.
	warm v 0 4M
	warm v 4M 4M
	eventually 60 idle v
	local before
	before=$(disk_stat v-cache discarded_bytes)
	blkio "$DM/v" discard 0 4M flush
	eventually 60 has_discarded v-cache $((before + (3 << 20)))
	eventually 60 status_above v cache_trimmed $(((3 << 20) - 1))
	assert_eq "$(hit_percent v blkio "$DM/v" verify 4M 4M 1)" 100 hits
	assert_status v 'checksum_errors == 0'
}

test_the_log_is_trimmed() {
	members v log_back 64M 16M 4M
	start v
	local before
	before=$(disk_stat v-nvram discarded_bytes)
	blkio "$DM/v" size 64K fua 0 8M 1
	eventually 60 has_discarded v-nvram $((before + (2 << 20)))
	crash v
	start v
	blkio "$DM/v" verify 0 8M 1
}

# Only on a virtual clock can we afford to wait until it is certain that nothing comes.
test_trim_off_sends_nothing() { # 6.1 only virtual_time
	members v ssd_log 64M 8M
	start v trim off destage_to cache sequential_cutoff 0 buffer_size 1048576
	blkio "$DM/v" size 6K fua 0 6M 1 discard 0 6M flush
	message v drain
	sleep 120
	assert_eq "$(disk_stat v-cache discarded_bytes)" 0 'bytes trimmed'
	assert_status v 'cache_trimmed == 0' 'cache_used == 0'

	# What became free meanwhile is not forgotten.
	message v set trim on
	sleep 120
	assert "$(disk_stat v-cache discarded_bytes) >= 2 << 20" 'bytes trimmed'
}

# blocks_cached NAME CONFIGURATION VERSION: after reading more than can fit
blocks_cached() {
	members "$1" "$2" 24M 8M
	blkio "$DM/$1-origin" write 0 all "$3"
	start "$1" admission all sequential_cutoff 0 read_around off
	blkio "$DM/$1" size 64K order random verify 0 all "$3" verify 0 all "$3"
	settle "$1"
	status "$1" cache_used
}

test_compression_caches_nearly_twice_the_blocks() {
	local plain packed
	plain=$(blocks_cached plain through $((COMPRESSIBLE + 1)))
	packed=$(blocks_cached packed through_packed $((COMPRESSIBLE + 1)))
	note "$packed blocks with cache_compress, $plain without"
	assert "$packed * 10 >= $plain * 18"
	assert_status plain 'cache_stored_bytes == 4096 * cache_used' \
		'cache_used * 10 >= cache_blocks * 9'
	assert_status packed 'checksum_errors == 0' 'cache_stored_bytes <= 4096 * cache_blocks' \
		'cache_stored_bytes * 100 >= 4096 * cache_used * 48' \
		'cache_stored_bytes * 100 <= 4096 * cache_used * 52'
}

# spend_budget BYTES_A_DAY: prints the percentage of it that 40 minutes of reads use
# Each minute has a new hot set, which is worth caching and more than the budget allows.
spend_budget() {
	local began before minute at
	began=$(milliseconds)
	before=$(disk_stat v-cache written_bytes)
	message v set write_budget "$1"
	for minute in {0..39}; do
		at=$((minute * 512))K
		blkio "$DM/v" size 16K order random read $at 512K read $at 512K read $at 512K
		sleep 60
	done
	echo $((100 * ($(disk_stat v-cache written_bytes) - before) /
		($1 * ($(milliseconds) - began) / 86400000)))
}

test_a_write_budget_is_kept() { # long 6.1 only virtual_time
	pmem v-origin 32M
	pmem v-cache 8M
	members v through
	start v sequential_cutoff 0 read_around off
	local budget percent
	for budget in 240M 96M; do
		percent=$(spend_budget "$(bytes $budget)")
		note "$percent% of $budget a day"
		assert "$percent <= 105 && $percent >= 85"
	done

	message v set write_budget 0
	warm v 0 2M
}

test_lifetime_bytes_survive_a_restart_and_clear_stats() { # each=ssd_log,ssd_log_fixed
	volume v "$VARIANT"
	blkio "$DM/v" size 64K order random write 0 4M 1 flush
	settle v
	local lifetime
	lifetime=$(status v cache_lifetime_written)
	assert "$lifetime >= 4 << 20"
	message v clear_stats
	assert_status v 'cache_written == 0' "cache_lifetime_written >= $lifetime"
	stop v
	start v
	assert_status v "cache_lifetime_written >= $lifetime" \
		"cache_lifetime_written <= $(disk_stat v-cache written_bytes)" \
		"cache_lifetime_written * 100 >= $(disk_stat v-cache written_bytes) * 95"
}
