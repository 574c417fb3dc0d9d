# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# hybridctl: reports for users other than root, and advice.

# shellcheck source=tests/vm/lib/ctl_pool.sh
. tests/vm/lib/ctl_pool.sh

# unprivileged COMMAND...
unprivileged() {
	setpriv --reuid 65534 --regid 65534 --clear-groups "$@"
}

# later SECONDS COMMAND...: with the clocks that count from the boot put forward
later() {
	unshare --fork --time --monotonic "$1" --boottime "$1" "${@:2}"
}

# Other users may not be able to reach the checkout or /share.
share_with_all() {
	export HYBRIDTAB=$TMP/hybridtab
	install -m 755 "$(command -v hybridctl)" "$TMP/hybridctl"
	PATH=$TMP:$PATH
}

# advised NAME KIND...: exactly those hints, and the exit code of a healthy volume
advised() {
	exits 0 '' hybridctl status "$1" --check --json
	assert_eq "$(jq -r '[.advice[]?.kind] | join(" ")' <<<"$OUTPUT")" "${*:2}" \
		"the advice, from line ${BASH_LINENO[0]}, in $OUTPUT,"
}

test_other_users_get_the_snapshot() {
	local report requests
	share_with_all
	(umask 077 && mkdir -p "$HYBRID_RUN_DIR")
	chmod 755 "$TMP/run"
	ctl_create v through --trim off
	ctl_pool dax_back --trim off
	ctl_pooled a
	ctl_pooled b
	soil b 1
	hybridctl deactivate b
	disk secret 1M
	modprobe dm-crypt
	dmsetup create plain --table "0 8 crypt aes-ecb $(printf 5a%.0s {1..16}) 0 $DM/secret 0"
	exits 9 'cannot lock.*as root' unprivileged hybridctl snapshot

	requests=$(($(disk_stat v-origin requests) + $(disk_stat a-origin requests)))
	(umask 077 && hybridctl snapshot)
	refuses grep -a 'crypt\|5a5a5a5a' "$HYBRID_RUN_DIR/snapshot"
	for report in 'status v --check' "status $DM/a" 'pool status p' list 'pool list' metrics; do
		# shellcheck disable=SC2086 # several words
		diff -u <(hybridctl $report) <(unprivileged hybridctl $report 2>&1 | grep -v snapshot)
	done
	assert_eq $(($(disk_stat v-origin requests) + $(disk_stat a-origin requests))) "$requests"
	exits 0 '^v: ok.*snapshot that is [0-9]+ s old\.' unprivileged hybridctl status v --check
	exits 0 'snapshot that is' setpriv --bounding-set -sys_admin hybridctl status v
	exits 12 'b: inactive; 1.0 MiB of dirty' unprivileged hybridctl pool status p --check
	exits 3 'not active.*snapshot that is' unprivileged hybridctl status b
	exits 9 'only to root' unprivileged hybridctl top -n 1
	exits 0 'snapshot_timestamp' unprivileged cat "$HYBRID_RUN_DIR/hybrid.prom"

	# These are all the metrics that there are.
	unprivileged hybridctl metrics >"$TMP/metrics"
	promtool check metrics <"$TMP/metrics"
	assert_eq "$(grep -oh 'dm_hybrid_[a-z_]*' userspace/monitoring/{alerts.yml,dashboard.json} |
		grep -vxFf <(grep -o '^dm_hybrid_[a-z_]*' "$TMP/metrics") | sort -u)" '' 'what is missing'
}

test_a_stale_or_missing_snapshot_is_not_taken_for_health() {
	local user=(setpriv --reuid 65534 --clear-groups hybridctl)
	share_with_all
	ctl_create v through
	exits 9 'no snapshot.*enable --now hybrid-snapshot.timer' "${user[@]}" status v --check
	exits 9 hybrid-snapshot.timer "${user[@]}" metrics
	exits 2 'no unit' "${user[@]}" list --units x

	hybridctl snapshot
	exits 0 '"ok".*"snapshot_age_seconds": 1[0-7][0-9],.*"snapshot_stale": 0' \
		later 100 "${user[@]}" status v --check --json
	exits 12 '^v: unknown; it was ok.*is 3 min.* and stale.*hybrid-snapshot.timer' \
		later 181 "${user[@]}" status v --check
	exits 12 '"unknown".*"snapshot_stale": 1' later 181 "${user[@]}" status v --check --json
	exits 0 'state="ok"\} 0.*dm_hybrid_snapshot_age_seconds 10[0-9][0-9]' \
		later 1000 "${user[@]}" metrics
	exits 0 '^v: ok' later 1000 hybridctl status v --check

	hybridctl deactivate v
	refuses "${user[@]}" status v --check
	hybridctl activate v
	exits 0 '^v: ok' "${user[@]}" status v --check

	# As one of an earlier boot would be.
	later 1000 hybridctl snapshot
	exits 12 stale "${user[@]}" status v --check
	truncate -s 100 "$HYBRID_RUN_DIR/snapshot"
	exits 9 'snapshot is damaged' "${user[@]}" status v --check
}

test_advice_tells_a_small_cache_from_a_scan() {
	local _
	ctl_create v through
	blkio "$DM/v" size 64K order random read 0 48M
	advised v
	# A new set of hot blocks, which fits.
	for _ in {1..3}; do blkio "$DM/v" size 64K order random read 48M 8M; done
	advised v
	for _ in {1..3}; do blkio "$DM/v" size 64K order random read 0 28M; done
	advised v small_cache
	exits 0 $'\n'"Advice: The SSD is too small.*'hybridctl resize v'[^"$'\n'"]*$" hybridctl status v
	message v clear_stats
	advised v
}

test_advice_for_a_pool() { # long
	local _
	ctl_pool ssd_log
	ctl_pooled a --max-share 20
	ctl_pooled b
	for _ in {1..3}; do blkio "$DM/a" size 64K order random read 0 24M; done
	advised a small_share
	advised b
	advised p small_share

	# The first filling is no reason for advice. A day's writes beyond it are.
	hybridctl set p write_budget=1M
	exits 0 '' later 90000 hybridctl status b
	lacks Advice
	for _ in {1..4}; do blkio "$DM/b" size 64K order random write 0 16M 1 flush; done
	advised b
	exits 0 'Advice: .* a day over the last 1 d.*attach p --nvram' later 90000 hybridctl status b
	hybridctl set p write_budget=1G
	exits 0 '' later 90000 hybridctl status b
	lacks Advice
}

test_advice_on_wear_takes_the_size_of_the_drive() {
	local _
	disk v-origin 64M
	modprobe loop
	truncate -s 16M "$TMP/ssd"
	hybridctl create v --origin "$DM/v-origin" --cache "$(losetup -f --show "$TMP/ssd")" \
		--mode writeback
	# This one's cache is a small part of a large drive.
	ctl_create w ssd_log
	for _ in {1..4}; do
		blkio "$DM/v" size 64K order random write 0 8M 1 flush
		blkio "$DM/w" size 64K order random write 0 8M 1 flush
	done
	advised v
	exits 0 'Advice: .*faster than its rating.*set v write_budget=4M' later 90000 hybridctl status v
	exits 0 '' later 90000 hybridctl status w
	lacks Advice
}

test_advice_on_misaligned_partitions() {
	local loop requests
	share_with_all
	ctl_create good through
	dmsetup create good1 --table "0 2048 linear $DM/good 2048"
	advised good
	dmsetup create good2 --table "0 2048 linear $DM/good 8255"
	advised good misaligned
	assert_match "$OUTPUT" "$DM/good2 is misaligned: it starts at sector 8255 of 'good'"

	modprobe loop
	disk whole 32M
	partition "$DM/whole" '\1\2\3\4' 63 32768
	loop=$(losetup -f --show "$DM/whole")
	addpart "$loop" 1 63 32768
	disk ssd 17M
	dmsetup create v-cache --table "0 32768 linear $DM/ssd 34"
	hybridctl create v --origin "${loop}p1" --cache "$DM/v-cache" --yes
	requests=$(disk_stat whole requests)
	advised v misaligned misaligned
	hybridctl snapshot
	exits 0 "cache $DM/v-cache is misaligned.*origin ${loop}p1 is misaligned: it starts at sector 63," \
		unprivileged hybridctl status v
	assert_eq "$(disk_stat whole requests)" "$requests"
	hybridctl remove v
	losetup -d "$loop"
}

# timed_volume ORIGIN_MODEL CACHE_MODEL [OPTION...]
timed_volume() {
	timed v-origin "$1" 4096
	timed v-cache "$2" 256
	hybridctl create v --origin "$DM/v-origin" --cache "$DM/v-cache" "${@:3}"
}

test_advice_on_a_cache_that_is_the_slower_device() { # each=hdd,nvme long latest only virtual_time
	if [ "$VARIANT" = nvme ]; then timed_volume nvme hdd; else timed_volume hdd ssd; fi
	message v set read_around off
	# In another order than they were cached in, or a disk would have no need to seek.
	blkio "$DM/v" size 64K stride 1M read 0 1200M order random read 0 1200M
	if [ "$VARIANT" = nvme ]; then advised v slow_cache; else advised v; fi
}

test_advice_on_an_ssd_that_has_become_slow() { # latest only virtual_time
	timed v-origin hdd 1024
	disk v-cache 32M
	hybridctl create v --origin "$DM/v-origin" --cache "$DM/v-cache"
	warm v 0 4M
	fault v-cache slow 200
	until status_above v cache_slow_ms 0; do blkio "$DM/v" size 4K order random read 0 64K; done
	advised v
	sleep 65
	advised v slow_cache
	assert_match "$OUTPUT" 'faster than the cache for 1 min'
}

test_advice_on_streams() { # each=hdd,nvme long latest only virtual_time
	timed_volume "$VARIANT" ssd --mode writeback
	blkio "$DM/v" write 0 1280M 1 flush
	drain v
	if [ "$VARIANT" = nvme ]; then advised v slow_streams; else advised v; fi
	hybridctl set v streams=direct
	advised v
}
