# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# A pool made with dmsetup alone. It is named p, and has the members that volume.sh gives a
# volume of that name. Its volume number ID is vID, on vID-origin.

# pool_members CONFIGURATION [CACHE_SIZE [NVRAM_SIZE]]
pool_members() {
	members p "$1" 32M "${@:2}"
}

# pool_table [KEY VALUE]...: the configuration's mode is the volumes' default
# The variables cache, nvram and mode stand in for the pool's own.
pool_table() {
	local words
	read -ra words <<<"$(table p "$@")"
	echo "0 8 hybrid-pool ${words[*]:4}"
}

# start_pool [KEY VALUE]...
start_pool() {
	dmsetup create p --table "$(pool_table "$@")"
}

# pool CONFIGURATION [KEY VALUE]...: members of the usual sizes, started
pool() {
	pool_members "$1"
	start_pool "${@:2}"
}

# pooled_table ID [KEY VALUE]...
# The variable origin stands in for the volume's own.
pooled_table() {
	local device=${origin:-$DM/v$1-origin}
	echo "0 $(blockdev --getsz "$device") hybrid-volume $DM/p $1 $device $(($# - 1)) ${*:2}"
}

# join_pool ID [KEY VALUE]...: makes an origin, unless the test has
join_pool() {
	[ -e "$DM/v$1-origin" ] || disk "v$1-origin" 32M
	dmsetup create "v$1" --table "$(pooled_table "$@")"
}

# join_all ID...
join_all() {
	local id
	for id; do
		join_pool "$id"
	done
}

# stop_pool ID...: those volumes, and then the pool
stop_pool() {
	dmsetup remove --retry "${@/#/v}" p
}

# crash_pool ID...: as 'crash', for the pool and those volumes
crash_pool() {
	eventually 60 all_idle
	unwritten "p-nvram p-cache $(printf 'v%s-origin ' "$@")" stop_pool "$@"
}

# The volumes' ages tick at different moments, so together they might never stand still.
all_counts() {
	dmsetup status --noflush | sed 's/_seconds=[0-9]*//g'
}

all_idle() {
	local before
	before=$(all_counts)
	sleep 0.3
	[ "$(all_counts)" = "$before" ]
}

# seat ID KEY: from list_volumes
seat() {
	local line
	line=" $(message p list_volumes | grep "^id=$1 ")"
	[[ $line =~ \ $2=([^ ]*) ]] || fail "no $2 in the seat:$line"
	echo "${BASH_REMATCH[1]}"
}

# seats: their ids, on one line
seats() {
	message p list_volumes | sed -n 's/^id=\([0-9]*\) .*/\1/p' | xargs
}

# refuses_message REGEX NAME WORD...: the reason in the kernel's log must match
refuses_message() {
	kernel_log >/dev/null
	refuses message "${@:2}"
	assert_match "$(kernel_log)" "$1"
}

# start_churn ID...: random requests, checked, to the upper half of each until stop_churn
start_churn() {
	local id
	CHURNERS=()
	for id; do
		SEED=$((SEED + id)) repeat_until "$TMP/enough" churn_round "$DM/v$id" 16M 4M 100 &
		CHURNERS+=($!)
	done
}

stop_churn() {
	touch "$TMP/enough"
	wait_all "${CHURNERS[@]}"
	rm "$TMP/enough"
}
