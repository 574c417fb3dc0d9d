# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Modelled devices, and fio's figures for a load on them. A test that uses these needs the tag
# virtual_time.

# timed_disk NAME hdd|ssd|nvme MIB [WORD...]: makes /dev/NAME, which is as slow as such a device
timed_disk() {
	echo "$*" >/sys/module/timed_disk/parameters/add
}

# A virtual clock leaps while the host serves a request, so a real disk would seem slow at random.
# This forgets the last test's modelled devices, and has 'disk' cut from a new one.
use_timed_pool() {
	[ ! -d /sys/module/timed_disk ] || rmmod timed_disk
	insmod "$KMOD/tools/timed-disk/timed-disk.ko"
	timed_disk timed-pool ssd 4096
	# shellcheck disable=SC2034 # for devices.sh
	POOL=/dev/timed-pool
}

# timed NAME hdd|ssd|nvme MIB [WORD...]: the same as timed_disk, but makes $DM/NAME
timed() {
	timed_disk "timed-$1" "${@:2}"
	dmsetup create "$1" --table "0 $(($3 * 2048)) linear /dev/timed-$1 0"
}

# stopwatch COMMAND...: sets $TOOK, in milliseconds
# The clock leaps only in an idle guest, so a spinner keeps the host's delays out of that figure.
# Each second of it costs the host several.
stopwatch() {
	local spinner began
	while :; do :; done &
	spinner=$!
	chrt --idle --pid 0 $spinner
	began=$(milliseconds)
	"$@"
	# shellcheck disable=SC2034 # for the tests
	TOOK=$(($(milliseconds) - began))
	kill $spinner
}

# timed_stat NAME KEY: one of the model's counters
timed_stat() {
	[[ " $(<"/sys/block/timed-$1/timed")" =~ \ $2=([0-9]+) ]]
	echo "${BASH_REMATCH[1]}"
}

# load DEVICE OPTION...: runs fio, with 4 KiB requests at random places unless told otherwise
load() {
	fio --thread --disk_util=0 --minimal --output="$TMP/figures" --filename="$DM/$1" --direct=1 \
		--bs=4k --refill_buffers --norandommap --random_generator=tausworthe64 \
		--lat_percentiles=1 --percentile_list=50 "${@:2}"
}

# figure JOB NAME: of the last load; times are in milliseconds
figure() {
	local -a field
	IFS=';' read -ra field < <(grep "^3;[^;]*;$1;" "$TMP/figures")
	case $2 in
	reads) echo "${field[7]}" ;;
	median_read) echo $((${field[17]#*=} / 1000)) ;;
	writes) echo "${field[48]}" ;;
	written_mib) echo $((field[47] >> 10)) ;;
	worst_write) echo $((field[79] / 1000)) ;;
	esac
}
