# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The trace simulator, given what blktrace recorded, agrees with the module.

# Files of 1 to 12 blocks, the first few the most popular, read in pieces and
# sometimes written. Prints commands for blkio.
small_files() {
	awk 'function draw() { return (seed = seed * 16807 % 2147483647) / 2147483647 }
	BEGIN {
		for (seed = 1; visits++ < 1200;) {
			file = int(draw() ^ 3 * 1500)
			start = file * 7919 % 1500 * 16
			writing = draw() < 0.1
			for (block = 0; block <= file % 12; block += 3)
				print writing ? "write" : "read", (start + block) * 4096, 12288,
					writing ? 1 : ""
		}
	}'
}

# simulated COLUMN
simulated() {
	awk -F, -v name="$1" 'NR == 1 { for (i = 1; $i != name; i++); } NR == 2 { print $i }' \
		simulated.csv
}

# blktrace does not say when it has started. A flush is no request to the simulator.
traces_flushes() {
	blkio "$DM/v" flush
	[ -s recorded ]
}

# The module's fills take time, during which their slots are pinned. So its
# victims are others than the simulator's, though chosen by the same rule.
test_tracesim_agrees_with_the_counters() { # each=associative,direct 6.1 only
	local tracer key got expected
	members v through 128M 8M
	start v layout "$VARIANT" read_around off
	cd "$TMP" || return
	small_files >commands
	blktrace -d "$DM/v" -a queue -o - >recorded &
	tracer=$!
	eventually 60 traces_flushes
	# shellcheck disable=SC2046 # one word each
	blkio "$DM/v" $(<commands)
	kill -TERM $tracer
	wait $tracer
	settle v

	blkparse -i - <recorded | hybrid-tracesim --csv --layout "$VARIANT" \
		--read-around off --size $(($(status v cache_blocks) * 4096)) - >simulated.csv
	assert_status v 'read_misses > 2 * cache_blocks' \
		"read_hits + read_misses == $(simulated read_hits) + $(simulated read_misses)"
	for key in read_hits fills; do
		got=$(status v $key)
		expected=$(simulated read_hits)
		[ $key = read_hits ] || expected=$(($(simulated insertions) + $(simulated updates)))
		note "$key: $got in the module, $expected simulated"
		assert "$got * 100 > $expected * 95 && $got * 100 < $expected * 105"
	done
}
