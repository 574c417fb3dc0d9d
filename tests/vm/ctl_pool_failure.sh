# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# hybridctl: pools whose disks or members are late, gone or failing.

# shellcheck source=tests/vm/lib/ctl_pool.sh
. tests/vm/lib/ctl_pool.sh

# The write-back volumes a and b have dirty data. The write-through t has clean
# copies in its middle, where a start does not compare the origin.
three_volumes() {
	ctl_pool "${1:-ssd_log}" --admission all
	ctl_pooled a
	ctl_pooled b
	disk t-origin 64M
	blkio "$DM/t-origin" write 32M 1M 1
	ctl_pooled t --mode writethrough
	warm t 32M 1M
	soil a 1
	soil b 2
}

test_a_missing_disk_holds_up_no_other_volume() {
	three_volumes
	hybridctl deactivate --all
	unplug a-origin
	unplug b-origin
	exits 0 "'a' stays down" hybridctl activate p
	hits t 32M 1M 1
	exits 8 'origin of .a.*missing' hybridctl activate --all

	hybridctl activate a --listed --timeout 30 &
	sleep 1
	plug a-origin
	wait $!
	blkio "$DM/a" verify 0 1M 1

	exits 6 "'b' is stopped, and has .*--force" hybridctl remove b
	hybridctl remove b --force
	assert_status p volumes=2
	assert_gone b
}

test_a_late_ssd_keeps_dirty_data_and_serves_no_stale_copy() { # quick
	three_volumes
	hybridctl deactivate --all
	unplug p-cache
	exits 8 "cache of 'p' is missing" hybridctl activate t --complete
	exits 6 "'a' may have.*'b' may have.*'t' loses nothing.*activate p --force" hybridctl activate p
	exits 6 'activate a --force' hybridctl activate a
	exits 0 'without its pool' hybridctl activate t
	assert_status t state=degraded
	blkio "$DM/t" write 32M 1M 3 flush
	exits 0 "any sector of 'b'" hybridctl activate b --force
	blkio "$DM/b" write 0 1M 4 flush
	hybridctl deactivate t

	plug p-cache
	hybridctl activate p
	blkio "$DM/a" verify 0 1M 1
	target_is t hybrid-volume
	blkio "$DM/t" verify 32M 1M 3
	target_is b hybrid
	hybridctl attach b --pool p
	blkio "$DM/b" verify 0 1M 4

	# An old hybridtab has the token that was dropped, which must not cost the new seat.
	sed -i "/^b /s/seat=[0-9a-f]*/seat=$(grep "^$(awk '$1 == "b" { print $2 }' "$HYBRIDTAB")" \
		"$HYBRIDTAB.dropped" | cut -d' ' -f2)/" "$HYBRIDTAB"
	soil b 5
	for _ in 1 2; do
		hybridctl deactivate --all
		hybridctl activate --all
		blkio "$DM/b" verify 0 1M 5
	done
}

test_a_lost_ssd_is_replaced() {
	three_volumes
	hybridctl deactivate --all
	unplug p-cache
	hybridctl activate t
	exits 0 "'a' may have.*giving up" hybridctl activate p --force
	assert_status a state=degraded mode=writethrough
	blkio "$DM/a" write 0 1M 3 flush

	hybridctl deactivate --all
	plug p-cache
	hybridctl activate --all
	blkio "$DM/a" verify 0 1M 3
	hybridctl attach p --cache "$DM/p-cache" --yes
	assert_status a state=ok mode=writeback
	assert_status t state=ok cache_state=active
	blkio "$DM/a" verify 0 1M 3
}

test_the_nvram_device_tells_which_volumes_a_lost_ssd_costs() {
	three_volumes dax_back
	dirty_cache a 4M 2M 3
	hybridctl drain b
	hybridctl deactivate --all
	unplug p-cache
	exits 6 "'a' has dirty.*'b' loses nothing.*'t' loses nothing" hybridctl activate p
	hybridctl activate b
	blkio "$DM/b" verify 0 1M 2 write 0 1M 4 flush
	hybridctl activate p --force
	assert_status t buffer_state=active cache_state=none
	disk new 32M
	hybridctl attach p --cache "$DM/new" --yes
	assert_status b state=ok mode=writeback cache_state=active
	blkio "$DM/b" verify 0 1M 4
}

test_a_volume_that_left_a_failed_ssd_never_trusts_it_again() {
	three_volumes
	hybridctl deactivate a
	hybridctl deactivate b
	fault p-cache dead
	blkio "$DM/t" write 32M 1M 3 flush
	eventually 30 status_is t cache_state failed
	hybridctl event --all
	exits 6 "cache of 'p' has failed" hybridctl activate a
	exits 6 "activate a' first|activate b' first" hybridctl detach p --cache
	crash_all

	hybridctl activate --all
	assert_status t state=ok
	blkio "$DM/t" verify 32M 1M 3
	blkio "$DM/a" verify 0 1M 1
}

test_a_failed_ssd_is_replaced_under_running_volumes() {
	three_volumes
	hybridctl drain p
	fault p-cache dead
	blkio "$DM/t" write 32M 1M 3 flush
	eventually 30 status_is p cache_state failed
	disk new 32M
	hybridctl attach p --cache "$DM/new" --yes
	for name in a b t; do
		target_is $name hybrid-volume
		assert_status $name state=ok cache_state=active
	done
	soil a 4
	fault p-cache none
	hybridctl deactivate --all
	hybridctl activate --all
	runs_on p "$DM/new"
	blkio "$DM/a" verify 0 1M 4
	blkio "$DM/t" verify 32M 1M 3
}

test_dirty_data_on_a_failed_member_is_given_up_only_by_force() { # each=cache,nvram
	three_volumes log_back
	dirty_cache a 4M 2M 3
	dirty_cache b 4M 2M 3
	soil b 4
	hybridctl deactivate b
	fault "p-$VARIANT" dead
	blkio "$DM/a" size 16K order random write 8M 1M 5 flush read 4M 2M || true
	eventually 30 status_is p "${VARIANT/nvram/buffer}_state" failed
	hybridctl event --all
	[ "$VARIANT" != cache ] || exits 6 'detach p --cache --force' hybridctl remove a --force
	exits 6 "'b' is stopped" hybridctl detach p "--$VARIANT"
	exits 0 'giving up' hybridctl detach p "--$VARIANT" --force
	assert_status p state=ok
	hybridctl activate p
	[ "$VARIANT" != cache ] || blkio "$DM/a" verify 8M 1M 5
	[ "$VARIANT" != nvram ] || blkio "$DM/b" verify 4M 1M 3
	for name in a b t; do blkio "$DM/$name" write 4M 2M 6 flush; done

	fault "p-$VARIANT" none
	hybridctl deactivate --all
	hybridctl activate --all
	for name in a b t; do blkio "$DM/$name" verify 4M 2M 6; done
}

test_a_stranded_volume_is_removed_by_force_while_another_waits() {
	three_volumes
	dirty_cache a 4M 2M 3
	hybridctl deactivate b
	fault p-cache dead
	refuses blkio "$DM/a" size 16K order random write 8M 1M 5 flush read 4M 2M
	eventually 30 status_is a state failed
	exits 6 'has failed with dirty data' hybridctl remove a
	exits 0 'what is left' hybridctl remove a --force
	crash_all
	hybridctl activate --all
	assert_status p volumes=2
	blkio "$DM/b" verify 0 1M 2
}

test_the_only_member_is_given_up_under_a_stranded_volume() {
	three_volumes
	dirty_cache a 4M 2M 3
	fault p-cache dead
	refuses blkio "$DM/a" size 16K order random write 8M 1M 5 flush read 4M 2M
	eventually 30 status_is a state failed
	disk new 32M
	exits 6 'has failed with dirty data' hybridctl attach p --cache "$DM/new" --yes
	exits 0 "giving up that data: check what is on 'a'" hybridctl detach p --cache --force
	hybridctl attach p --cache "$DM/new" --yes
	for name in a b t; do assert_status $name state=ok cache_state=active; done
	soil a 6
}

test_a_volume_that_was_removed_without_its_pool_gives_its_seat_back() {
	three_volumes
	hybridctl deactivate --all
	unplug p-cache
	hybridctl remove t
	exits 6 'may hold dirty data' hybridctl remove b
	hybridctl remove b --force
	plug p-cache
	hybridctl activate p
	assert_status p volumes=1
	blkio "$DM/a" verify 0 1M 1
}

test_a_change_of_members_may_be_killed_at_any_step() { # long timeout=900
	local step=0 killed=true
	ctl_pool ssd_log
	ctl_pooled a
	ctl_pooled b
	disk p-nvram 16M
	while $killed; do
		step=$((step + 1))
		soil a $step
		cut_short $step hybridctl attach p --nvram "$DM/p-nvram" --yes || killed=false
		hybridctl activate p
		target_is a hybrid-volume
		target_is b hybrid-volume
		blkio "$DM/a" verify 0 1M $step
		hybridctl detach p --nvram
	done
	assert "step > 10"
}

uuid_of() {
	awk -v name="$1" '$1 == name { print $2 }' "$HYBRIDTAB"
}

# id_of NAME KEY
id_of() {
	grep "^$1 " "$HYBRIDTAB" | grep -o "$2=[0-9a-f]*" | cut -d= -f2
}

# record_dropped NAME KEY: as a command would that was killed, or that an initramfs has missed.
record_dropped() {
	echo "$(uuid_of "$1") $(id_of "$1" "$2")" >>"$HYBRIDTAB.dropped"
}

test_a_member_or_a_seat_that_is_in_use_does_not_stay_dropped() {
	ctl_pool ssd_log
	ctl_pooled a
	ctl_pooled b
	hybridctl deactivate a
	record_dropped p cache
	hybridctl activate a
	record_dropped b seat
	exits 0 'a seat that it had left' hybridctl activate b --listed
	soil a 1
	soil b 2
	crash_all

	hybridctl activate --all
	blkio "$DM/a" verify 0 1M 1
	blkio "$DM/b" verify 0 1M 2
}

test_a_search_for_members_leaves_running_disks_alone() {
	local reads
	ctl_pool ssd_log
	ctl_pooled a
	# A volume with no holder is searched, as any other such device is.
	dmsetup create user --table "0 8 linear $DM/a 0"
	reads=$(disk_stat a-origin reads)
	exits 3 nobody hybridctl activate nobody
	assert_eq "$(disk_stat a-origin reads)" "$reads" 'reads of the origin'
}

# The SSD was clean when it failed, so it cannot tell that the NVRAM device is needed.
test_an_ssd_that_a_volume_has_left_does_not_speak_for_the_nvram_device() {
	ctl_pool log_back
	ctl_pooled a
	hybridctl drain a
	hybridctl deactivate --all
	printf '%s %016x\n' "$(uuid_of a)" $((~(0x$(id_of a seat) ^ 0x$(id_of p cache)))) \
		>>"$HYBRIDTAB.dropped"
	unplug p-nvram
	exits 6 "'a' has dirty" hybridctl activate p
	exits 6 'activate a --force' hybridctl activate a
}

# promptly COMMAND...: a process that waits for a device cannot be killed, so it is left to wait.
promptly() {
	rm -f "$TMP/done"
	{ "$@" >/dev/null && touch "$TMP/done"; } &
	echo "$*"
	eventually 20 test -e "$TMP/done"
}

test_a_stalled_disk_holds_up_no_command_on_another_volume() {
	local command
	ctl_pool ssd_log
	ctl_pooled a
	ctl_pooled b
	disk c-origin 64M
	fault a-origin slow 300000
	for command in 'deactivate b' 'activate b' 'status b' 'set b max_share=50' 'drain b' list \
		'pool status p' metrics 'activate p' "create c --origin $DM/c-origin --pool p --yes" \
		'remove c'; do
		# shellcheck disable=SC2086
		promptly hybridctl $command
	done
	fault a-origin none
}
