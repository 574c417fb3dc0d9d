# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# hybridctl: list, status, top and metrics of a pool.

# shellcheck source=tests/vm/lib/ctl.sh
. tests/vm/lib/ctl.sh

# known_pool: in "fast", "a" has 1 MiB cached, and 64 KiB of dirty data waits for "b"
known_pool() {
	local name
	disk ssd 64M
	hybridctl pool create fast --cache "$DM/ssd" --mode writeback --read-around off --trim off
	for name in a b; do
		disk $name-origin 32M
		hybridctl create $name --origin "$DM/$name-origin" --pool fast
	done
	hybridctl set a min_share=10 max_share=60
	warm a 0 1M
	blkio "$DM/b" write 0 64K 1 flush
	hybridctl deactivate b
}

# rows VERB... FIELDS
rows() {
	hybridctl "${@:1:$#-1}" --noheadings --separator , --units k --nosuffix -o "${@: -1}" | xargs
}

test_reports_show_who_uses_a_pool_and_what_waits_in_it() {
	local requests
	known_pool
	ctl_create lone through
	requests=$(disk_stat b-origin requests)

	assert_eq "$(rows list name,pool,id,state,size,dirty,max_share)" \
		"a,fast,0,ok,32768.00,0,60 b,fast,1,inactive,32768.00,64.00, lone,,,ok,65536.00,0,"
	assert_eq "$(rows list fast name)" "a b"
	assert_eq "$(rows list b name,pool,dirty)" "b,fast,64.00"
	exits 0 'Name +Pool +State' hybridctl list
	exits 0 'Name +State' hybridctl list lone
	assert_eq "$(rows pool list name,state,cache,dirty,volumes,active_volumes)" \
		"fast,ok,$DM/ssd,64.00,2,1"
	assert_eq "$(hybridctl pool list fast --reportformat json -o name | jq -c .)" \
		'{"report":[{"pool":[{"name":"fast"}]}]}'
	exits 2 'not a pool' hybridctl pool list a
	exits 2 'pool list -o help' hybridctl pool list -o origin

	exits 0 '^a: ok.*pool +fast, as volume 0, with a share of 10% to 60%' hybridctl status a
	assert_eq "$(hybridctl status a --json | jq -c '[.pool, .volume_id]')" '["fast",0]'
	exits 3 "activate b.*64.0 KiB of dirty data waits for it in the pool 'fast'" hybridctl status b
	exits 0 '^fast: ok.*1 of 2 volumes active.* a +0 ok +32.0 MiB +1.0 MiB .* 10-60%.* b +1 inactive .*b: inactive; 64.0 KiB of dirty data waits' \
		hybridctl pool status fast
	exits 0 '^fast: ok' hybridctl status fast

	hybridctl pool status fast --json >"$TMP/json"
	jq -r 'to_entries[] | "\(.key) \(.value | type)"' "$TMP/json" | LC_ALL=C sort |
		diff -u tests/tool/pool-status-keys -
	assert_eq "$(jq -c '[.volume_list[] | [.name, .state, .cache_dirty * 4096 + .buffer_dirty]]' "$TMP/json")" \
		'[["a","ok",0],["b","inactive",65536]]'

	exits 0 $'\nlone +ok.*\nfast +ok.*\n  a +ok.*\n  b +inactive .* 64.0 KiB' hybridctl top -n 1
	hybridctl metrics >"$TMP/metrics"
	promtool check metrics <"$TMP/metrics"
	grep -Fx 'dm_hybrid_volume_info{volume="b",pool="fast"} 1' "$TMP/metrics"
	grep -Fx 'dm_hybrid_max_share_ratio{volume="a"} 0.60' "$TMP/metrics"
	grep -Fx 'dm_hybrid_pool_active_volumes{pool="fast"} 1' "$TMP/metrics"
	assert_eq "$(awk '/^dm_hybrid_dirty_bytes.volume="b"/ { sum += $2 } END { print sum }' "$TMP/metrics")" 65536
	exits 0 'volume="a"' hybridctl metrics a
	lacks 'dm_hybrid_pool_|volume="b"'
	assert_eq "$(disk_stat b-origin requests)" "$requests"

	(while :; do blkio "$DM/a" read 0 1M; done) &
	eventually 30 top_sums_up_hits
}

top_sums_up_hits() {
	[[ $(hybridctl top fast -n 1) =~ fast\ +ok\ +100.0\ +[0-9.]+\ [KMG]iB ]]
}

test_pool_status_tells_a_monitor_by_its_exit_code() {
	known_pool
	exits 12 'b: inactive' hybridctl pool status fast --check
	hybridctl set b auto=off
	exits 0 'b: inactive' hybridctl pool status fast --check

	hybridctl deactivate fast
	exits 3 'activate fast' hybridctl pool status fast --check
	assert_eq "$(rows pool list name,state,dirty)" "fast,inactive,"
	assert_eq "$(rows list name,pool,state,dirty)" "a,fast,inactive, b,fast,inactive,"
	exits 0 'pool_state\{pool="fast",state="inactive"\} 1' hybridctl metrics

	hybridctl activate fast
	dirty_cache a 16M 256K 1
	fault ssd dead
	refuses hybridctl drain a
	exits 13 "^a: failed; the pool's cache.* has failed.*pool status fast" hybridctl status a --check
	exits 13 'detach fast --cache.*a: failed' hybridctl pool status fast --check
}

test_a_volume_that_runs_without_its_pool_says_so() {
	known_pool
	hybridctl set a mode=writethrough
	hybridctl deactivate fast
	fault ssd dead
	hybridctl activate a
	exits 12 '^a: degraded; it runs without its pool.*activate fast' hybridctl status a --check
	fault ssd none
	hybridctl activate b
	exits 12 'a: degraded; it runs outside its pool.*attach a --pool fast' \
		hybridctl pool status fast --check
	assert_eq "$(rows list name,pool,id)" "a,fast, b,fast,1"

	# A cache that has failed has no size.
	restate fast 's/(cache_blocks)=[0-9]+/\1=0/'
	exits 0 'associative: 0% full' restated hybridctl pool status fast
}

test_reports_show_a_pool_made_with_dmsetup() {
	local id odd='p"\l'
	export DM_DEFAULT_NAME_MANGLING_MODE=none
	disk ssd 64M
	dmsetup create "$odd" --table "0 8 hybrid-pool $DM/ssd - 2 mode writeback"
	for id in 3 5; do
		disk origin$id 16M
		dmsetup create v$id --table "0 32768 hybrid-volume $(stat -Lc %Hr:%Lr "$DM/$odd") $id $DM/origin$id 2 origin_id 12\"$id"
	done
	blkio "$DM/v5" write 0 64K 1 flush
	stop v5

	assert_eq "$(rows list name,pool,id,state,dirty)" '[p??l:5],p??l,5,inactive,64.00 v3,p??l,3,ok,0'
	assert_eq "$(hybridctl pool status "$odd" --json | jq -r '.volume_list[] | .name, .origin_id')" \
		"$(printf '%s\n' v3 '12"3' "[$odd:5]" '12"5')"
	exits 0 '64.0 KiB of dirty data waits for it; it is not listed' hybridctl pool status "$odd"
	hybridctl metrics >"$TMP/metrics"
	promtool check metrics <"$TMP/metrics"
	grep -Fx 'dm_hybrid_volume_info{volume="v3",pool="p\"\\l"} 1' "$TMP/metrics"
	stop v3
	stop "$odd"
}
