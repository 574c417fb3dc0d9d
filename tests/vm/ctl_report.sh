# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# hybridctl: list, status, top and metrics.

# shellcheck source=tests/vm/lib/ctl.sh
. tests/vm/lib/ctl.sh

# known_volume: "v" has had 256 hits and 256 misses, and has 64 KiB dirty
known_volume() {
	# A trim in the background would change the status between two looks at it.
	ctl_create v dax_through --read-around off --trim off
	warm v 0 1M
	blkio "$DM/v" read 8M 1M write 32M 64K 1 flush
	settle v
}

test_json_has_the_released_keys_and_the_values_of_the_status() {
	local age before ageless='s/ dirty_seconds=[0-9]*//'
	known_volume
	before=$(status v dirty_seconds)
	hybridctl status v --json >"$TMP/json"
	jq -r 'to_entries[] | "\(.key) \(.value | type)"' "$TMP/json" | LC_ALL=C sort |
		diff -u tests/tool/status-keys -
	assert_eq "$(jq -r '[to_entries[] | "\(.key)=\(.value)"] | join(" ")' "$TMP/json" | sed "$ageless")" \
		"$(dmsetup status --noflush v | cut -d' ' -f4- | sed "$ageless")"
	# This one grows between any two looks.
	age=$(jq .dirty_seconds "$TMP/json")
	assert_status v "dirty_seconds >= $age && $age >= $before"

	assert_eq "$(hybridctl list --reportformat json --units b --nosuffix -o name,size,dirty | jq -c .)" \
		'{"report":[{"volume":[{"name":"v","size":"67108864","dirty":"65536"}]}]}'
}

test_reports_agree_and_leave_the_origin_alone() {
	local requests
	known_volume
	ctl_create idle through
	hybridctl deactivate idle
	requests=$(disk_stat v-origin requests)

	exits 0 '^v: ok.*cache .*% full, 0% dirty.*buffer .*\(64.0 KiB\).*50.0% hit, of 2.0 MiB.*rejected' \
		hybridctl status v
	exits 3 'activate idle' hybridctl status idle
	assert_eq "$(hybridctl list --noheadings --separator , --units m -O -name \
		-o name,state,size,origin,hit_percent)" \
		"v,ok,64.00m,$DM/v-origin,50.00"$'\n'"idle,inactive,,DMNAME=idle-origin,"
	assert_eq "$(hybridctl list --noheadings --separator , -o name -S 'size>10m && dirty>=64k')" v
	exits 0 'VOLUME +STATE.*v +ok +- +0 B .* 64.0 KiB' hybridctl top --count 1
	hybridctl metrics >/dev/null
	assert_eq "$(disk_stat v-origin requests)" "$requests"

	(while :; do blkio "$DM/v" read 0 1M; done) &
	eventually 30 top_shows_hits
}

top_shows_hits() {
	[[ $(hybridctl top v -n 1) =~ v\ +ok\ +100.0\ +[0-9.]+\ [KMG]iB ]]
}

test_promtool_accepts_the_metrics() {
	known_volume
	ctl_create idle through
	hybridctl deactivate idle
	members odd through 8M 4M
	dmsetup create 'a"b\c' --manglename none --table "$(table odd)"
	DM_DEFAULT_NAME_MANGLING_MODE=none hybridctl metrics >"$TMP/metrics"
	promtool check metrics <"$TMP/metrics"
	grep -Fx 'dm_hybrid_read_bytes_total{volume="v",tier="cache"} 1048576' "$TMP/metrics"
	grep -Fx 'dm_hybrid_dirty_bytes{volume="v",tier="buffer"} 65536' "$TMP/metrics"
	grep -Fx 'dm_hybrid_state{volume="idle",state="inactive"} 1' "$TMP/metrics"
	grep -Fx 'dm_hybrid_state{volume="a\"b\\c",state="ok"} 1' "$TMP/metrics"
	DM_DEFAULT_NAME_MANGLING_MODE=none hybridctl list --reportformat json | jq -e .report
	dmsetup remove --manglename none 'a"b\c'
}

test_reports_show_ages_and_pacing() {
	local line fields=dirty_seconds,epoch_seconds,dirty_age,dirty_limit,clean_rate
	ctl_create v dax_back --dirty-age 10m --dirty-limit 5% --clean-rate 2M/s --streams direct
	blkio "$DM/v" write 0 64K 1 flush
	restate v 's/(buffer_dirty)=[0-9]+/\1=4096/; s/(dirty_seconds)=[0-9]+/\1=200/
		s/(epoch_seconds)=[0-9]+/\1=59/; s/(throttled_ms)=[0-9]+/\1=12034/
		s/(direct_written)=[0-9]+/\1=3145728/'
	exits 0 'up to 3 min 20 s old; due on the origin after 10 min, at up to 2.0 MiB/s' \
		restated hybridctl status v --check
	assert_match "$OUTPUT" 'slowed for 12.0 s; up to 5% .*direct; 3.0 MiB went straight'
	lacks 'power cut|although'
	exits 0 'OLDEST +SLOWED/s.* 3 min 20 s +0 ms' restated hybridctl top -n 1
	exits 0 '^200,59,600,5,2.00m,0,direct,3.00m,12034,100$' \
		restated hybridctl list --noheadings --separator , --units m -S 'dirty_seconds>100' \
		-o "$fields,commit_age,streams,direct_written,throttled_ms,start_percent"
	restated hybridctl metrics >"$TMP/metrics"
	for line in 'dirty_seconds 200' 'epoch_seconds 59' 'throttled_seconds_total 12.034' \
		'direct_written_bytes_total 3145728' 'dirty_age_seconds 600' 'dirty_limit_ratio 0.05' \
		'clean_rate_bytes_per_second 2097152' 'commit_age_seconds 0' 'streams_direct 1' \
		'start_ratio 1.00'; do
		grep -Fx "dm_hybrid_${line/ /{volume=\"v\"\} }" "$TMP/metrics"
	done
}

test_status_points_out_an_old_epoch_and_overdue_data() {
	local old='s/(epoch_seconds)=[0-9]+/\1=300/; s/(dirty_seconds)=[0-9]+/\1=7200/'
	ctl_create v ssd_log
	restate v "$old"
	exits 0 'last 5 min, so a power cut would lose.*set v commit_age=.*2 h old, although dirty_age is 5 min.*not keeping up' \
		restated hybridctl status v --check
	hybridctl set v commit_age=1h clean_rate=1M
	restate v "$old"
	exits 0 'committed after commit_age, which is 1 h.*clean_rate may be too low' \
		restated hybridctl status v
	hybridctl set v dirty_age=never
	restate v "$old"
	exits 0 'no dirty_age' restated hybridctl status v
	lacks although
}

test_reports_leave_out_what_the_first_release_does_not_tell() {
	ctl_create v dax_back
	restate v 's/ placement=.*//'
	exits 0 '^v: ok.*commits' restated hybridctl status v --check
	lacks 'cleaning|streams|slowed'
	exits 0 '^v,,,,$' restated hybridctl list --noheadings --separator , \
		-o name,dirty_seconds,clean_rate,streams,start_percent
	exits 0 ' - +-$' restated hybridctl top -n 1
	exits 0 'dirty_bytes\{' restated hybridctl metrics
	lacks '(seconds|_ratio|streams_direct)[a-z_]*\{'
	dmsetup suspend v
	exits 0 '^v: ok; suspended' restated hybridctl status v
	exits 0 '^$' restated hybridctl wait
	dmsetup resume v
}

test_a_volume_may_be_named_by_its_device() {
	ctl_create v dax_through
	ln -s "$DM/v" "$TMP/link"
	exits 0 '^v: ok' hybridctl status "$DM/v"
	exits 0 '^v: ok' hybridctl status "/dev/$(kernel_name v)"
	exits 0 '^ *v *$' hybridctl list --noheadings -o name "$TMP/link"
	exits 2 "v-cache is the cache of 'v'" hybridctl status "$DM/v-cache"
	exits 2 'is not a hybrid volume' hybridctl status "$ORIGIN"
	hybridctl set "$DM/v" admission=all
	hybridctl drain "$DM/v"
	exits 4 'is active' hybridctl rescue "$DM/v"
	hybridctl deactivate "$DM/v"
	exits 0 'dirty data is intact' hybridctl rescue "$DM/v" --dry-run
	hybridctl activate "$DM/v"
	hybridctl remove "$DM/v"
	assert_gone v
}

test_status_tells_a_monitor_by_its_exit_code() {
	ctl_create v through
	exits 0 '^v: ok' hybridctl status v --check
	hybridctl deactivate v
	exits 3 'not active' hybridctl status v --check
	fault v-cache dead
	hybridctl activate v
	exits 0 '^v: degraded' hybridctl status v
	exits 12 '^v: degraded' hybridctl status v --check
	exits 12 '^\{.*"degraded".*\}$' hybridctl status v --check --json

	ctl_create w dax_back
	dirty_cache w 16M 256K 1
	fault w-cache dead
	refuses hybridctl drain w
	exits 0 '^w: failed' hybridctl status w
	exits 13 '^w: failed' hybridctl status w --check
}

test_a_cache_that_returns_bad_blocks_is_reported() {
	ctl_create v through --read-around off
	blkio "$DM/v" write 0 1M 1
	warm v 0 1M
	blkio "$DM/v-cache" flip $(($(dumped v-cache data_start) * 4096)) 2M
	blkio "$DM/v" verify 0 1M 1
	exits 12 '^v: degraded; the cache has returned 256 blocks wrong.*detach v --cache.*256 bad blocks' \
		hybridctl status v --check
	exits 0 'cache_bad_blocks\{volume="v"\} 256' hybridctl metrics v
	assert_match "$OUTPUT" 'io_retries_total\{volume="v"\} 0'
	message v clear_stats
	hybridctl status v --check
}
