# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Taking the figures: counters before and after the load, and again after a drain.

counters() {
	device_counters
	if has_layer hybrid hybrid_nvram && [[ -e $VOLUME ]]; then
		echo "hybrid $(status_of hybrid)"
	fi
}

# under_perf OPTION... -- FUNCTION ARGUMENT...: perf cannot start a shell function itself.
under_perf() {
	local options=() profiler

	while [[ $1 != -- ]]; do
		options+=("$1")
		shift
	done
	hash perf
	mkfifo ready
	perf record -qaBN --no-bpf-event "${options[@]}" -o perf.data -- sh -c 'echo >ready; cat ready' &
	profiler=$!
	cat ready
	"${@:2}"
	echo >ready
	wait "$profiler"
	rm ready
}

profiled() {
	case $PROFILE in
	time)
		under_perf -e cpu-clock -F 997 -- "$@"
		perf report -i perf.data --stdio -n --sort dso,symbol >profile.txt
		rm perf.data
		;;
	locks)
		under_perf -g -e lock:contention_begin -e lock:contention_end -- "$@"
		perf lock contention -i perf.data -k contended >profile.txt 2>&1
		rm perf.data
		;;
	*)
		"$@"
		;;
	esac
}

now_us() {
	printf -v "$1" %s "${EPOCHREALTIME/./}"
}

# It looks ever more rarely, since each look costs the drain some CPU time.
wait_until_clean() {
	local pause=20 waited=0 left

	while :; do
		left=$("$1_dirty")
		((left)) || break
		if ((waited > 3600000)); then
			echo "$1 still has dirty data after a drain of an hour" >&2
			return 1
		fi
		sleep "${pause}e-3"
		waited=$((waited + pause))
		pause=$((pause + pause / 4))
	done
}

# The time ends with the origin's last work, so that a late look does not count.
drain() {
	local stack start end idle_ns quiet_us i

	read -ra stack <<<"$LAYERS"
	now_us start
	for ((i = ${#stack[@]} - 1; i >= 0; i--)); do
		"${stack[i]}_drain"
		wait_until_clean "${stack[i]}"
	done
	quiet_us=''
	for idle_ns in $(origin_counter idle_ns); do
		((${quiet_us:=$((idle_ns / 1000))} * 1000 <= idle_ns)) || quiet_us=$((idle_ns / 1000))
	done
	sync "$ORIGIN"
	now_us end
	end=$((end - ${quiet_us:-0}))
	echo "drain ns=$((end > start ? (end - start) * 1000 : 0))"
}

measure() {
	local layer left

	counters >before
	profiled "$@"
	counters >after
	((DRAIN)) || return 0
	for layer in $LAYERS; do
		left=$("${layer}_dirty")
		echo "left dirty_bytes=$left"
	done >>after
	drain >drained
	counters >>drained
}
