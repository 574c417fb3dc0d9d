# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Writes that cover only a part of a block, as those to a partition that is not aligned do.

# shellcheck source=tests/vm/lib/ctl.sh
. tests/vm/lib/ctl.sh

# random_writes DEVICE OFFSET SPAN OPTION...: 8 MiB of them, which fio can verify later
random_writes() {
	fio --name=random --filename="$DM/$1" --direct=1 --rw=randwrite --bs=4k --offset="$2" \
		--size="$3" --io_size=8M --verify=crc32c --verify_state_save=0 --thread --minimal "${@:4}"
}

# rate NAME OFFSET SPAN: prints the writes a second to a new volume, which it leaves running
# fio times itself. The clock would leap while a program is loaded from the host.
rate() {
	local keys=()
	[ "$VARIANT" != ssd_log ] || keys=(buffer_size $((4 << 20)))
	timed "$1-origin" hdd 2048
	timed "$1-cache" ssd 64
	members "$1" "$VARIANT" - - 4M
	start "$1" "${keys[@]}"
	random_writes "$@" --do_verify=0 --fsync=32 | cut -d';' -f49
	assert_status "$1" 'cache_dirty > 500' 'checksum_errors + io_errors == 0'
}

# In the small span each block is written twice, so its second part meets a dirty cell.
test_shifted_writes_keep_up() { # each=ssd_log,dax_back 6.1 only virtual_time
	local span aligned shifted
	for span in 1G 8M; do
		aligned=$(rate "aligned$span" 0 $span)
		stop "aligned$span"
		shifted=$(rate v$span 512 $span)
		note "$shifted writes a second in $span, against $aligned that are aligned"
		assert "$shifted * 2 >= $aligned"
		[ $span = 8M ] || stop v$span
	done
	drain v8M
	random_writes v8M-origin 512 8M --verify_only >/dev/null
}

test_rescue_writes_only_the_sectors_of_a_partial_cell() { # each=ssd_log,dax_back_packed debug
	local before members=("$DM/v-cache") old=$((COMPRESSIBLE + 1))
	members v "$VARIANT" 8M 16M 1M
	[ "$VARIANT" = ssd_log ] || members+=("$DM/v-nvram")
	blkio "$DM/v-origin" write 0 all $old
	start v destage_to cache
	blkio "$DM/v" size 4K stride 16K write 512 2M $((old + 1)) flush
	empty_buffer v
	blkio "$DM/v" size 1K stride 16K write 6K 2M $((old + 2)) flush
	empty_buffer v
	# These stay in the buffer, over partial cells.
	blkio "$DM/v" size 512 stride 16K write 7680 64K $((old + 3)) flush
	assert_status v origin_written=0 cache_dirty=256
	before=$(digest v)
	assert_status v 'checksum_errors == 0'
	crash v

	exits 0 '256 dirty blocks that are intact.*No damage' hybridctl check "${members[@]}"
	exits 0 'block 0 dirty[^c]* sectors fe' hybridctl dump --entries "$DM/v-cache"
	assert_match "$OUTPUT" 'block 1 dirty[^c]* sectors 31'
	exits 0 'holds the whole volume' hybridctl rescue "${members[@]}" --origin "$DM/v-origin" \
		--force --yes
	assert_eq "$(digest v-origin)" "$before"
	blkio "$DM/v-origin" stride 16K size 4K verify 512 2M $((old + 1)) \
		size 1K verify 6K 2M $((old + 2)) size 512 verify 0 2M $old
}
