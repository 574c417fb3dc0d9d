# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# An administrator who never leaves a busy volume alone.

# reload NAME TABLE [OPTION]
reload() {
	dmsetup load "$1" --table "$2"
	dmsetup resume --nolockfs "${@:3}" "$1"
}

# replace NAME cache|nvram: detaches a member, and attaches it again blank
replace() {
	local name=$1 member=$2 tier=${2/nvram/buffer} own_nvram own_mode _
	read -r _ _ own_nvram own_mode <"$STATE/.volume.$name"
	[ -e "$DM/$name-$member" ] || return 0

	message "$name" detach "$tier"
	eventually 300 status_is "$name" "${tier}_state" detached
	if [ "$member" = nvram ] || [ "$own_nvram" = - ]; then
		own_mode=writethrough
	fi
	reload "$name" "$(local "$member=-"; mode=$own_mode table "$name")"
	blank "$name-$member"
	reload "$name" "$(table "$name" format on)"
	assert_status "$name" state=ok "${tier}_state=active"
}

random_setting() {
	local settings=(
		'write_policy update' 'write_policy invalidate' 'write_policy allocate'
		'admission both' 'admission all' 'admission metadata' 'admission frequency'
		'sequential_cutoff 0' 'sequential_cutoff 65536' 'high_watermark 50'
		'high_watermark 95' 'low_watermark 0' 'low_watermark 40' 'auto_share on'
		'auto_share off' 'fine_grained on' 'fine_grained off' 'copy_bytes 0'
		'copy_bytes 262144' 'compress on' 'compress off' 'read_around on'
		'read_around off' 'destage_order age' 'destage_order sweep' 'destage_to split'
		'destage_to cache' 'destage_to origin'
	)
	read -ra setting <<<"${settings[RANDOM % ${#settings[@]}]}"
}

# meddle NAME STEP: one action; every twelve steps take each kind once
meddle() {
	local setting
	echo "meddling: step $2"
	case $(($2 * 5 % 12)) in
	0) settle "$1" ;;
	1) dmsetup suspend --noflush --nolockfs "$1" && dmsetup resume "$1" ;;
	2) reload "$1" "$(dmsetup table "$1")" ;;
	3) reload "$1" "$(dmsetup table "$1")" --noflush ;;
	4) message "$1" drain ;;
	5) message "$1" drain && message "$1" drain cancel && message "$1" clear_stats ;;
	6) replace "$1" cache ;;
	7) replace "$1" nvram ;;
	*) random_setting && message "$1" set "${setting[@]}" ;;
	esac
}

# repeat_until FILE COMMAND...: with the round's number in $ROUND
repeat_until() {
	local ROUND
	for ((ROUND = 1; ; ROUND++)); do
		"${@:2}"
		[ ! -e "$1" ] || break
	done
}

# churn_round DEVICE OFFSET LENGTH COUNT, for repeat_until
churn_round() {
	blkio "$1" seed $((SEED * 100000 + ROUND * 100 + $(bytes "$2") % 97)) churn "${@:2}"
}

# wait_all PID...: fails if one of them did
wait_all() {
	local pid
	for pid; do
		wait "$pid"
	done
}
