# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# hybridctl: the placement, a compressed cache, the write budget and trim.

# shellcheck source=tests/vm/lib/ctl.sh
. tests/vm/lib/ctl.sh

# write_text DEVICE OFFSET LENGTH: both in MiB. No two blocks are the same, and each compresses well.
write_text() {
	seq -f "$RANDOM %0120.0f" $(($3 * 10000)) >"$TMP/text"
	dd if="$TMP/text" of="$1" bs=1M seek="$2" count="$3" oflag=direct conv=fsync status=none
}

test_the_plan_shows_the_placement_that_the_cache_gets() {
	local shape placement options
	for shape in segments 'segments --line-size 16k' 'fixed --placement fixed' \
		'fixed --layout direct'; do
		read -r placement options <<<"$shape"
		# shellcheck disable=SC2086 # several words
		exits 0 "v-cache, ([0-9.]+ MiB).*(in|with) $placement.*Created" \
			ctl_create v through $options
		[[ $OUTPUT =~ v-cache,\ ([0-9.]+\ MiB) ]]
		exits 0 "v-cache, ${BASH_REMATCH[1]}.*(in|with) $placement" hybridctl status v
		assert_status v "placement=$placement" cache_compress=off
		assert_eq "$(dumped v-cache placement)" "$placement"
		hybridctl remove v
	done
	exits 0 'placement has no effect.*cache-compress has no effect' \
		ctl_create w dax --placement segments --cache-compress on --dry-run
}

# Such a line in hybridtab, with no placement, is what the first release left.
test_an_old_cache_stays_fixed_until_it_is_attached_again() {
	ctl_create v through --placement fixed
	warm v 0 1M
	hybridctl deactivate v
	sed -i 's/,placement=fixed//' "$HYBRIDTAB"
	hybridctl activate v
	assert_status v placement=fixed 'cache_used >= 256'
	hybridctl set v mode=writeback
	assert_status v placement=fixed buffer_medium=log
	blkio "$DM/v" write 0 1M 1 flush

	hybridctl detach v --cache
	exits 0 'in segments.*is now the cache' hybridctl attach v --cache "$DM/v-cache"
	assert_status v placement=segments
	blkio "$DM/v" verify 0 1M 1
}

test_a_new_cache_keeps_the_layout_that_was_asked_for() {
	ctl_create v through --cache-compress on
	hybridctl detach v --cache
	exits 2 'give --line-size 4k, or --cache-compress off' \
		hybridctl attach v --cache "$DM/v-cache" --line-size 16k
	is_blank v-cache
	exits 2 'go with --cache' hybridctl attach v --nvram "$DM/v-cache" --placement fixed
	hybridctl attach v --cache "$DM/v-cache"
	assert_status v placement=segments cache_compress=on
	exits 2 'fixed when a device is formatted' hybridctl set v cache_compress=off

	hybridctl detach v --cache
	hybridctl attach v --cache "$DM/v-cache" --cache-compress off --placement fixed
	hybridctl deactivate v
	hybridctl activate v
	hybridctl detach v --cache
	hybridctl attach v --cache "$DM/v-cache"
	assert_status v placement=fixed cache_compress=off

	# The superblock counts for more than an old copy of hybridtab.
	hybridctl deactivate v
	sed -i 's/placement=fixed/placement=segments/; s/cache_compress=off/cache_compress=on/' \
		"$HYBRIDTAB"
	hybridctl activate v
	assert_status v placement=fixed cache_compress=off
}

test_a_compressed_cache_is_not_shown_as_overfull() {
	local full
	members v through 64M 16M
	write_text "$DM/v-origin" 0 20
	exits 0 'compressed: it holds up to.*iB of that is for --cache-compress' \
		ctl_create v through --cache-compress on --admission all --sequential-cutoff 0
	exits 0 'in segments, compressed'$'\n' hybridctl status v
	warm v 0 20M
	assert_status v 'cache_used > cache_blocks' 'cache_stored_bytes < 4096 * cache_blocks'

	exits 0 ': ([0-9]+)% full.*compressed [1-9]\.[0-9]+ to 1: 2[0-9.]+ MiB of data' \
		hybridctl status v
	[[ $OUTPUT =~ :\ ([0-9]+)%\ full ]]
	full=${BASH_REMATCH[1]}
	assert "$full > 60 && $full < 100"
	exits 0 "^ *($full|$((full - 1)))\\.[0-9]+,segments,on\$" \
		hybridctl list --noheadings --separator , -o used_percent,placement,cache_compress
	exits 0 " ($full|$((full - 1)))\\.[0-9] " hybridctl top v -n 1
	hybridctl metrics >"$TMP/metrics"
	promtool check metrics <"$TMP/metrics"
	grep -Fx 'dm_hybrid_cache_info{volume="v",placement="segments",cache_compress="on"} 1' \
		"$TMP/metrics"
	grep -Fx "dm_hybrid_cache_stored_bytes{volume=\"v\"} $(status v cache_stored_bytes)" \
		"$TMP/metrics"
}

test_the_budget_and_trim_change_live_and_last() {
	ctl_create v ssd_log --write-budget 1.5G --compress on
	exits 0 'a budget of 1.5 GiB a day' hybridctl status v
	hybridctl set v write_budget=2T trim=off compress=auto
	assert_status v "write_budget == $(bytes 2T)"
	hybridctl deactivate v
	hybridctl activate v
	assert_match "$(dmsetup table v)" "compress auto .*write_budget $(bytes 2T) trim off"
	exits 0 "write_budget_bytes.volume=.v.. $(bytes 2T)" hybridctl metrics
	hybridctl set v write_budget=0
	exits 0 'no write budget' hybridctl status v
}

test_the_lifetime_outlasts_restarts_and_repairs() { # each=segments,fixed
	local written
	ctl_create v through --placement "$VARIANT"
	warm v 0 2M
	message v clear_stats
	exits 0 "wear +[2-9]\\.[0-9] MiB written in the cache's lifetime" hybridctl status v
	hybridctl deactivate v
	written=$(dumped v-cache lifetime_written)
	assert "$written >= $(bytes 2M)"

	flip_block v-cache 0
	hybridctl check "$DM/v-cache" --repair
	assert_eq "$(dumped v-cache lifetime_written)" "$written"
	hybridctl activate v
	assert_status v "cache_lifetime_written >= $written"
}

# The writes go round the cache several times, so segments have been reclaimed and trimmed.
test_rescue_after_a_crash_of_a_full_cache() { # each=off,on
	local before round
	members v ssd_log 64M 8M
	ctl_create v ssd_log --cache-compress "$VARIANT" --destage-to cache --sequential-cutoff 0
	for round in 1 2; do
		blkio "$DM/v" size 16K order random write 0 6M $round flush
		write_text "$DM/v" $((4 * round)) 6
	done
	assert_status v 'reclaimed_segments > 0'
	# A commit carries its frames if the cache has no room for them.
	hybridctl drain v
	blkio "$DM/v" size 16K order random write 2M 1M 5 flush
	blkio "$DM/v" write 20M 64K 3 flush size 512 write 20M 1K 4 flush
	before=$(digest v)
	crash v
	[ "$(digest v-origin)" != "$before" ]

	exits 0 'fragment [0-9]+ cell [0-9]+' hybridctl dump "$DM/v-cache" --entries
	exits 0 'No damage' hybridctl check "$DM/v-cache"
	exits 0 'holds the whole volume' hybridctl rescue v --yes
	assert_eq "$(digest v-origin)" "$before"
}
