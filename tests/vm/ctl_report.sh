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
	known_volume
	hybridctl status v --json >"$TMP/json"
	jq -r 'to_entries[] | "\(.key) \(.value | type)"' "$TMP/json" | LC_ALL=C sort |
		diff -u tests/tool/status-keys -
	assert_eq "$(jq -r '[to_entries[] | "\(.key)=\(.value)"] | join(" ")' "$TMP/json")" \
		"$(dmsetup status --noflush v | cut -d' ' -f4-)"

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
