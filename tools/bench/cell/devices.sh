# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The machine under a cell: $ORIGIN, $SSD and $NVRAM, and what they have done.

# The origin's disks, and the commands that undo what was made, the latest first.
DISKS=()
undo=()

later() {
	undo=("${*@Q}" "${undo[@]}")
}

take_down() {
	local status=$? command

	trap '' HUP INT TERM
	for command in "${undo[@]}"; do
		eval "$command" || status=1
	done
	rmdir mnt && rm -r "$PWD"
	exit "$status"
}

# map NAME SECTORS TARGET ARGUMENT...
map() {
	local name=hybrid-bench-$1

	shift
	dmsetup create "$name" --table "0 $*"
	later dmsetup remove --retry "$name"
	VOLUME=/dev/mapper/$name
	[[ -e $VOLUME ]] || dmsetup mknodes "$name"
}

sectors() {
	blockdev --getsz "$1"
}

sysfs_of() {
	echo "/sys/dev/block/$(stat -L -c %Hr:%Lr "$1")"
}

zero_both_ends() {
	local mib

	for mib in 0 $(($(sectors "$1") / 2048 - 1)); do
		dd if=/dev/zero of="$1" bs=1M seek="$mib" count=1 oflag=direct status=none
	done
}

# add_model NAME KIND MIB WORD...; the schedulers are those that Linux gives real drives.
add_model() {
	echo "$*" >/sys/module/timed_disk/parameters/add
	[[ $2 != nvme ]] || echo none >"/sys/block/$1/queue/scheduler"
}

add_hdd() {
	add_model "$1" hdd $((4 << 20)) sleep=600 ${KEEP_MIB:+"keep=$KEEP_MIB"}
	DISKS+=("/sys/block/$1")
}

# more_disks COUNT: makes $ORIGINS, for a row that has so many in all.
more_disks() {
	ORIGINS=("$ORIGIN")
	while ((${#ORIGINS[@]} < $1)); do
		add_hdd "hdd${#ORIGINS[@]}"
		ORIGINS+=("/dev/hdd${#ORIGINS[@]}")
	done
}

# add_array LEVEL OPTION...
add_array() {
	local disk

	for disk in hdd{0..3}; do
		add_hdd "$disk"
	done
	modprobe "raid$1"
	ORIGIN=/dev/md0
	MDADM_NO_UDEV=1 mdadm --create $ORIGIN --run --level="$1" --raid-devices=4 --data-offset=1M \
		"${@:2}" /dev/hdd{0..3}
	later mdadm --stop $ORIGIN
}

model_devices() {
	[[ -d /sys/module/timed_disk ]] || insmod "$KMOD/tools/timed-disk/timed-disk.ko"
	later rmmod timed_disk
	case $ORIGIN_KIND in
	hdd)
		add_hdd hdd
		ORIGIN=/dev/hdd
		;;
	striped)
		add_array 0
		;;
	raid5)
		add_array 5 --assume-clean --bitmap=none
		echo 4096 >/sys/block/md0/md/stripe_cache_size
		;;
	ssd)
		add_model origin ssd 1024
		ORIGIN=/dev/origin DISKS=(/sys/block/origin)
		;;
	esac
	add_model ssd "$SSD_KIND" "$SSD_MIB"
	SSD=/dev/ssd SSD_SYSFS=/sys/block/ssd
	if ((NVRAM_MIB)); then
		zero_both_ends "$NVRAM"
	else
		NVRAM=
	fi
}

# slice NAME DEVICE MIB; udev would start whatever an old signature names, now or at boot.
slice() {
	zero_both_ends "$2"
	map "$1" $(($3 * 2048)) linear "$2" 0
	zero_both_ends "$VOLUME"
	later zero_both_ends "$VOLUME"
	printf -v "${1^^}" %s "$VOLUME"
}

# The workloads are sized for the modelled SSD and NVRAM.
slice_devices() {
	modprobe dm-mod
	slice origin "$1" $(($(sectors "$1") / 2048))
	slice ssd "$2" "$SSD_MIB"
	DISKS=("$(sysfs_of "$ORIGIN")") SSD_SYSFS=$(sysfs_of "$SSD") NVRAM=
	[[ $# -lt 3 ]] || slice nvram "$3" "$NVRAM_MIB"
}

# counters_of SYSFS: KEY=VALUE words
counters_of() {
	local stat

	if [[ -e $1/timed ]]; then
		echo "$(<"$1/timed")"
	else
		read -ra stat <"$1/stat"
		echo "reads=${stat[0]} read_bytes=$((stat[2] * 512))" \
			"writes=${stat[4]} written_bytes=$((stat[6] * 512))" \
			"busy_ns=$((stat[9] * 1000000))"
	fi
}

# One line for each device: its role, then its counters.
device_counters() {
	local disk

	for disk in "${DISKS[@]}"; do
		echo -n 'origin '
		counters_of "$disk"
	done
	echo -n 'ssd '
	counters_of "$SSD_SYSFS"
}

# origin_counter KEY: its value on each disk
origin_counter() {
	local disk

	for disk in "${DISKS[@]}"; do
		[[ ! " $(counters_of "$disk")" =~ \ $1=([0-9]+) ]] || echo "${BASH_REMATCH[1]}"
	done
}
