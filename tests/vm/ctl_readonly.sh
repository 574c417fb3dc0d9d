# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# hybridctl activate --readonly.

# shellcheck source=tests/vm/lib/ctl_pool.sh
. tests/vm/lib/ctl_pool.sh

# everything DISK...: their checksums and counts of writes, and what the host has recorded
everything() {
	local name
	for name; do
		echo "$name $(digest "$name") $(disk_stat "$name" writes)" \
			"$(disk_stat "$name" discarded_bytes)"
	done
	find "${HYBRIDTAB%/*}" -type f -printf '%p %i %T@\n' -exec cksum {} \; | sort
	mkdir -p "$HYBRID_RUN_DIR"
	find "$HYBRID_RUN_DIR" -type f -size +0 | sort
}

soil_all_tiers() {
	ctl_create v "$1" --destage-to cache
	blkio "$DM/v" size 16K order random write 0 6M 1 flush
	assert_status v 'cache_dirty > 0' 'buffer_dirty > 0'
}

test_readonly_writes_nothing_after_a_power_cut() { # long each=dax_back,log_back
	local before
	if ((CUTS == 0)); then
		soil_all_tiers "$VARIANT"
		power_cut
	fi
	before=$(everything v-{origin,cache,nvram})
	hybridctl activate v --readonly
	blkio "$DM/v" verify 0 6M 1 verify 8M 1M 0
	assert_status v 'cache_dirty > 0' 'buffer_dirty > 0'
	hybridctl deactivate v
	assert_eq "$(everything v-{origin,cache,nvram})" "$before"
}

test_readonly_shows_a_crashed_volume_and_writes_nothing() {
	local disks=(v-origin v-cache) before name
	soil_all_tiers ssd_log
	disk spare 16M
	exits 4 'can be written' hybridctl activate v --readonly
	crash_all
	before=$(everything "${disks[@]}")

	exits 2 'does not go with' hybridctl activate v --readonly --add
	exits 0 'read-only' hybridctl activate v --readonly
	assert_eq "$(blockdev --getro "$DM/v")" 1
	blkio "$DM/v" verify 0 6M 1 verify 8M 1M 0
	assert_status v 'cache_dirty > 0' 'buffer_dirty > 0'

	for name in 'activate v' 'drain v' 'remove v --force' 'detach v --cache' 'resize v' \
		"attach v --cache $DM/spare --replace" 'set v mode=writethrough'; do
		# shellcheck disable=SC2086 # several words
		exits 9 'is active read-only' hybridctl $name
	done
	hybridctl activate v --listed
	hybridctl activate v --readonly
	hybridctl event v
	hybridctl deactivate v

	for name in "${disks[@]}"; do blockdev --setro "$DM/$name"; done
	hybridctl activate v --readonly
	blkio "$DM/v" verify 0 6M 1
	hybridctl deactivate v
	for name in "${disks[@]}"; do blockdev --setrw "$DM/$name"; done
	assert_eq "$(everything "${disks[@]}")" "$before"

	# A look at the origin without the SSD does not give up the SSD's data.
	unplug v-cache
	before=$(everything v-origin)
	exits 6 'dirty data' hybridctl activate v --readonly
	exits 0 'nothing is given up' hybridctl activate v --readonly --force
	hybridctl event v
	hybridctl deactivate v
	assert_eq "$(everything v-origin)" "$before"
	plug v-cache

	hybridctl activate v
	hybridctl remove v
	blkio "$DM/v-origin" verify 0 6M 1
}

# seat_of NAME: all that the SSD says of the volume's seat
seat_of() {
	local uuid
	uuid=$(awk -v name="$1" '$1 == name { print $2 }' "$HYBRIDTAB")
	hybridctl dump "$DM/p-cache" | grep -A9 "^  uuid: *$uuid"
}

test_readonly_in_a_pool() {
	local before seat
	ctl_pool ssd_log
	ctl_pooled a
	ctl_pooled b
	soil a 1
	soil b 2
	crash_all
	before=$(everything p-cache a-origin b-origin)

	hybridctl activate a --readonly
	assert_eq "$(blockdev --getro "$DM/p")" 1
	blkio "$DM/a" verify 0 1M 1
	exits 9 "'p' is active read-only" hybridctl activate b
	exits 9 "'p' is active read-only" hybridctl activate p
	hybridctl activate p --listed
	hybridctl activate p --readonly
	blkio "$DM/b" verify 0 1M 2
	hybridctl event --all
	hybridctl deactivate a
	hybridctl deactivate b
	assert_eq "$(everything p-cache a-origin b-origin)" "$before"

	# Nothing needs the pool to stay read-only now.
	hybridctl activate b
	before=$(everything a-origin)
	seat=$(seat_of a)
	assert_match "$seat" sequence
	hybridctl activate a --readonly --cold
	soil b 3
	blkio "$DM/a" verify 0 1M 1
	hybridctl activate p
	exits 9 "'a' is active read-only" hybridctl detach p --cache
	hybridctl deactivate a
	hybridctl drain b
	assert_eq "$(seat_of a) $(everything a-origin)" "$seat $before"

	hybridctl deactivate p
	hybridctl activate a --readonly
	hybridctl deactivate a
	hybridctl activate --all
	hybridctl remove a
	blkio "$DM/a-origin" verify 0 1M 1
}
