# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# hybridctl: the DRAM that it predicts, and the lines that it chooses to save some.

# shellcheck source=tests/vm/lib/ctl.sh
. tests/vm/lib/ctl.sh

# predicted_bytes: of the plan in $OUTPUT, rounded up
predicted_bytes() {
	[[ $OUTPUT =~ DRAM\ +up\ to\ ([0-9]+)\.([0-9])\ ([KMG])iB ]]
	echo $(((BASH_REMATCH[1] * 10 + BASH_REMATCH[2] + 1) * $(bytes "1${BASH_REMATCH[3]}") / 10))
}

an_eighth() {
	echo $(($(awk '/^MemTotal/ { print $2 }' /proc/meminfo) * 1024 / 8))
}

# plan_on SIZE [OPTION...]: of a volume with a cache of that size
plan_on() {
	local code=0
	dmsetup create huge --table "0 $(($(bytes "$1") / 512)) zero"
	hybridctl create v --origin "$DM/v-origin" --cache "$DM/huge" --dry-run "${@:2}" || code=$?
	dmsetup remove huge
	return $code
}

test_create_predicts_the_memory_and_refuses_too_much() {
	local options predicted
	disk v-origin 64M
	pmem v-nvram 16M
	modprobe -a dm-zero loop
	dmsetup create huge --table "0 $(($(bytes 2T) / 512)) zero"
	exits 10 'would take up to [0-9.]+ GiB of DRAM.*use --layout direct' \
		hybridctl create v --origin "$DM/v-origin" --cache "$DM/huge" --yes
	exits 10 'would take up to [0-9.]+ GiB of DRAM.*use a larger --line-size' \
		hybridctl create v --origin "$DM/v-origin" --cache "$DM/huge" --line-size 4k --yes
	assert_gone v

	truncate -s 8G "$TMP/cache"
	losetup -f "$TMP/cache"
	for options in '' '--layout direct' '--line-size 16k' '--line-size 64k' \
		'--mode writeback --buffer-size 32M' "--nvram $DM/v-nvram" '--placement fixed' \
		'--cache-compress on'; do
		# shellcheck disable=SC2086 # several words
		exits 0 Created hybridctl create v --origin "$DM/v-origin" --cache "LOOP=$TMP/cache" $options
		predicted=$(predicted_bytes)
		note "${options:-defaults}: $(status v dram_bytes) bytes, of $predicted"
		assert_status v "dram_bytes <= $predicted" "4 * dram_bytes >= 3 * $predicted"
		hybridctl remove v
	done
}

test_the_plan_has_the_shortest_lines_that_fit() {
	local size mode line
	disk v-origin 64M
	modprobe dm-zero
	exits 0 'lines of 4.0 KiB' plan_on 16G --mode writeback
	lacks chosen

	for size in 80G:writethrough 140G:writethrough 48G:writeback; do
		mode=${size#*:} size=${size%:*}
		exits 0 'Lines of ([0-9]+) KiB were chosen, to fit an eighth.*give --line-size. With 4k' \
			plan_on "$size" --mode "$mode"
		line=${BASH_REMATCH[1]}
		assert "$(predicted_bytes) <= $(an_eighth)"
		exits 0 DRAM plan_on "$size" --mode "$mode" --line-size $((line / 2))k
		lacks chosen
		assert "$(predicted_bytes) > $(an_eighth)"
	done

	exits 0 'Lines of 64 KiB were chosen, to come near' plan_on 400G
	exits 10 'Lines of 64 KiB.*too large for 4k.*over half' plan_on 12T
	exits 0 'lines of 4.0 KiB.*over an eighth of memory' plan_on 48G --cache-compress on
	# Longer lines would save a few MiB of the buffer's hundreds.
	exits 0 'lines of 4.0 KiB' plan_on 4G --mode writeback --buffer-size 400M
}

test_chosen_lines_last_as_long_as_their_cache() {
	disk v-origin 64M
	disk small 16M
	modprobe loop
	truncate -s 80G "$TMP/cache"
	losetup -f "$TMP/cache"
	exits 0 'Lines of 8 KiB' hybridctl create v --origin "$DM/v-origin" --cache "LOOP=$TMP/cache"
	assert_status v line_size=8192 "dram_bytes <= $(an_eighth)"
	hybridctl deactivate v
	hybridctl activate v
	hybridctl attach v --nvram "$NVRAM"
	assert_status v line_size=8192

	hybridctl detach v --cache
	hybridctl attach v --cache "$DM/small"
	assert_status v line_size=4096
	hybridctl detach v --cache
	exits 0 'Lines of 8 KiB' hybridctl attach v --cache "LOOP=$TMP/cache"
	assert_status v line_size=8192
}
