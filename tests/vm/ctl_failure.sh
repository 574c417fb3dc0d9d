# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# hybridctl: devices that fail or go, and commands that are cut short.

# shellcheck source=tests/vm/lib/ctl.sh
. tests/vm/lib/ctl.sh

# The changes lie between the ends of the origin, where only the host's record tells of them.
test_a_last_member_that_was_left_out_is_never_trusted_again() {
	ctl_create v through
	blkio "$DM/v" write 16M 1M 1
	warm v 16M 1M
	hybridctl deactivate v
	fault v-cache dead
	hybridctl activate v
	assert_status v state=degraded
	blkio "$DM/v" write 16M 1M 2
	hybridctl deactivate v

	fault v-cache none
	exits 0 'was dropped' hybridctl activate v --complete
	blkio "$DM/v" verify 16M 1M 2
	exits 0 "degraded; the cache was left out.*attach v --cache" hybridctl status v
	hybridctl attach v --cache "$DM/v-cache" --yes
	assert_status v state=ok 'cache_used == 0'
	hybridctl deactivate v
	hybridctl activate v
	assert_status v state=ok
	blkio "$DM/v" verify 16M 1M 2
}

test_a_last_member_that_fails_live_is_recorded() {
	local id
	ctl_create v ssd_log
	id=$(dumped v-cache id)
	blkio "$DM/v" write 16M 64K 1 flush
	fault v-cache dead
	blkio "$DM/v" write 16M 64K 2 flush
	eventually 30 status_is v state degraded
	eventually 30 status_is v buffer_dirty 0

	# While /etc is read-only the record waits in /run.
	mount --bind -o ro "${HYBRIDTAB%/*}" "$MNT"
	HYBRIDTAB=$MNT/hybridtab exits 0 'v: degraded; the cache has failed' hybridctl event v
	umount "$MNT"
	grep -q "$id" "$HYBRID_RUN_DIR/dropped"
	stop v
	hybridctl event --all
	grep -q "$id" "$HYBRIDTAB.dropped"
	rm -r "$HYBRID_RUN_DIR"

	fault v-cache none
	hybridctl activate v
	blkio "$DM/v" verify 16M 64K 2
	hybridctl detach v --cache
	assert_status v state=ok
	is_blank v-cache
}

test_a_member_that_drops_out_during_a_start_is_waited_for() {
	ctl_create v ssd_log
	blkio "$DM/v" write 16M 64K 1 flush
	hybridctl deactivate v
	fault v-cache dead
	exits 6 'v-cache could not be read, which may pass.*try again.*--force' hybridctl activate v
	(sleep 2 && fault v-cache none) &
	hybridctl activate v --force
	assert_status v state=ok
	blkio "$DM/v" verify 16M 64K 1
}

test_a_clean_member_may_go() { # each=cache,nvram
	ctl_create v log_back
	blkio "$DM/v" write 0 1M 1 flush
	hybridctl drain v
	hybridctl deactivate v
	fault "v-$VARIANT" dead
	exits 0 'all its data' hybridctl remove v
	blkio "$DM/v-origin" verify 0 1M 1
	fault "v-$VARIANT" none
	exits 3 'no volume' hybridctl activate v

	ctl_create v log_back --yes
	blkio "$DM/v" write 0 1M 2 flush
	hybridctl drain v
	fault "v-$VARIANT" dead
	exits 0 'all its data' hybridctl remove v
	blkio "$DM/v-origin" verify 0 1M 2
}

# dirty_both NAME: 256 KiB at 16 MiB on the cache, and 64 KiB at 32 MiB in the buffer
dirty_both() {
	dirty_cache "$1" 16M 256K 1
	blkio "$DM/$1" write 32M 64K 1 flush
}

test_a_dirty_member_that_is_missing_needs_force() { # each=cache,nvram
	ctl_create v log_back
	dirty_both v
	hybridctl deactivate v
	fault "v-$VARIANT" dead
	exits 6 'holds dirty data.*activate v --force' hybridctl activate v
	exits 6 'sectors 0-131071.*--force' hybridctl remove v --yes
	exits 6 --force hybridctl detach v "--$VARIANT"

	fault "v-$VARIANT" none
	hybridctl activate v
	blkio "$DM/v" verify 16M 256K 1 verify 32M 64K 1
	hybridctl deactivate v

	fault "v-$VARIANT" dead
	exits 0 'sectors 0-131071.*what is left' hybridctl remove v --force
	case $VARIANT in
	cache) blkio "$DM/v-origin" verify 32M 64K 1 ;;
	nvram) blkio "$DM/v-origin" verify 16M 256K 1 ;;
	esac
}

# With no other member to ask, the line's mode decides whether the cache can be done without.
test_the_list_says_writeback_while_the_cache_is_dirty() { # each=detach,live,set
	ctl_create v log_back
	dirty_cache v 16M 256K 1
	[ "$VARIANT" = live ] || hybridctl deactivate v
	if [ "$VARIANT" = live ]; then
		fault v-origin slow 0 500
		fault v-nvram dead
		blkio "$DM/v" write 32M 4K 1 flush
		hybridctl detach v --nvram
		assert_status v 'cache_dirty == 0'
	elif [ "$VARIANT" = set ]; then
		exits 3 'to be active' hybridctl set v mode=writethrough
		hybridctl activate v
		hybridctl set v mode=writethrough
	else
		fault v-nvram dead
		hybridctl detach v --nvram --force
	fi
	blkio "$DM/v-origin" verify 16M 256K 1
	[[ $(<"$HYBRIDTAB") != *writeback* ]]
}

test_a_clean_cache_that_turns_read_only_is_left_out() {
	ctl_create v through
	hybridctl deactivate v
	dmsetup reload v-cache --readonly --table "$(dmsetup table v-cache)"
	dmsetup resume v-cache
	exits 0 'is read-only.*going on without it' hybridctl activate v
	blkio "$DM/v" write 0 64K 1 flush verify 0 64K 1
}

test_remove_says_that_a_damaged_map_cost_data() { # each=fixed,segments
	local block
	ctl_create v ssd_log --placement "$VARIANT"
	dirty_cache v 16M 256K 1
	hybridctl deactivate v
	for block in $(map_copies v-cache); do
		flip_block v-cache "$block"
	done
	exits 7 'map is damaged' hybridctl remove v
	exits 0 'map is damaged.*what is left' hybridctl remove v --force
}

test_a_table_that_was_never_resumed_is_not_in_the_way() {
	local line
	ctl_create v ssd_log
	blkio "$DM/v" write 0 64K 1 flush
	line=$(dmsetup table v)
	hybridctl deactivate v
	dmsetup create v --uuid HYBRID-remnant --notable
	dmsetup load v --table "$line"
	hybridctl activate v
	blkio "$DM/v" verify 0 64K 1
}

test_with_no_member_left_a_buffer_is_taken_to_be_dirty() {
	ctl_create v ssd_log
	hybridctl deactivate v
	fault v-cache dead
	exits 6 'may hold dirty data' hybridctl activate v
	hybridctl activate v --force
	assert_status v state=degraded mode=writethrough
	hybridctl deactivate v
	exits 0 'all its data' hybridctl remove v
}

test_a_dirty_cache_that_fails_live_needs_force() { # each=remove,detach
	local verb=(remove v)
	[ "$VARIANT" = remove ] || verb=(detach v --cache)
	ctl_create v dax_back
	dirty_both v
	fault v-cache dead
	exits 6 'sectors 32768-33279 .*--force' hybridctl "${verb[@]}"
	exits 0 'sectors 32768-33279 ' hybridctl "${verb[@]}" --force
	if [ "$VARIANT" = detach ]; then
		assert_status v state=ok
		hybridctl remove v
	fi
	blkio "$DM/v-origin" verify 32M 64K 1
}

test_drain_under_load_names_the_sectors_that_fail() {
	local load
	ctl_create v dax_back
	dirty_cache v 16M 1M 1
	bad_sectors v-origin 33024 8
	(while [ ! -e "$TMP/stop" ]; do blkio "$DM/v" churn 32M 1M 50; done) &
	load=$!
	exits 11 'sectors 33024-33031 .*drain again' hybridctl drain v
	: >"$TMP/stop"
	wait $load
	exits 6 'sectors 33024-33031 .*--force' hybridctl remove v
	blkio "$DM/v" verify 16M 1M 1

	fault v-origin none
	hybridctl drain v
	blkio "$DM/v-origin" verify 16M 1M 1
}

test_an_interrupted_drain_is_called_off() {
	ctl_create v dax_back
	dirty_and_slow v
	interrupt_after_progress INT hybridctl drain v
	assert_eq "$CODE" 130
	assert_match "$OUTPUT" 'Draining: [0-9]+%, .* to go, .*/s, time left.*is intact'
	fault v-origin none
	eventually 30 status_is v draining 0
	verify_scattered "$DM/v"
	hybridctl drain v
	verify_scattered "$DM/v-origin"
}

# cut_short VERB: sets $verb to its command line
cut_short() {
	case $1 in
	remove) verb=(hybridctl remove v) ;;
	cache | nvram) verb=(hybridctl detach v "--$1") ;;
	esac
}

# finish_and_verify: runs $verb again
finish_and_verify() {
	"${verb[@]}"
	if [ "$VARIANT" = remove ]; then
		assert_gone v
	else
		is_blank "v-$VARIANT"
		hybridctl activate v
		assert_status v state=ok
		hybridctl remove v
	fi
	verify_scattered "$DM/v-origin"
}

test_a_killed_command_finishes_when_run_again() { # each=remove,cache
	local verb
	cut_short "$VARIANT"
	ctl_create v dax_back
	dirty_and_slow v
	interrupt_after_progress KILL "${verb[@]}"
	fault v-origin none
	finish_and_verify
}

test_a_command_finishes_after_a_power_cut() { # long each=remove,cache,nvram
	local verb
	cut_short "$VARIANT"
	if ((CUTS == 0)); then
		ctl_create v dax_back
		dirty_and_slow v
		"${verb[@]}" >"$TMP/progress" 2>&1 &
		eventually 30 grep -q 'time left' "$TMP/progress"
		power_cut
	fi
	finish_and_verify
}

# The last steps are too quick for a signal, so each write of the host's files fails in turn.
test_a_command_that_stops_at_its_last_steps_finishes() { # each=remove,cache
	local verb file
	cut_short "$VARIANT"
	ctl_create v ssd_log
	blkio "$DM/v" size 4K stride 16K write 0 16M 1 flush
	for file in "$HYBRIDTAB.dropped" "$HYBRIDTAB"; do
		mkdir "$file.new"
		exits 1 "cannot write $file:" "${verb[@]}"
		rmdir "$file.new"
		[ "$file" != "$HYBRIDTAB" ] || hybridctl activate v
	done
	verify_scattered "$DM/v"
	finish_and_verify
}

test_an_interrupt_calls_off_only_its_own_work() {
	ctl_create v dax_back
	dirty_and_slow v
	message v drain
	interrupt_after_progress INT hybridctl drain v
	assert_status v draining=1
	message v drain cancel

	message v detach buffer
	message v detach cache
	interrupt_after_progress INT hybridctl drain v
	assert_status v cache_state=leaving
	fault v-origin none
}

test_a_drain_that_another_cancels_is_not_called_done() {
	local pid code=0
	ctl_create v dax_back
	dirty_and_slow v
	hybridctl drain v >"$TMP/output" 2>&1 &
	pid=$!
	eventually 30 status_is v draining 1
	message v drain cancel
	wait $pid || code=$?
	assert_match "$code $(<"$TMP/output")" '^130 .*was called off'
	fault v-origin none
}

# The drain of a detach is cancelled, so that the detach itself has the work to do.
test_a_detach_that_is_called_off_loses_nothing() { # each=interrupt,message
	local pid code=0
	ctl_create v dax_back
	dirty_and_slow v
	hybridctl detach v --cache --force >"$TMP/output" 2>&1 &
	pid=$!
	eventually 30 status_is v draining 1
	message v drain cancel
	eventually 30 status_is v cache_state leaving
	if [ "$VARIANT" = interrupt ]; then kill -INT $pid; else message v detach cancel; fi
	wait $pid || code=$?
	assert_match "$code $(<"$TMP/output")" '^130 .*is intact'
	assert_status v cache_state=active
	fault v-origin none
	verify_scattered "$DM/v"
}
