# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Memory pressure, failed allocations and leaks.

test_swap_on_the_volume_never_hangs() { # each=through,dax_back,ssd_log memory=256M 6.1 6.12 only sample
	members v "$VARIANT" 192M 32M
	start v
	mkswap -q "$DM/v"
	swapon "$DM/v"
	# More than memory and swap together, so that it ends in the OOM killer.
	(echo 1000 >/proc/self/oom_score_adj && exec hog 512M) || assert_eq $? 137 'the status'
	hog 260M
	swapoff "$DM/v"
	assert_status v state=ok 'origin_written + cache_written > 32 << 20'
}

# fail_allocations PERCENT: of those that may not wait for memory
fail_allocations() {
	local kind
	for kind in /sys/kernel/debug/{failslab,fail_page_alloc}; do
		echo 0 >"$kind/verbose"
		echo -1 >"$kind/times"
		echo "$1" >"$kind/probability"
	done
	echo 0 >/sys/kernel/debug/fail_page_alloc/min-order
}

test_io_survives_failed_allocations() { # each=through,dax_back,ssd_log debug only
	members v "$VARIANT" 16M 8M 2M
	start v
	trap 'fail_allocations 0' EXIT
	fail_allocations 20
	blkio "$DM/v" churn 0 all "$(scaled 400 5000)"
	fail_allocations 0
	assert_status v state=ok
	assert_same_as_origin v
}

# create_and_remove COUNT
create_and_remove() {
	local round name
	for ((round = 0; round < $1; round++)); do
		name=${CONFIGURATIONS[round % 6]}
		start "$name"
		blkio "$DM/$name" seed $round churn 0 all 30
		refuses dmsetup load "$name" --table "$(table "$name" colour blue)"
		stop "$name"
	done
}

small_members() {
	local name
	for name in "${CONFIGURATIONS[@]}"; do
		members "$name" "$name" 2M 4M 2M
	done
}

test_kmemleak_finds_nothing() { # long debug only append=kmemleak=on timeout=3000
	small_members
	echo clear >/sys/kernel/debug/kmemleak
	create_and_remove 200
	rmmod dm-hybrid
	sleep 6 # it overlooks what is younger than five seconds
	assert_eq "$(leaks)" '' leaks
	modprobe dm-hybrid
}

unreclaimable_kib() {
	drop_caches
	awk '/^(SUnreclaim|VmallocUsed|Percpu):/ { sum += $2 } END { print sum }' /proc/meminfo
}

# Unloading destroys the module's slab caches, and the kernel warns if one is not empty.
test_memory_levels_off_over_creates_and_removes() { # 6.1 6.12 only sample
	local before
	small_members
	create_and_remove 6
	before=$(unreclaimable_kib)
	create_and_remove "$(scaled 24 200)"
	assert "$(unreclaimable_kib) - $before < 2048" 'KiB more'
	rmmod dm-hybrid
	modprobe dm-hybrid
}

# MemAvailable leaves out the free pages on each CPU's own lists, which may be many MiB.
available_kib() {
	drop_caches
	awk '/^MemAvailable:/ { sum += $2 } /^ +count:/ { sum += 4 * $2 } END { print sum }' \
		/proc/meminfo /proc/zoneinfo
}

test_memory_levels_off_under_long_io() { # long each=dax_back,ssd_log 6.1 only
	local before
	volume v "$VARIANT"
	blkio "$DM/v" churn 0 all 20000
	before=$(available_kib)
	blkio "$DM/v" seed 2 churn 0 all 100000
	assert "$before - $(available_kib) < 8192" 'KiB more'
}
