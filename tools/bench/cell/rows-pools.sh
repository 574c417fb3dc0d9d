# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# One SSD over several disks.  The loads are the skewed ones of rows.sh, with a set of the
# same size on each disk.

prepare_moving() {
	more_disks 4
}

# in_turn SET_MIB TURN_MIB OPTION...: each volume is the busy one once, while a reader keeps
# all of them in light use.
in_turn() {
	local count=${#VOLUMES[@]}

	fio_with --bs=16k --size=$(($1 * count))m --random_distribution=zipf:0.9:0.5 --norandommap \
		--exitall --name=busy --iodepth=8 --io_size=$(($2 * count))m \
		--file_service_type=roundrobin:$(($2 * 64)) "${@:3}" \
		--name=reader --rw=randread --ioengine=psync --file_service_type=random \
		--rate_iops=20 --time_based --runtime=1h --randseed=$((${SEED:-1} + 10))
}

# row_moving read|mixed SET_MIB
# The untimed round fills the SSD, and leaves in each partition what its next turn wants.
row_moving() {
	local options=(--rw=randread)

	[[ $1 == read ]] || options=(--rw=randrw --rwmixwrite=30 --fsync=32 --end_fsync=1)
	SEED=2 in_turn "$2" "$SSD_MIB" "${options[@]}"
	measure in_turn "$2" $((SSD_MIB * 2)) "${options[@]}"
}

# at_once COUNT SET_MIB IO_MIB OPTION...: skewed-mixed on each of the first volumes.
# A job would add its file to those of all jobs, so that list is left empty.
at_once() {
	local device jobs=()

	for device in "${VOLUMES[@]:0:$1}"; do
		jobs+=(--name=job "--filename=$device")
	done
	FILE=: fio_with --bs=16k --iodepth=8 --size="$2m" --io_size="$3m" --norandommap \
		--random_distribution=zipf:0.9:0.5 --rw=randrw --rwmixwrite=30 --fsync=32 \
		--end_fsync=1 --group_reporting "${@:4}" "${jobs[@]}"
}

prepare_even() {
	more_disks 4
}

row_even() {
	SEED=2 at_once 4 "$1" $((SSD_MIB / 2))
	measure at_once 4 "$1" $((SSD_MIB / 2))
}

# The last disk can be stalled, by suspending what lies over it.
prepare_neighbour() {
	more_disks 4
	map valve "$(sectors "${ORIGINS[3]}")" linear "${ORIGINS[3]}" 0
	ORIGINS[3]=$VOLUME
}

# It reads nothing, since one miss on a stalled disk would end its claims on the pool.
start_neighbour() {
	SEED=5 FILE=${VOLUMES[3]} zipf 2048 $((1 << 20)) --rw=randwrite --fsync=32 \
		--output=/dev/null --trigger-file=enough &
	later stop_neighbour $!
}

stop_neighbour() {
	dmsetup resume hybrid-bench-valve
	kill -0 "$1"
	touch enough
	wait "$1"
}

# row_neighbour idle|busy|stalled: what is timed is the other three volumes.
# The neighbour starts early, so that it has taken all it can when the clock does.
row_neighbour() {
	SEED=2 at_once 4 2048 $((SSD_MIB / 2))
	[[ $1 != stalled ]] || dmsetup suspend --nolockfs hybrid-bench-valve
	[[ $1 == idle ]] || start_neighbour
	SEED=3 at_once 3 2048 $((SSD_MIB / 2)) --runtime=30
	measure at_once 3 2048 $((SSD_MIB / 2)) --runtime=60
}

# The stack starts with one volume, and the row adds the rest.
prepare_idle_volumes() {
	more_disks 64
	SPARE_DISKS=("${ORIGINS[@]:1}")
	ORIGINS=("$ORIGIN")
}

# All memory that is neither free, nor a program's, nor a file's: so pages that the kernel
# counts under no heading are in it too.
kernel_bytes() {
	echo 3 >/proc/sys/vm/drop_caches
	sleep 5
	awk -v page="$(getconf PAGESIZE)" '
		$1 == "MemTotal:" { bytes += $2 * 1024 }
		$1 ~ /^(MemFree|Buffers|Cached|AnonPages):/ { bytes -= $2 * 1024 }
		$1 == "count:" { bytes -= $2 * page }
		END { printf "%.0f\n", bytes }' /proc/meminfo /proc/zoneinfo
}

# Each has been used, so that what it allocates on first use counts.  The data is little, and
# lies where the modelled disk keeps none, since the models' memory is the kernel's too.
use_volume() {
	job --rw=randrw --offset=1g --size=1t --io_size=32k --iodepth=8 --norandommap --end_fsync=1
}

add_volumes() {
	local origin

	for origin in "${SPARE_DISKS[@]}"; do
		hybrid_on "$origin"
		SEED=${#HYBRIDS[@]} use_volume
	done
}

row_idle_volumes() {
	local count=${#SPARE_DISKS[@]} before after

	use_volume
	before=$(kernel_bytes)
	measure timed "$count" add_volumes
	hybrid_drain
	wait_until_clean hybrid
	sleep 60
	after=$(kernel_bytes)
	[[ $(status_of "${HYBRIDS[-1]}") =~ dram_bytes=[0-9]+ ]]
	echo "each kernel_bytes=$(((after - before) / count)) ${BASH_REMATCH[0]}" >>after
}
