# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# How long writers and readers wait, and when dirty data is cleaned. All of it is on virtual time.

# shellcheck source=tests/vm/lib/timed.sh
. tests/vm/lib/timed.sh

# modelled CONFIGURATION ORIGIN_MIB SSD_MIB BUFFER_MIB [KEY VALUE]...: starts the volume v
modelled() {
	[ -e "$DM/v-origin" ] || timed v-origin hdd "$2" keep=16
	[ "$1" = dax ] || timed v-cache ssd "$3"
	members v "$1" - - "$4M"
	if [ "$1" = ssd_log ]; then start v buffer_size $(($4 << 20)) "${@:5}"; else start v "${@:5}"; fi
}

# fill MIB: scattered writes, with few flushes
fill() {
	load v --name=fill --rw=randwrite --io_size="$1m" --fsync=256 --end_fsync=1 --randseed=7
}

test_overload_stalls_nobody() { # each=ssd_log,dax latest only virtual_time module=tools/timed-disk
	local worst median
	modelled "$VARIANT" $((3 << 20)) 32 4
	if [ "$VARIANT" = dax ]; then fill 4; else fill 32; fi
	load v --time_based --runtime=20 --name=writer --rw=randwrite --sync=1 \
		--name=reader --rw=randread
	worst=$(figure writer worst_write) median=$(figure reader median_read)
	note "$(figure writer writes) writes a second, the worst in $worst ms;" \
		"$(figure reader reads) reads, the median in $median ms"
	dmsetup status v; kernel_log | tail -100
	assert_status v 'throttled_ms > 1000'
	assert "$worst <= 250 && $median <= 60"
	assert "$(figure writer writes) >= 100" "the disk's share for writes"
}
