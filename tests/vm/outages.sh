# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Devices that drop out and come back, and SSDs that are sick but not dead.

# lose_cells NAME: all of the cache but its header and map is away, until 'fault NAME-cache none'
lose_cells() {
	local start=$(($(dumped "$1-cache" data_start) * 8))
	bad_sectors "$1-cache" $start $(($(blockdev --getsz "$DM/$1-cache") - start - 1))
}

test_a_drain_outlasts_an_outage_of_the_cells() { # each=dax_back,ssd_log 6.1 latest sample
	volume v "$VARIANT"
	dirty_cache v 0 4M 1
	lose_cells v
	message v drain
	eventually 30 status_above v io_retries 0
	fault v-cache none
	eventually 60 status_is v draining 0
	assert_status v state=ok 'lost_blocks == 0' 'stuck_blocks == 0' 'cache_dirty == 0'
	blkio "$DM/v-origin" verify 0 4M 1
}

test_an_only_copy_outlasts_a_long_outage() {
	volume v ssd_log
	dirty_cache v 0 1M 1
	stop v
	start v
	lose_cells v
	refuses blkio "$DM/v" read 0 1M
	assert_status v state=degraded 'lost_blocks == 0' 'stuck_blocks > 0'
	stop v
	fault v-cache none
	start v
	blkio "$DM/v" verify 0 1M 1
	assert_status v state=ok
}

test_a_transport_error_loses_no_block() { # 6.12 latest sample only
	local disk
	modprobe sd_mod
	modprobe scsi_debug dev_size_mb=32 delay=0
	eventually 30 compgen -G '/sys/bus/pseudo/drivers/scsi_debug/adapter0/host*/target*/*/block/*'
	disk=$(echo /sys/bus/pseudo/drivers/scsi_debug/adapter0/host*/target*/*/block/*)
	eventually 30 test -b "/dev/${disk##*/}"
	dmsetup create v-cache --table "0 65536 linear /dev/${disk##*/} 0"
	volume v ssd_log
	dirty_cache v 0 1M 1
	stop v
	start v

	# The next three READ(10) commands end with DID_TRANSPORT_FAILFAST.
	echo '2 -3 0x28 0xf 0 0 0 0 0' >"$(echo /sys/kernel/debug/scsi_debug/*:0:0:0)/error"
	blkio "$DM/v" size 4K verify 0 1M 1
	assert_status v state=ok 'io_retries > 0' 'lost_blocks == 0' 'checksum_errors == 0'
	stop v
	stop v-cache
	eventually 30 modprobe -r scsi_debug
}

test_a_moment_of_failed_writes_fails_nothing() { # each=ssd_log:cache,dax_back:cache,log_back:nvram,through:origin 6.1 debug sample
	members v "${VARIANT%:*}" 64M 16M 4M
	start v destage_to cache
	fault "v-${VARIANT#*:}" flakey error_writes
	blkio "$DM/v" size 16K write 0 8M 1 flush &
	eventually 30 status_above v io_errors 0
	fault "v-${VARIANT#*:}" none
	wait $!
	assert_status v state=ok 'io_retries > 0'
	crash v
	start v
	blkio "$DM/v" verify 0 8M 1
}

test_writes_go_on_while_a_failed_cache_is_cleaned() { # each=dax_back,ssd_log
	local sectors pool start
	members v "$VARIANT" 64M 32M 4M
	start v
	dirty_cache v 0 1M 1
	# Only the cleaning is slow.
	read -r sectors pool start <"$STATE/.disk.v-origin"
	retable v-origin "0 8192 delay $pool $start 0 $pool $start 20000 $pool $start 0
		8192 $((sectors - 8192)) linear $pool $((start + 8192))"
	fault v-cache flakey error_writes

	blkio "$DM/v" size 64K write 32M 256K 2 flush write 33M 4M 2 flush
	assert_status v state=failed 'cache_dirty > 0'
	fault v-origin none
	eventually 60 status_is v state degraded
	drain v
	blkio "$DM/v-origin" verify 0 1M 1 verify 32M 256K 2 verify 33M 4M 2
}

test_a_sick_cache_is_not_ok() { # each=rot,unreadable
	local before
	members v through
	blkio "$DM/v-origin" write 0 1M 1
	start v read_around off
	warm v 0 1M
	before=$(dmsetup info -c --noheadings -o events v)
	if [ "$VARIANT" = rot ]; then blkio "$DM/v-cache" rot 0 all 1; else lose_cells v; fi
	blkio "$DM/v" size 64K verify 0 1M 1
	assert_status v state=degraded 'cache_bad_blocks >= 200'
	timeout 20 dmsetup wait v "$before"
}

test_a_bad_sector_in_unused_log_space_does_not_stop_a_start() {
	volume v log_back
	blkio "$DM/v" write 0 64K 1 flush
	crash v
	bad_sectors v-nvram $((($(dumped v-nvram log_start) + $(dumped v-nvram log_blocks) / 2) * 8)) 1
	start v
	blkio "$DM/v" verify 0 64K 1
}

test_poison_found_after_the_start_takes_no_flushed_write() { # 6.1 latest sample only pmem=48M
	local sector
	members v dax
	blkio "$NVRAM" zero 0 all
	nvram=$NVRAM start v
	# Piece by piece, since 6.1 files a longer range out of order and then misses it.
	for sector in $(seq 2048 512 $(($(blockdev --getsz "$NVRAM") - 512))); do
		echo "$sector 512" >"/sys/block/${NVRAM##*/}/badblocks"
	done
	blkio "$DM/v" size 4K write 0 256K 1 flush
	assert_status v state=degraded buffer_state=failed
	blkio "$DM/v-origin" verify 0 256K 1
}

test_a_reboot_in_the_middle_of_a_drain_loses_nothing() { # each=slow,stalled 6.1 latest sample timeout=120
	((CUTS)) || members v ssd_log
	start v
	if ((CUTS == 0)); then
		dirty_cache v 0 4M 1
		fault v-origin slow 0 500
		[ "$VARIANT" = slow ] || dmsetup suspend --noflush v-origin
		message v drain
		power_cut --reboot
	fi
	blkio "$DM/v" verify 0 4M 1
}
