# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The trace simulator, given what blktrace recorded, agrees with the module.

# small_files VISITS
# Files of 1 to 12 blocks, the first few the most popular, read in pieces and
# sometimes written. Prints commands for blkio.
small_files() {
	awk -v wanted="$1" 'function draw() { return (seed = seed * 16807 % 2147483647) / 2147483647 }
	BEGIN {
		for (seed = 1; visits++ < wanted;) {
			file = int(draw() ^ 3 * 1500)
			start = file * 7919 % 1500 * 16
			writing = draw() < 0.1
			for (block = 0; block <= file % 12; block += 3)
				print writing ? "write" : "read", (start + block) * 4096, 12288,
					writing ? 1 : ""
		}
	}'
}

# simulated COLUMN...: their sum, as a mean over the replays
simulated() {
	awk -F, -v names=" $* " '
	NR == 1 { for (i = 1; i <= NF; i++) if (index(names, " " $i " ")) columns[i] }
	NR > 1 { for (i in columns) sum += $i }
	END { print int(sum / (NR - 1)) }' simulated.csv
}

# The associative policy samples, so one different choice moves its totals by a
# few percent. Caches a few segments apart in size give a fair mean. The direct
# layout has no such noise, and another size would give each line another slot.
sizes_to_simulate() {
	local bytes segment=4096 spread=0
	bytes=$(($(status v cache_blocks) * 4096))
	if [ "$VARIANT" != direct ]; then
		segment=$(($(dumped v-cache segment_blocks) * 4096))
		spread=$((4 * segment))
	fi
	seq -s , $((bytes - spread)) "$segment" $((bytes + spread))
}

# blktrace does not say when it has started. A flush is no request to the simulator.
traces_flushes() {
	blkio "$DM/v" flush
	[ -s recorded ]
}

# In the simulator a request's fills end before the next request begins. In the
# module they go on in the background, and pin their slots. To make them end in
# time, the members are memory, and the load yields the only CPU to the module.
# That would put its requests in the idle I/O class too, so it names another.
run_commands() {
	# shellcheck disable=SC2046 # one word each
	ionice -c2 chrt --idle 0 blkio "$DM/v" $(<commands)
	settle v
	dmsetup status v >>statuses
}

# record_and_replay on|off VISITS RUNS
# Runs the load on volume v, with or without reading around, and leaves the
# simulator's counts for it in simulated.csv.
#
# A fill may still end late. From then on the module's victims are others than
# the simulator's, though chosen by the same rule. So the associative layout
# runs the load RUNS times, each on an empty cache.
record_and_replay() {
	local tracer run
	pmem v-origin 128M
	pmem v-cache 8M
	members v through
	start v layout "$VARIANT" read_around "$1"
	cd "$TMP" || return
	small_files "$2" >commands
	blktrace -d "$DM/v" -a queue -o - >recorded &
	tracer=$!
	eventually 60 traces_flushes
	run_commands
	kill -TERM $tracer
	wait $tracer
	for ((run = 1; run < $3; run++)); do
		[ "$VARIANT" != direct ] || break
		stop v
		blank v-cache
		start v layout "$VARIANT" read_around "$1"
		run_commands
	done

	blkparse -i - <recorded | hybrid-tracesim --csv --layout "$VARIANT" \
		--read-around "$1" --size "$(sizes_to_simulate)" - >simulated.csv
	assert_status v 'read_misses > 2 * cache_blocks' \
		"read_hits + read_misses == $(simulated read_hits read_misses)"
}

# agrees KEY SIMULATED: with the mean of the module's runs
agrees() {
	local got
	got=$(grep -o " $1=[0-9]*" statuses | awk -F= '{ sum += $2 } END { print int(sum / NR) }')
	note "$1: $got in the module, $2 simulated"
	assert "$got * 100 > $2 * 95 && $got * 100 < $2 * 105"
}

test_tracesim_agrees_with_the_counters() { # each=associative,direct 6.1 only append=nr_cpus=1
	record_and_replay off 1200 3
	agrees read_hits "$(simulated read_hits)"
	agrees fills "$(simulated insertions updates)"
}

test_tracesim_agrees_when_reading_around() { # long each=associative,direct 6.1 only append=nr_cpus=1
	record_and_replay on 2400 8
	assert_status v 'read_around_blocks > cache_blocks'
	agrees read_hits "$(simulated read_hits)"
	agrees fills "$(simulated insertions updates)"
	agrees read_around_blocks "$(simulated read_around_blocks)"
}
