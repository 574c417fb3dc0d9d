# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# A write-through cache with no buffer, after a crash.

# The hot set lies between the origin's ends, so that only its copies can show a change there.
HOT=(16M 16M)

# rewrite_hot_set NAME: scattered small writes, which stop only with the power
rewrite_hot_set() {
	local version
	for ((version = 2; ; version++)); do
		blkio "$DM/$1" size 4K order random write "${HOT[@]}" $version
	done
}

test_hits_survive_a_power_cut_under_scattered_writes() {
	local name hits
	local -A keys=([segments]='' [fixed]='placement fixed' [direct]='layout direct'
		[packed]='cache_compress on')
	for name in "${!keys[@]}"; do
		((CUTS)) || members "$name" through 64M 32M
		# shellcheck disable=SC2086 # pairs of words
		start "$name" ${keys[$name]} read_around off
	done
	if ((CUTS == 0)); then
		for name in "${!keys[@]}"; do
			warm "$name" "${HOT[@]}"
			settle "$name"
		done
		for name in "${!keys[@]}"; do
			rewrite_hot_set "$name" &
		done
		for name in "${!keys[@]}"; do
			eventually 200 status_above "$name" origin_writes 1000
		done
		power_cut
	fi
	for name in "${!keys[@]}"; do
		hits=$(hit_percent "$name" blkio "$DM/$name" size 64K order random read "${HOT[@]}")
		echo "$name: $hits% hits"
		((hits >= 90)) || fail "$name has kept $hits% of its hits"
		assert_same_as_origin "$name"
	done
}

# Nothing that the bare mount changes is cached, so only the sums can show it.
test_a_bare_mount_after_a_crash_starts_the_cache_cold() {
	members v through
	mkfs.ext4 -q -b 4096 "$DM/v-origin"
	start v read_around off
	warm v 100M 1M
	settle v
	crash v
	start v read_around off
	assert_eq "$(hit_percent v blkio "$DM/v" read 100M 1M)" 100 hits

	crash v
	mount "$DM/v-origin" "$MNT"
	umount "$MNT"
	start v
	assert_status v 'cache_used == 0'
	assert_match "$(kernel_log)" 'origin has changed behind the cache'
}

test_an_ssd_that_missed_writes_starts_cold() {
	members v through
	blkio "$DM/v-origin" write 16M 1M 1
	start v
	warm v 16M 1M
	settle v
	fault v-cache dead
	blkio "$DM/v" write 16M 512K 2 flush
	assert_status v cache_state=failed 'cache_blocks == 0'
	stop v

	fault v-cache none
	start v
	assert_status v 'cache_used == 0'
	blkio "$DM/v" verify 16M 512K 2 verify 16896K 512K 1
}
