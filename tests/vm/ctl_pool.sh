# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# hybridctl: making, changing and removing pools and their volumes.

# shellcheck source=tests/vm/lib/ctl_pool.sh
. tests/vm/lib/ctl_pool.sh

test_a_pool_is_created_restarted_and_removed() { # quick each=ssd_log,dax_back
	exits 0 "Pool 'p'.*DRAM.*Created the pool 'p'" ctl_pool "$VARIANT"
	disk a-origin 64M
	blkio "$DM/a-origin" write 0 4M 1
	exits 0 'share of 10% to 50%.*atomic.*Created /dev/mapper/a' \
		ctl_pooled a --min-share 10 --max-share 50 --atomic-bytes 256K
	ctl_pooled b --mode writethrough
	assert_status a mode=writeback min_share=10 max_share=50 atomic_bytes=262144
	assert_status b mode=writethrough volume_id=1
	exits 0 $'HYBRID_ROLE=cache\nHYBRID_NAME=p\n' hybridctl probe "$DM/p-cache"
	exits 0 $'HYBRID_ROLE=origin\nHYBRID_NAME=b\n' hybridctl probe "$DM/b-origin"
	soil a 2
	blkio "$DM/b" write 0 1M 3 flush

	hybridctl deactivate p
	[[ ! -e $DM/a && ! -e $DM/p ]]
	hybridctl activate a
	[ ! -e "$DM/b" ]
	hybridctl activate p
	assert_status a state=ok min_share=10 atomic_bytes=262144 'cache_dirty + buffer_dirty > 0'
	blkio "$DM/a" verify 0 1M 2 verify 1M 3M 1
	blkio "$DM/b" verify 0 1M 3

	exits 4 "run 'hybridctl remove a' first" hybridctl pool remove p
	exits 2 'pool remove p' hybridctl remove p
	exits 2 'leave --erase out' hybridctl remove a --erase
	hybridctl deactivate --all
	exits 0 'holds all its data' hybridctl remove a
	hybridctl activate --all
	hybridctl remove b
	assert_status p volumes=0
	hybridctl pool remove p
	assert_gone a
	assert_gone p
	blkio "$DM/a-origin" verify 0 1M 2 verify 1M 3M 1
	[ ! -s "$HYBRIDTAB.dropped" ]
}

test_a_refused_volume_leaves_nothing_and_a_taken_ssd_says_how_to_share_it() {
	local before
	ctl_create v through
	ctl_pool ssd_log
	ctl_pooled a --min-share 60
	disk b-origin 64M
	before=$(<"$HYBRIDTAB")
	exits 4 'pool create POOL --from v' hybridctl create b --origin "$DM/b-origin" --cache "$DM/v-cache"
	exits 4 'give --pool p ' hybridctl create b --origin "$DM/b-origin" --cache "$DM/p-cache"
	exits 3 "no pool 'q'" hybridctl create b --origin "$DM/b-origin" --pool q
	exits 2 "'v' is a volume" hybridctl create b --origin "$DM/b-origin" --pool v
	exits 4 'pool remove p' hybridctl create p --origin "$DM/b-origin" --pool p
	exits 0 'pool +p' ctl_pooled b --dry-run
	refuses ctl_pooled b --min-share 30
	assert_match "$OUTPUT" min_share
	refuses ctl_pooled b --atomic-bytes 1G
	assert_match "$OUTPUT" atomic_bytes
	assert_eq "$(<"$HYBRIDTAB")" "$before"
	assert_status p volumes=1
	ctl_pooled b
}

test_settings_go_to_the_pool_or_to_one_volume() { # each=ssd_log,dax_back
	local before
	ctl_pool "$VARIANT" --admission all
	ctl_pooled a
	soil a 1
	hybridctl set a max_share=20 min_share=10
	hybridctl set a min_share=30 max_share=40 atomic_bytes=128K
	assert_status a min_share=30 max_share=40 atomic_bytes=131072
	exits 2 'must not be above' hybridctl set a max_share=5
	exits 2 'belongs to the whole pool' hybridctl set a write_budget=1G
	exits 0 'dirty_age is the default' hybridctl set p write_budget=1G dirty_age=1h
	assert_status p write_budget=1073741824
	ctl_pooled b
	assert_match "$(dmsetup table b)" 'admission all.* dirty_age 3600'
	[[ $(dmsetup table a) != *dirty_age* ]]

	hybridctl set a mode=writethrough
	assert_status a mode=writethrough cache_dirty=0
	assert_status b mode=writeback
	hybridctl set a mode=writeback
	soil a 2
	before=$(dmsetup table a | cut -d' ' -f5-)
	hybridctl deactivate --all
	hybridctl activate --all
	assert_eq "$(dmsetup table a | cut -d' ' -f5-)" "$before"
	assert_status p write_budget=1073741824
	blkio "$DM/a" verify 0 1M 2
}

test_a_pooled_volume_is_drained_grown_and_remapped() {
	local sectors place
	ctl_pool ssd_log
	disk a-origin 64M
	read -r sectors place <"$STATE/.disk.a-origin"
	retable a-origin "0 $((sectors / 2)) linear $place"
	for name in a b c; do ctl_pooled $name; done
	soil a 1
	soil b 2
	soil c 3
	fault a-origin none
	exits 0 'from 32.0 MiB to 64.0 MiB' hybridctl resize a
	hybridctl remap a 48M 0 16k
	cmp -n 16384 "$DM/a" "$DM/a" 0 $((48 << 20))
	exits 0 'can gain nothing' hybridctl resize p
	exits 2 'is a pool' hybridctl remap p 0 8 8

	hybridctl deactivate c
	exits 8 "'c' is stopped, and keeps" hybridctl drain --all
	blkio "$DM/a-origin" verify 0 1M 1
	blkio "$DM/b-origin" verify 0 1M 2
	hybridctl activate c
	hybridctl drain p
	blkio "$DM/c-origin" verify 0 1M 3
}

test_a_mounted_volume_leaves_its_pool_and_joins_again() {
	ctl_pool ssd_log
	ctl_pooled a --max-share 50
	ctl_pooled b
	mkfs.ext4 -q -d include "$DM/a"
	mount "$DM/a" "$MNT"
	soil b 1
	exits 2 "detach p'.*detach a --pool" hybridctl detach a --cache
	hybridctl detach a --pool
	target_is a hybrid
	assert_status a state=ok
	assert_status p volumes=1
	cp -r include "$MNT/copy"

	hybridctl attach a --pool p --min-share 5
	target_is a hybrid-volume
	assert_status a mode=writeback min_share=5 max_share=100
	exits 4 already hybridctl attach a --pool p
	cp -r include "$MNT/second"
	umount "$MNT"
	hybridctl deactivate --all
	hybridctl activate --all
	hybridctl remove a
	check_file_system ext4 "$DM/a-origin"
	mount "$DM/a-origin" "$MNT"
	diff -r include "$MNT/second"
	blkio "$DM/b" verify 0 1M 1
}

test_the_members_of_a_pool_change_under_its_volumes() {
	ctl_pool ssd_log
	for name in a b c; do ctl_pooled $name; done
	soil a 1
	soil b 2
	soil c 3
	hybridctl deactivate c
	exec 3<"$DM/a"
	exits 6 "activate c' first" hybridctl detach p --cache
	assert_status a cache_state=active
	hybridctl activate c
	hybridctl drain c
	hybridctl deactivate c

	hybridctl detach p --cache
	is_blank p-cache
	blkio "$DM/a-origin" verify 0 1M 1
	blkio "$DM/b" verify 0 1M 2 write 0 1M 4 flush
	disk new 32M
	hybridctl attach p --cache "$DM/new" --yes
	assert_status a state=ok mode=writeback cache_state=active
	soil a 5

	pmem p-nvram 8M
	hybridctl attach p --nvram "$DM/p-nvram" --yes
	assert_status a buffer_medium=dax mode=writeback
	hybridctl activate c
	soil c 6
	hybridctl detach p --nvram
	assert_status a state=ok buffer_medium=log mode=writeback
	soil a 7
	exec 3<&-

	rm "$HYBRIDTAB"
	hybridctl deactivate --all
	hybridctl activate p
	blkio "$DM/a" verify 0 1M 7
	blkio "$DM/b" verify 0 1M 4
	blkio "$DM/c" verify 0 1M 6
}

test_a_pool_moves_to_a_host_that_does_not_list_it() {
	local before
	ctl_pool log_back
	ctl_pooled a --max-share 40
	ctl_pooled b
	soil a 1
	hybridctl deactivate --all
	before=$(sort "$HYBRIDTAB")
	rm "$HYBRIDTAB"

	exits 6 'does not list' hybridctl pool remove p
	exits 0 "does not list 'b'" hybridctl activate b
	hybridctl activate a
	assert_status a max_share=40
	blkio "$DM/a" verify 0 1M 1
	hybridctl deactivate --all
	hybridctl activate p --add
	assert_eq "$(sort "$HYBRIDTAB")" "$before"
}

test_a_pooled_origin_is_checked_and_may_get_a_new_identity() {
	ctl_pool ssd_log
	ctl_pooled a
	soil a 1
	hybridctl deactivate a
	dmsetup rename a-origin moved
	exits 8 'is missing' hybridctl activate a
	disk other 64M
	blkio "$DM/other" write 0 4M 9
	exits 7 'is not the origin' hybridctl activate a --origin "$DM/other"
	exits 6 'is it the right disk' hybridctl activate a --origin "$DM/other" --force
	hybridctl activate a --origin "$DM/moved" --force
	hybridctl deactivate p
	hybridctl activate a
	blkio "$DM/a" verify 0 1M 1
	hybridctl drain a
	hybridctl deactivate a
	hybridctl activate a
	assert_match "$(message p list_volumes)" 'origin_id=DMNAME=moved'

	soil a 2
	hybridctl deactivate a
	blkio "$DM/moved" write 0 4M 3
	exits 6 'was written.*--keep-dirty' hybridctl activate a
	hybridctl activate a --keep-dirty
	blkio "$DM/a" verify 0 1M 2 verify 1M 3M 3
	hybridctl deactivate a
	blkio "$DM/moved" write 0 4M 4
	hybridctl activate a --force
	blkio "$DM/a" verify 0 4M 4
}

test_draining_all_volumes_is_not_held_up_by_one_and_can_be_interrupted() {
	ctl_pool ssd_log
	ctl_pooled a
	ctl_pooled b
	soil b 2
	dirty_and_slow a
	interrupt_after_progress TERM hybridctl drain --all
	assert_eq "$CODE" 130
	assert_match "$OUTPUT" "dirty in 'b' is on the origin.*'a' is intact"
	assert_status a draining=0
	fault a-origin none
}

test_libhybrid_and_sqlite_work_on_a_pooled_volume() {
	ctl_pool dax_back
	ctl_pooled a
	ctl_pooled b --atomic-bytes 256K
	mkfs.ext4 -q -b 4096 "$DM/b"
	mount "$DM/b" "$MNT"
	echo -n xxxx >"$MNT/one"
	journals-example abc "$MNT/one"
	assert_eq "$(<"$MNT/one")" abcx
	assert_status b remaps=1
	printf '%s\n' '.load hybrid_vfs' ".open file:$MNT/db?vfs=hybrid" 'CREATE TABLE t(v);' \
		'INSERT INTO t VALUES (7);' | sqlite3
	assert_eq "$(sqlite3 "$MNT/db" 'SELECT v FROM t')" 7
	assert_status b 'remaps > 1'
	assert_status a remaps=0
}

test_a_full_pool_refuses_one_more() { # long timeout=900
	ctl_pool ssd_log --mode writethrough
	for number in {1..65}; do disk "v$number-origin" 2M; done
	for number in {1..64}; do ctl_pooled "v$number" >/dev/null; done
	exits 10 'has 64 volumes' ctl_pooled v65
	hybridctl deactivate --all >/dev/null
	rm "$HYBRIDTAB"
	hybridctl activate p --add >/dev/null
	assert_status p active_volumes=64
}
