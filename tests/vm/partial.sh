# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Writes that cover only a part of a block, as those to a partition that is not aligned do.

# shellcheck source=tests/vm/lib/ctl.sh
. tests/vm/lib/ctl.sh
# shellcheck source=tests/vm/lib/timed.sh
. tests/vm/lib/timed.sh

# scatter write|verify NAME OFFSET SPAN: 2048 blocks all over the span, and a flush after every 32
scatter() {
	local round stride=$(($4 / 32)) commands=()
	for ((round = 0; round < 64; round++)); do
		commands+=("$1" $(($3 + round * 37 % 64 * stride / 64)) "$4" 1)
		[ "$1" = verify ] || commands+=(flush)
	done
	blkio "$DM/$2" size 4K stride $stride order random "${commands[@]}"
}

# rate NAME OFFSET SPAN: prints the writes a second to a new volume, and checks its origin
rate() {
	local began
	timed "$1-origin" hdd 2048
	timed "$1-cache" ssd 64
	members "$1" "$VARIANT" - - 4M
	start "$1" "${BUFFER[@]}"
	began=${EPOCHREALTIME/./}
	scatter write "$@"
	echo $((2048 * 1000000 / (${EPOCHREALTIME/./} - began)))
	assert_status "$1" 'cache_dirty > 500' 'checksum_errors + io_errors == 0'
	drain "$1"
	stop "$1"
	scatter verify "$1-origin" "$2" "$3"
}

# In the small span each block is written twice, so its second part meets a dirty cell.
test_shifted_writes_keep_up() { # each=ssd_log,dax_back 6.1 only virtual_time module=tools/timed-disk
	local span aligned shifted BUFFER=()
	[ "$VARIANT" != ssd_log ] || BUFFER=(buffer_size $((4 << 20)))
	for span in 1G 8M; do
		aligned=$(rate "a$span" 0 "$(bytes $span)")
		shifted=$(rate "s$span" 512 "$(bytes $span)")
		note "$shifted writes a second in $span, against $aligned that are aligned"
		assert "$shifted * 2 >= $aligned"
	done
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
