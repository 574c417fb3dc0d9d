# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Volumes that come and go, lone volumes that become pools, and a pool that is meddled with.

# shellcheck source=tests/vm/lib/pool.sh
. tests/vm/lib/pool.sh

test_volumes_join_and_leave_while_others_work() { # long each=through,ssd_log,dax_back 6.1 debug timeout=900
	local round
	pool "$VARIANT"
	join_all 0 1
	start_churn 0 1
	for round in 1 2 3 4; do
		join_pool 2
		blkio "$DM/v2" verify 0 1M $((round - 1)) size 16K write 0 1M "$round" flush
		stop v2
		join_pool 2
		blkio "$DM/v2" verify 0 1M "$round"
		drain v2
		stop v2
		message p delete 2
		blkio "$DM/v2-origin" verify 0 1M "$round"
	done
	stop_churn
	assert_status p state=ok volumes=2 checksum_errors=0
	assert_same_as_origin v0
	assert_same_as_origin v1
}

# write_files FIRST LAST, under $MNT
write_files() {
	local n
	for ((n = $1; n <= $2; n++)); do
		printf "$n%$((n * 7919 % 60000))s" '' >"$MNT/$n"
	done
	sync -f "$MNT"
}

checksums() {
	drop_caches
	cksum "$MNT"/[0-9]*
}

test_a_mounted_volume_enters_a_pool_and_leaves_it() { # long each=ssd_log,dax_back 6.1 debug
	local before lone="0 65536 hybrid $DM/v4-origin - -"
	pool "$VARIANT"
	join_pool 0
	disk v4-origin 32M
	dmsetup create v4 --table "$lone"
	mkfs.ext4 -q "$DM/v4"
	mount "$DM/v4" "$MNT"
	write_files 1 20
	start_churn 0

	reload v4 "$(pooled_table 4)"
	write_files 15 40
	assert_status v4 volume_id=4 'buffer_dirty + cache_dirty > 0'
	refuses dmsetup load v4 --table "$lone"
	assert_match "$(kernel_log)" 'dirty|drain'
	drain v4
	reload v4 "$lone"
	assert_eq "$(seat 4 active)" 0

	# The seat is still there, and what it holds is now stale.
	write_files 1 50
	before=$(checksums)
	reload v4 "$(pooled_table 4)"
	assert_eq "$(checksums)" "$before"
	stop_churn
	umount "$MNT"
	assert_same_as_origin v4
	check_file_system ext4 "$DM/v4-origin"
}

test_volumes_outlast_what_is_done_to_the_pool_device() { # long each=ssd_log,dax_back 6.1 debug
	pool "$VARIANT"
	join_all 0 1
	start_churn 0
	dmsetup suspend p
	blkio "$DM/v1" write 0 4M 1 flush verify 0 4M 1
	dmsetup resume p
	reload p "$(dmsetup table p)"
	refuses dmsetup remove p
	refuses dmsetup load p --table "$(pool_table cold on)"

	# As 'remove --force' does.
	dmsetup wipe_table p
	blkio "$DM/v1" write 2M 4M 2 flush verify 0 2M 1
	stop_churn
	stop_pool 0 1
	start_pool
	join_all 0 1
	blkio "$DM/v1" verify 0 2M 1 verify 2M 4M 2
	assert_status p state=ok checksum_errors=0
}

test_a_pool_takes_other_members_while_its_volumes_are_suspended() { # long 6.1 debug
	local id
	pool ssd_log
	join_all 0 1
	for id in 0 1; do
		blkio "$DM/v$id" write 0 1M $((id + 1)) flush
		drain "v$id"
	done
	pmem p-nvram 8M
	refuses dmsetup load p --table "$(nvram=$DM/p-nvram pool_table format on)"
	dmsetup suspend v0 v1
	reload p "$(nvram=$DM/p-nvram pool_table format on)"
	refuses dmsetup resume v0
	for id in 0 1; do
		reload "v$id" "$(pooled_table $id)"
		assert_status "v$id" state=ok buffer_medium=dax
		blkio "$DM/v$id" verify 0 1M $((id + 1)) write 0 64K 7 flush
	done
}

# ---- Conversion

test_a_running_volume_becomes_a_pool() { # each=ssd_log,dax_back 6.1 debug sample
	local uuid
	members p "$VARIANT" 32M
	blkio "$DM/p-origin" write 4M 1M 1
	dmsetup create v0 --table "$(table p)"
	warm v0 4M 1M
	dirty_cache v0 0 1M 2
	[[ $(dmsetup table v0) =~ \ uuid\ ([^ ]*) ]]
	uuid=${BASH_REMATCH[1]}
	refuses_table "$(pool_table uuid "$uuid")" 'in use'
	start_churn 0

	dmsetup suspend --nolockfs v0
	refuses_table "$(pool_table)" 'in use|uuid'
	start_pool uuid "$uuid"
	reload v0 "$(origin=$DM/p-origin pooled_table 0)"
	join_pool 1
	blkio "$DM/v1" write 0 1M 3 flush
	stop_churn
	assert_eq "$(seat 0 uuid)" "$uuid"
	assert_status v0 state=ok 'cache_dirty >= 256'
	assert_eq "$(hit_percent v0 blkio "$DM/v0" size 64K verify 4M 1M 1)" 100 hits

	stop_pool 0 1
	start_pool
	origin=$DM/p-origin join_pool 0
	join_pool 1
	blkio "$DM/v0" verify 0 1M 2
	blkio "$DM/v1" verify 0 1M 3
}

# unpack_image ARCHIVE: copies its devices to those of the pool, and sets $cache and $nvram
unpack_image() {
	local role make size
	rm -rf "$TMP/image"
	mkdir "$TMP/image"
	tar -C "$TMP/image" --strip-components=1 -xf "$1"
	cache=- nvram=-
	for role in origin cache nvram; do
		[ -e "$TMP/image/$role" ] || continue
		make=disk size=$(stat -c %s "$TMP/image/$role")
		[[ $role != nvram || $1 != */dax_* ]] || make=pmem
		$make "p-$role" "$size"
		dd if="$TMP/image/$role" of="$DM/p-$role" bs=1M oflag=direct conv=fsync status=none
		[ $role = origin ] || printf -v $role %s "$DM/p-$role"
	done
}

# reads_as_image NAME: the image has bytes of 0xee, which is 356 in octal, where anything will do
reads_as_image() {
	dd if="$DM/$1" of="$TMP/read" bs=1M iflag=direct count="$(stat -c %s "$TMP/image/volume")B" \
		status=none
	assert_eq "$(stat -c %s "$TMP/read")" "$(stat -c %s "$TMP/image/volume")" 'the length'
	{ cmp -l "$TMP/image/volume" "$TMP/read" || true; } | awk '$2 != 356 { exit 1 }' ||
		fail "$1 does not read as the image"
}

# start_converted: divides the image's own table between the pool and volume 0
start_converted() {
	local words i shared=() own=()
	read -ra words <"$TMP/image/table"
	for ((i = 5; i < ${#words[@]}; i += 2)); do
		if [ "${words[i]}" = origin_id ]; then
			own+=("${words[@]:i:2}")
		else
			shared+=("${words[@]:i:2}")
		fi
	done
	dmsetup create p --table "0 8 hybrid-pool $cache $nvram ${#shared[@]} ${shared[*]}"
	dmsetup create v0 --table "0 ${words[0]} hybrid-volume $DM/p 0 $DM/p-origin ${#own[@]} ${own[*]}"
}

test_released_volumes_become_pools() { # long each=v1,v1-segments,v1-compressed 6.1 debug timeout=1500
	local archive cache nvram key value
	for archive in "tests/images/$VARIANT"/*.tar.xz; do
		echo "$archive"
		unpack_image "$archive"
		start_converted
		while read -r key value; do
			assert_status v0 "$key=$value"
		done <"$TMP/image/facts"
		reads_as_image v0
		disk v1-origin 4M
		join_pool 1
		blkio "$DM/v1" size 16K write 0 1M 1 flush
		stop_pool 0 1

		start_converted
		join_pool 1
		blkio "$DM/v1" verify 0 1M 1
		reads_as_image v0
		drain v0
		assert_status p state=ok checksum_errors=0
		reads_as_image p-origin
		dmsetup remove_all
	done
}
