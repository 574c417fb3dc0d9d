# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The counters, blktrace and the tracepoints tell the same story.

test_counters_agree_with_the_members_statistics() { # each=through,dax_back
	volume v "$VARIANT" read_around off sequential_cutoff 0
	local origin_read cache_read origin_written cache_written
	origin_read=$(disk_stat v-origin read_bytes)
	cache_read=$(disk_stat v-cache read_bytes)
	blkio "$DM/v" size 16K read 0 1M
	assert_status v 'read_misses == 256' 'read_hits == 0'
	assert_eq $(($(disk_stat v-origin read_bytes) - origin_read)) $((1 << 20)) 'origin reads'

	warm v 0 1M
	settle v
	cache_read=$(disk_stat v-cache read_bytes)
	origin_written=$(disk_stat v-origin written_bytes)
	cache_written=$(disk_stat v-cache written_bytes)
	message v clear_stats
	blkio "$DM/v" size 16K read 0 1M
	assert_status v 'read_hits == 256' 'read_misses + buffer_hits == 0'
	assert_eq $(($(disk_stat v-cache read_bytes) - cache_read)) $((1 << 20)) 'cache reads'

	blkio "$DM/v" size 16K write 512K 2M 1 flush
	drain v
	settle v
	assert_status v 'origin_written == 2 << 20' \
		"origin_written == $(($(disk_stat v-origin written_bytes) - origin_written))" \
		"cache_written == $(($(disk_stat v-cache written_bytes) - cache_written))"
}

# sectors_in ACTION NAME: of the reads in the trace
sectors_in() {
	awk -v action="$1" -v device="$(stat -Lc %Hr,%Lr "$DM/$2")" \
		'$1 == device && $2 == action && $3 ~ /R/ { sum += $4 } END { print sum + 0 }' \
		"$TMP/events"
}

# blktrace does not say when it has started, but it starts its devices in order.
recording() {
	blkio "$DM/v-cache" flush
	[ -s "$TMP/trace" ]
}

test_blktrace_shows_where_reads_go() { # 6.1 6.12
	volume v through read_around off
	warm v 0 256K
	blktrace -d "$DM/v" -d "$DM/v-origin" -d "$DM/v-cache" -b 64 -n 4 -o - >"$TMP/trace" &
	eventually 60 recording
	blkio "$DM/v" size 16K read 0 256K read 64M 128K
	kill -TERM $!
	wait $!

	blkparse -q -i - -f '%D %a %d %n\n' <"$TMP/trace" >"$TMP/events"
	assert_eq "$(sectors_in Q v)" 768 'sectors asked of the volume'
	assert_eq "$(sectors_in Q v-cache)" 512 'sectors asked of the cache'
	assert_eq "$(sectors_in Q v-origin)" 256 'sectors asked of the origin'
	assert_eq "$(sectors_in A v-cache)" 512 'sectors remapped to the cache'
	assert_eq "$(sectors_in A v-origin)" 256 'sectors remapped to the origin'
}

test_tracepoints_show_hits_misses_and_admission() { # 6.1 6.12 latest
	volume v through read_around off
	echo >"$TRACING/trace"
	echo 1 >"$TRACING/events/dm_hybrid/enable"
	blkio "$DM/v" size 4K stride 1M read 0 8M
	settle v
	blkio "$DM/v" size 4K stride 1M read 0 5M
	echo 0 >"$TRACING/events/dm_hybrid/enable"
	assert_eq "$(grep -c hybrid_miss: "$TRACING/trace")" 8 misses
	assert_eq "$(grep -c hybrid_admit: "$TRACING/trace")" 8 decisions
	assert_eq "$(grep -c hybrid_hit: "$TRACING/trace")" 5 hits
}

# Lockdep names a lock by the argument of its initialiser.
lock_names() {
	local makers='mutex_init|init_rwsem|[a-z_]*lock_init|init_waitqueue_head'
	makers+='|DEFINE_MUTEX|DEFINE_[A-Z_]*LOCK|DECLARE_RWSEM'
	grep -rhoP --include='*.[ch]' "\b($makers)\(\K[^()]+(?=\);)" dm-hybrid
}

# on_two_processors FUNCTION: runs it on each, with the offset of 4 MiB that are its own
# For each of the module's locks that was taken, $TMP/locks then has its name, and how often
# it was taken, taken on another processor than the time before, and waited for.
on_two_processors() {
	local cpu pids=()
	message v clear_stats
	echo 0 >/proc/lock_stat
	echo 1 >/proc/sys/kernel/lock_stat
	for cpu in 0 1; do
		(
			taskset -pc $cpu $BASHPID >/dev/null
			"$1" $((cpu * 4 << 20))
		) &
		pids+=($!)
	done
	wait_all "${pids[@]}"
	echo 0 >/proc/sys/kernel/lock_stat
	awk 'NR == FNR { ours[$0]; next }
		NF == 13 && sub(/:$/, "", $1) && $9 {
			for (name in ours)
				if (index($1, name)) { print $1, $9, $8, $3; break }
		}' "$TMP/names" /proc/lock_stat >"$TMP/locks"
	sed "s/^/$1: /" "$TMP/locks"
}

# locks taken|moved|waited [REGEX]: the sum over those whose names match
locks() {
	local -A column=([taken]=2 [moved]=3 [waited]=4)
	awk -v column="${column[$1]}" -v names="${2:-.}" \
		'$1 ~ names { sum += $column } END { print sum + 0 }' "$TMP/locks"
}

hits() {
	blkio "$DM/v" size 4K order random read "$1" 4M read "$1" 4M
}

writes() {
	blkio "$DM/v" size 4K order random write "$1" 4M 2 write "$1" 4M 3
}

writes_with_fsync() {
	local at commands=()
	for ((at = $1; at < $1 + (4 << 20); at += 32 << 10)); do
		commands+=(write "$at" 32K 4 flush)
	done
	blkio "$DM/v" size 4K "${commands[@]}"
}

# The kernel counts no wait for a mutex that it gets by spinning. But to be waited for, a lock
# must move between the processors, and here each shard's may do so only for its first use.
test_two_processors_wait_for_locks_only_to_commit() { # debug only
	local requests=4096 regions=32 fsyncs=256 began
	members v dax_back 128M 32M 64M
	start v
	warm v 0 8M
	lock_names >"$TMP/names"

	began=$SECONDS
	on_two_processors hits
	assert_status v "read_hits == $requests"
	assert_eq "$(cut -d' ' -f1 "$TMP/locks" | sort | xargs)" '&shard->lock &speed->lock' \
		'what hits lock'
	assert "$(locks taken shard) == $requests" 'locks taken by hits'
	assert "$(locks waited shard) == 0 && $(locks moved shard) <= $regions" 'waits and moves'
	# Twenty hits a second are timed. Both processors may try, and one of them ends it.
	assert "$(locks taken speed) <= 60 * ($SECONDS - $began + 1)" 'locks taken to time hits'

	# The first write marks the members as dirty.
	blkio "$DM/v" write 64M 4K 1 flush
	on_two_processors writes
	# A timer looks at the age of dirty data, which has a lock too.
	assert_eq "$(cut -d' ' -f1 "$TMP/locks" | grep -v '&age->' | sort | xargs)" \
		'&gate->lock-R &shard->lock' 'what writes lock'
	assert "$(locks taken '&age->') <= 64" 'locks taken by the timer'
	assert "$(locks taken shard) == $requests && $(locks taken lock-R) == $requests" \
		'locks taken by writes'
	assert "$(locks waited) == 0 && $(locks moved shard) <= $regions" 'waits and moves'

	# A commit may wait for the one before it and for the writer in the gate, and keep one out.
	blkio "$DM/v" flush
	on_two_processors writes_with_fsync
	note "$(locks waited) waits in $(locks taken lock-R) writes with $fsyncs fsyncs"
	assert_status v "commits >= $fsyncs / 2"
	assert "$(locks taken lock-W) >= $fsyncs / 2 && $(locks taken lock-W) <= $fsyncs" \
		'times that the gate was shut'
	assert "$(locks waited) <= 3 * $fsyncs" 'waits of writes with fsync'
}
