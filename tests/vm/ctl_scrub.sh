# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# hybridctl scrub.

# shellcheck source=tests/vm/lib/ctl_pool.sh
. tests/vm/lib/ctl_pool.sh

# The first copies of a member's own label and of a pool's. The second are 32 blocks on.
LABEL=8
POOL_LABEL=2

# cached NAME VERSION: the first 32 KiB have that version, and a clean copy
cached() {
	blkio "$DM/$1-origin" write 0 32K "$2" flush
	warm "$1" 0 32K
	settle "$1"
}

test_scrub_repairs_clean_copies_and_labels() {
	ctl_create v through --read-around off
	cached v 1
	exits 0 '^v: 8 blocks checked \(32.0 KiB\): 0 repaired, 0 not repaired$' hybridctl scrub v
	blkio "$DM/v-cache" rot 0 all 1
	flip_block v-cache $LABEL
	exits 0 'a label on .*v-cache was damaged.* 8 repaired, 0 not' hybridctl scrub "$DM/v"
	exits 0 'scrub +done: 32.0 KiB checked, 8 blocks repaired, 0 not' hybridctl status v
	exits 0 '^done,100,8,0$' hybridctl list --noheadings --separator , \
		-o scrub_state,scrub_percent,scrub_repaired,scrub_unrepaired
	exits 0 'scrub_repaired_blocks\{volume="v"\} 8.*scrub_state\{volume="v",state="done"\} 1' \
		hybridctl metrics
	exits 0 '^v: .* 0 repaired' hybridctl scrub v

	flip_block v-cache $LABEL
	flip_block v-cache $((LABEL + 32))
	exits 7 "both copies of a label.*hybridctl set v.*blocks checked" hybridctl scrub v
	hybridctl set v trim=on
	hybridctl scrub v
}

test_scrub_lists_lost_and_rotted_sectors() {
	ctl_create v dax_back --read-around off
	cached v 1
	blkio "$DM/v-origin" flip 8K 4K
	hybridctl scrub v
	exits 7 '1 rotted on the origin.*v-origin are unreadable.*sectors (1[6-9]|2[0-3])-.*hybridctl pin v' \
		hybridctl scrub v --origin
	exits 0 "1 rotted on the origin; see 'hybridctl scrub v --origin'" hybridctl status v
	hybridctl pin v --range 16:8
	exits 0 'pinned +4.0 KiB, of at most' hybridctl status v
	exits 0 '^4.00k$' hybridctl list --noheadings --separator , -o pinned
	exits 0 'pinned_bytes\{volume="v"\} 4096' hybridctl metrics
	blkio "$DM/v" verify 0 32K 1
	blkio "$DM/v-origin" write 0 32K 1 flush

	dirty_cache v 16M 64K 2
	hybridctl deactivate v
	blkio "$DM/v-cache" rot 0 all 2
	hybridctl activate v
	exits 7 '16 not repaired.*sectors 32768-32895 .*from a backup.*damage remains' hybridctl scrub v
	exits 7 'sectors 32768-32895' hybridctl scrub --all
	blkio "$DM/v" write 16M 64K 3 flush
	drain v
	hybridctl scrub v
}

test_scrub_takes_a_pool_and_all_volumes() {
	local name
	ctl_pool ssd_log --read-around off
	for name in a b c; do ctl_pooled $name; done
	cached a 1
	cached b 2
	hybridctl deactivate c
	blkio "$DM/p-cache" rot 0 all 2
	flip_block p-cache $POOL_LABEL
	exits 0 'p: 1 of its volumes.*label on .*p-cache.*a: .* 0 repaired.*b: .* 8 repaired' \
		hybridctl scrub p
	hybridctl pin a --range 0:8k
	exits 0 'pinned +8.0 KiB.*a: 8.0 KiB pinned, of at most.*b: scrub done.* 8 blocks repaired' \
		hybridctl pool status p
	exits 3 'activate c' hybridctl scrub c

	disk bare-origin 8M
	dmsetup create bare --table "0 16384 hybrid $DM/bare-origin - -"
	exits 3 'no working cache' hybridctl scrub bare
	# Damage in one volume does not keep the next from its turn.
	blkio "$DM/a-origin" flip 0 4K
	exits 7 "damage remains in 'a'.*b: .* 0 rotted.*bare: left out" hybridctl scrub --all --origin
	restate a 's/ scrub_[a-z]*=[a-z0-9]*//g'
	exits 9 'cannot scrub: upgrade' restated hybridctl scrub a
}

# scrub_until REGEX: starts hybridctl scrub as the job $PID, and waits for that in its output
scrub_until() {
	: >"$TMP/output"
	hybridctl scrub v >"$TMP/output" 2>&1 &
	PID=$!
	until grep -q "$1" "$TMP/output"; do
		! has_ended "$PID" || fail "no '$1' in: $(<"$TMP/output")"
		sleep 0.1
	done
}

# ends CODE REGEX: of that job
ends() {
	local code=0
	wait "$PID" || code=$?
	assert_match "$code $(<"$TMP/output")" "^$1 .*$2"
}

test_scrub_can_be_interrupted_and_waits_for_another() { # long
	ctl_create v through
	hybridctl warm v --range 0:12M
	fault v-cache slow 1000
	scrub_until 'Scrubbing.*%'
	kill -INT "$PID"
	ends 130 'interrupted at [0-9]+%'
	assert_status v scrub_state=stopped

	message v scrub
	scrub_until 'running already'
	kill -TERM "$PID"
	ends 130 'goes on'
	assert_status v scrub_state=running
	scrub_until 'running already'
	fault v-cache none
	ends 0 'v: [0-9]+ blocks checked'

	fault v-cache slow 700
	hybridctl scrub v >"$TMP/output" 2>&1 &
	PID=$!
	until status_is v scrub_state running; do sleep 0.1; done
	message v scrub cancel
	ends 1 'stopped at'
	fault v-cache none
	dmsetup suspend v
	exits 4 'is suspended' hybridctl scrub v
	dmsetup resume v
}
