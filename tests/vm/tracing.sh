# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The counters, blktrace and the tracepoints tell the same story.

TRACING=/sys/kernel/tracing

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
	echo >$TRACING/trace
	echo 1 >$TRACING/events/dm_hybrid/enable
	blkio "$DM/v" size 4K stride 1M read 0 8M
	settle v
	blkio "$DM/v" size 4K stride 1M read 0 5M
	echo 0 >$TRACING/events/dm_hybrid/enable
	assert_eq "$(grep -c hybrid_miss: $TRACING/trace)" 8 misses
	assert_eq "$(grep -c hybrid_admit: $TRACING/trace)" 8 decisions
	assert_eq "$(grep -c hybrid_hit: $TRACING/trace)" 5 hits
}

# most_contended: the module's lock that was found taken most often, and how often
most_contended() {
	awk '/^ *[^ ].*: +[0-9]+ +[0-9]+ / { name = $1; count = $3 }
		/\[dm_hybrid\]/ && count > most { most = count; worst = name }
		END { print most + 0, worst }' /proc/lock_stat
}

test_two_processors_do_not_queue_on_one_lock() { # each=read,write debug only
	local count name requests=8192
	members v dax_back 128M 32M 64M
	start v
	warm v 0 8M
	echo 0 >/proc/lock_stat
	echo 1 >/proc/sys/kernel/lock_stat
	fio --filename="$DM/v" --direct=1 --name=both --numjobs=2 --cpus_allowed=0,1 \
		--cpus_allowed_policy=split --rw="rand$VARIANT" --bs=4k --size=4M \
		--offset_increment=4M --loops=4 --refill_buffers --output="$TMP/fio"
	echo 0 >/proc/sys/kernel/lock_stat
	grep -q 'class name' /proc/lock_stat
	read -r count name < <(most_contended)
	note "$count of $requests requests waited for the busiest lock $name"
	assert "$count < $requests / 4"
}
