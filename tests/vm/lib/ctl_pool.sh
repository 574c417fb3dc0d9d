# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Pools made with hybridctl. The pool p has the members p-cache and p-nvram, and
# the volume NAME has the origin NAME-origin.

# shellcheck source=tests/vm/lib/ctl.sh
. tests/vm/lib/ctl.sh

# ctl_pool ssd_log|log_back|dax_back [OPTION...]
ctl_pool() {
	local nvram=()
	disk p-cache 48M
	case $1 in
	log_back) disk p-nvram 16M ;;
	dax_back) pmem p-nvram 8M ;;
	esac
	[ "$1" = ssd_log ] || nvram=(--nvram "$DM/p-nvram")
	hybridctl pool create p --cache "$DM/p-cache" "${nvram[@]}" --mode writeback --yes "${@:2}"
}

# ctl_pooled NAME [OPTION...]
ctl_pooled() {
	[ -e "$DM/$1-origin" ] || disk "$1-origin" 64M
	hybridctl create "$1" --origin "$DM/$1-origin" --pool p "${@:2}"
}

# soil NAME VERSION: leaves the only copy of its first MiB in the pool
soil() {
	blkio "$DM/$1" size 16K order random write 0 1M "$2" flush
	assert_status "$1" 'cache_dirty + buffer_dirty > 0'
}

unplug() {
	dmsetup remove --retry "$1"
}

plug() {
	local sectors place
	read -r sectors place <"$STATE/.disk.$1"
	dmsetup create "$1" --table "0 $sectors linear $place"
}

# target_is NAME TYPE: and it is not suspended
target_is() {
	assert_eq "$(dmsetup table "$1" | cut -d' ' -f3) $(dmsetup info -c --noheadings -o suspended "$1")" \
		"$2 Active" "the target of $1, from line ${BASH_LINENO[0]},"
}

# hits NAME OFFSET LENGTH VERSION: the range is there, and none of it comes from the origin
hits() {
	message "$1" clear_stats
	blkio "$DM/$1" size 64K order random verify "${@:2}"
	assert_status "$1" read_misses=0
}

# cut_short STEP COMMAND...: succeeds if it was killed there, and fails if it has finished
cut_short() {
	local code=0
	CUT_AT=$1 LD_PRELOAD=$(dirname "$(command -v blkio)")/cut-short.so "${@:2}" || code=$?
	[[ $code = 0 || $code = 137 ]] || fail "'${*:2}' gave $code"
	((code))
}

# crash_all
# What a power cut leaves, without the cost of a boot: nothing more reaches any disk.
crash_all() {
	local file name disks=()
	for file in "$STATE"/.disk.*; do
		[ ! -e "$DM/${file##*/.disk.}" ] || disks+=("${file##*/.disk.}")
	done
	for name in "${disks[@]}"; do fault "$name" flakey drop_writes; done
	dmsetup remove --retry --select 'uuid =~ ^HYBRID-'
	dmsetup remove --retry --select 'uuid =~ ^HYBRID_POOL-'
	for name in "${disks[@]}"; do fault "$name" none; done
}
