# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Volumes made with dmsetup alone. The volume NAME has the members NAME-origin,
# NAME-cache and NAME-nvram. tests/vm/run lists the configurations too.
#
#	configuration	cache		buffer
#	through		write-through	none
#	dax		none		persistent memory
#	dax_through	write-through	persistent memory
#	dax_back	write-back	persistent memory
#	log_back	write-back	a log on a disk of its own
#	ssd_log		write-back	a log on the cache

# members NAME CONFIGURATION [ORIGIN_SIZE [CACHE_SIZE [NVRAM_SIZE]]]
# A member that the test has made already is kept.
members() {
	local name=$1 cache=- nvram=- mode=writethrough
	[ -e "$DM/$name-origin" ] || disk "$name-origin" "${3:-128M}"
	if [ "$2" != dax ]; then
		cache=$DM/$name-cache
		[ -e "$cache" ] || disk "$name-cache" "${4:-32M}"
	fi
	case $2 in
	dax*) nvram=$DM/$name-nvram; [ -e "$nvram" ] || pmem "$name-nvram" "${5:-8M}" ;;
	log_back) nvram=$DM/$name-nvram; [ -e "$nvram" ] || disk "$name-nvram" "${5:-8M}" ;;
	esac
	case $2 in *_back | ssd_log) mode=writeback ;; esac
	echo "$(blockdev --getsz "$DM/$name-origin") $cache $nvram $mode" >"$STATE/.volume.$name"
}

# table NAME [KEY VALUE]...
# The variables origin, cache, nvram and mode stand in for the volume's own.
table() {
	local name=$1 sectors own_cache own_nvram own_mode
	shift
	read -r sectors own_cache own_nvram own_mode <"$STATE/.volume.$name"
	echo "0 $sectors hybrid ${origin:-$DM/$name-origin} ${cache:-$own_cache}" \
		"${nvram:-$own_nvram} $(($# + 2)) mode ${mode:-$own_mode} $*"
}

# start NAME [KEY VALUE]...
start() {
	dmsetup create "$1" --table "$(table "$@")"
}

stop() {
	dmsetup remove --retry "$1"
}

# volume NAME CONFIGURATION [KEY VALUE]...: members of the usual sizes, started
volume() {
	members "$1" "$2"
	start "$1" "${@:3}"
}

# message NAME WORD...
message() {
	dmsetup message "$1" 0 "${@:2}"
}

# status NAME KEY
status() {
	local line
	line=" $(dmsetup status --noflush "$1") "
	[[ $line =~ \ $2=([^ ]*) ]] || fail "no $2 in the status:$line"
	echo "${BASH_REMATCH[1]}"
}

# status_is NAME KEY VALUE
status_is() {
	[ "$(status "$1" "$2")" = "$3" ]
}

# assert_status NAME 'ARITHMETIC'|KEY=WORD...: over the status keys, as of one moment
assert_status() {
	local _line _word
	_line=$(dmsetup status --noflush "$1")
	for _word in $_line; do
		[[ $_word != *=* ]] || local "$_word"
	done
	for _word in "${@:2}"; do
		if [[ $_word =~ ^[a-z_]+=[a-z0-9]+$ ]]; then
			[[ " $_line " != *" $_word "* ]] || continue
		elif ((_word)); then
			continue
		fi
		fail "$_word is false (line ${BASH_LINENO[0]}): $_line"
	done
}

# drain NAME: returns when the origin has all that it can get
drain() {
	message "$1" drain
	eventually 120 status_is "$1" draining 0
}

# settle NAME: waits for the fills and destages under way, and commits
settle() {
	dmsetup suspend --nolockfs "$1"
	dmsetup resume "$1"
}

# crash NAME
# What a power cut leaves of an idle volume, without the cost of a boot: its
# members' contents are saved, and put back after it has stopped.
crash() {
	local member saved=()
	for member in "$1"-{nvram,cache,origin}; do
		[ -e "$DM/$member" ] || continue
		blkio "$DM/$member" save "$TMP/$member.image"
		saved+=("$member")
	done
	stop "$1"
	for member in "${saved[@]}"; do
		blkio "$DM/$member" restore "$TMP/$member.image"
		rm "$TMP/$member.image"
	done
}

# refuses_table TABLE REGEX: the target's reason must match
refuses_table() {
	kernel_log >/dev/null
	refuses dmsetup create refused --table "$1"
	assert_match "$(kernel_log | tr '[:upper:]' '[:lower:]')" "hybrid: .*($2)"
}

# assert_same_as_origin NAME: drained and stopped, the origin holds the volume
assert_same_as_origin() {
	local before
	before=$(digest "$1")
	drain "$1"
	stop "$1"
	assert_eq "$(digest "$1-origin")" "$before" "the origin's checksum"
}
