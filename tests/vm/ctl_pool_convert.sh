# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# hybridctl pool create --from.

# shellcheck source=tests/vm/lib/ctl_pool.sh
. tests/vm/lib/ctl_pool.sh

# A lone volume with clean copies and dirty data.
used_volume() {
	members v "$1" 64M 16M 4M
	blkio "$DM/v-origin" write 32M 1M 1
	ctl_create v "$1" --admission all --write-budget 100G --yes
	warm v 32M 1M
	blkio "$DM/v" size 16K order random write 0 1M 2 flush
}

assert_converted() {
	target_is v hybrid-volume
	assert_status v state=ok volume_id=0
	assert_status p write_budget=107374182400
	assert_match "$(dmsetup table v)" 'admission all'
	hits v 32M 1M 1
	blkio "$DM/v" verify 0 1M 2
}

test_a_volume_in_use_becomes_a_pool() { # quick each=dax_back
	used_volume "$VARIANT"
	exec 3<"$DM/v"
	exits 0 'atomic_bytes .* falls from' hybridctl pool create p --from v --dry-run
	target_is v hybrid
	hybridctl pool create p --from "$DM/v"
	assert_status v 'cache_dirty + buffer_dirty > 0'
	assert_converted
	exits 4 'in a pool already' hybridctl pool create q --from v
	ctl_pooled a
	soil a 3
	exec 3<&-
	hybridctl deactivate --all
	hybridctl activate --all
	assert_converted
	blkio "$DM/a" verify 0 1M 3
}

test_a_stopped_volume_becomes_a_pool() {
	used_volume ssd_log
	hybridctl deactivate v
	exits 10 'lower --atomic-bytes' hybridctl pool create p --from v --atomic-bytes 1G
	hybridctl pool create p --from v --atomic-bytes 128K
	hybridctl activate v
	assert_status v atomic_bytes=131072 'cache_dirty + buffer_dirty > 0'
	assert_converted
}

test_a_converted_cache_gets_a_log_only_when_asked() {
	used_volume through
	exits 0 'no room for a log' hybridctl pool create p --from v
	assert_converted
	exits 2 'set p mode=writeback' ctl_pooled a --mode writeback
	exits 2 'set p mode=writeback' hybridctl set v mode=writeback
	exits 0 'empties the cache' hybridctl set p mode=writeback
	ctl_pooled a
	hybridctl set v mode=writeback
	soil a 3
	soil v 4
	hybridctl deactivate --all
	hybridctl activate --all
	blkio "$DM/a" verify 0 1M 3
	blkio "$DM/v" verify 0 1M 4 verify 32M 1M 1
}

test_an_old_hybridtab_catches_up_with_a_conversion() {
	used_volume log_back
	cp "$HYBRIDTAB" "$TMP/old"
	hybridctl pool create p --from v
	for name in v --all; do
		hybridctl deactivate "$name"
		cp "$TMP/old" "$HYBRIDTAB"
		exits 1 'have become a pool' hybridctl remove v
		exits 0 "have become the pool 'p'" hybridctl activate v
		assert_converted
		grep -q '^p .* pool ' "$HYBRIDTAB"
	done
}

test_a_volume_that_left_the_pool_with_its_uuid_is_kept_apart() {
	used_volume ssd_log
	hybridctl pool create p --from v
	ctl_pooled a
	soil a 3
	hybridctl detach v --pool
	disk own 16M
	hybridctl attach v --cache "$DM/own" --yes
	exits 4 "has its UUID" hybridctl pool create q --from v
	hybridctl deactivate --all
	exits 0 'HYBRID_NAME=p' hybridctl probe "$DM/v-cache"
	hybridctl remove v
	hybridctl activate a
	blkio "$DM/a" verify 0 1M 3
	blkio "$DM/v-origin" verify 0 1M 2
}

test_a_killed_conversion_is_finished_after_a_power_cut() {
	local step=0
	if ((CUTS == 0)); then
		used_volume dax_back
		exec 3<"$DM/v"
		until grep -q '^p ' "$HYBRIDTAB"; do
			cut_short $((step += 1)) hybridctl pool create p --from v >/dev/null
		done
		target_is v hybrid
		exits 4 "activate v' finishes" hybridctl remove v
		exits 4 "activate v' finishes" hybridctl activate p --force
		power_cut
	fi
	hybridctl activate --all
	assert_converted
}

test_a_conversion_may_be_cut_short_at_any_step() { # long timeout=900 each=killed,running,stopped,moved
	local step=0 killed=true member
	used_volume log_back
	hybridctl deactivate v
	cp "$HYBRIDTAB" "$TMP/tab"
	for member in v-{cache,nvram}; do blkio "$DM/$member" save "$TMP/$member"; done

	while $killed; do
		step=$((step + 1))
		cp "$TMP/tab" "$HYBRIDTAB"
		for member in v-{cache,nvram}; do blkio "$DM/$member" restore "$TMP/$member"; done
		[ "$VARIANT" = stopped ] || hybridctl activate v
		cut_short $step hybridctl pool create p --from v || killed=false
		[ "$VARIANT" = killed ] || crash_all
		[ "$VARIANT" != moved ] || rm "$HYBRIDTAB"

		hybridctl activate v --add
		grep -q '^p ' "$HYBRIDTAB" || hybridctl pool create p --from v
		assert_status v 'cache_dirty + buffer_dirty > 0'
		assert_converted
		hybridctl deactivate --all
	done
	assert "step > 15"
}
