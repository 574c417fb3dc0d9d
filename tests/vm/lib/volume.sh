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
#
# The cache has segments. With _fixed after the configuration's name it has the
# fixed placement, and with _packed it is compressed.

# shellcheck disable=SC2034 # for the tests
CONFIGURATIONS=(through dax dax_through dax_back log_back ssd_log)

# Added to a version, it makes blkio's data compress 2 to 1.
# shellcheck disable=SC2034 # for the tests
COMPRESSIBLE=$((1 << 30))

# members NAME CONFIGURATION [ORIGIN_SIZE [CACHE_SIZE [NVRAM_SIZE]]]
# A member that the test has made already is kept.
members() {
	local name=$1 cache=- nvram=- mode=writethrough configuration=$2 keys=
	case $2 in
	*_fixed) keys='placement fixed' ;;
	*_packed) keys='cache_compress on' ;;
	esac
	[ -z "$keys" ] || configuration=${2%_*}
	echo "$keys" >"$STATE/.keys.$name"
	[ -e "$DM/$name-origin" ] || disk "$name-origin" "${3:-128M}"
	if [ "$2" != dax ]; then
		cache=$DM/$name-cache
		[ -e "$cache" ] || disk "$name-cache" "${4:-32M}"
	fi
	case $configuration in
	dax*) nvram=$DM/$name-nvram; [ -e "$nvram" ] || pmem "$name-nvram" "${5:-8M}" ;;
	log_back) nvram=$DM/$name-nvram; [ -e "$nvram" ] || disk "$name-nvram" "${5:-8M}" ;;
	esac
	case $configuration in *_back | ssd_log) mode=writeback ;; esac
	echo "$(blockdev --getsz "$DM/$name-origin") $cache $nvram $mode" >"$STATE/.volume.$name"
}

# table NAME [KEY VALUE]...
# The variables origin, cache, nvram and mode stand in for the volume's own.
table() {
	local name=$1 sectors own_cache own_nvram own_mode keys
	read -ra keys <"$STATE/.keys.$name"
	set -- "${keys[@]}" "${@:2}"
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

# dumped MEMBER FIELD: the first word of its value
dumped() {
	hybridctl dump "$DM/$1" | sed -n "s/^$2: *\([^ ]*\).*/\1/p"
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

# status_above NAME KEY NUMBER
status_above() {
	(($(status "$1" "$2") > $3))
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

# idle NAME: succeeds if the status stands still for a moment
idle() {
	local before
	before=$(dmsetup status --noflush "$1")
	sleep 0.3
	[ "$(dmsetup status --noflush "$1")" = "$before" ]
}

# crash NAME
# What a power cut leaves of an idle volume, without the cost of a boot: nothing
# that it writes while it stops reaches its members.
crash() {
	eventually 60 idle "$1"
	unwritten "$1-nvram $1-cache $1-origin" stop "$1"
}

# unwritten 'NAME...' COMMAND...: runs it, and nothing that it writes stays on those devices
unwritten() {
	local name disks=() memory=
	for name in $1; do
		if [ ! -e "$DM/$name" ]; then
			continue
		elif [[ $(<"$STATE/.disk.$name") == *pmem* ]]; then
			memory=$DM/$name
		else
			disks+=("$name")
		fi
	done
	# The disks stand still meanwhile. Otherwise one could record a later state of the memory.
	if [ -n "$memory" ]; then
		dmsetup suspend --nolockfs "${disks[@]}"
		blkio "$memory" save "$TMP/memory"
	fi
	for name in "${disks[@]}"; do
		fault "$name" flakey drop_writes
	done
	"${@:2}"
	[ -z "$memory" ] || blkio "$memory" restore "$TMP/memory"
	for name in "${disks[@]}"; do
		fault "$name" none
	done
}

# warm NAME OFFSET LENGTH: reads a range until all of it hits
warm() {
	local _
	for _ in {1..12}; do
		message "$1" clear_stats
		blkio "$DM/$1" size 64K order random read "$2" "$3"
		status_is "$1" read_misses 0 && return
		settle "$1"
	done
	fail "$3 at $2 does not stay cached: $(dmsetup status "$1")"
}

# hit_percent NAME COMMAND...: of the blocks that COMMAND reads
hit_percent() {
	local line
	message "$1" clear_stats
	"${@:2}" >/dev/null
	line=$(dmsetup status --noflush "$1")
	[[ $line =~ read_hits=([0-9]+).*read_misses=([0-9]+) ]]
	echo $((100 * BASH_REMATCH[1] / (BASH_REMATCH[1] + BASH_REMATCH[2])))
}

# clean_when_idle 0|1: for all volumes
clean_when_idle() {
	echo "$1" >/sys/module/dm_hybrid/parameters/clean_when_idle
}

# dirty_cache NAME OFFSET LENGTH VERSION: leaves the only copy of a range on the cache
dirty_cache() {
	message "$1" set destage_to cache
	blkio "$DM/$1" size 16K order random write "$2" "$3" "$4" flush
	empty_buffer "$1"
	assert_status "$1" 'cache_dirty > 0'
}

# empty_buffer NAME: destages all that is committed, and cleans nothing
# It needs the buffer to be 1% full.
empty_buffer() {
	message "$1" set low_watermark 0
	message "$1" set high_watermark 1
	eventually 60 status_is "$1" buffer_dirty 0
	message "$1" set high_watermark 65
	message "$1" set low_watermark 45
}

# refuses_table TABLE REGEX: the target's reason must match
refuses_table() {
	kernel_log >/dev/null
	refuses dmsetup create refused --table "$1"
	assert_match "$(kernel_log | tr '[:upper:]' '[:lower:]')" "hybrid(-pool|-volume)?: .*($2)"
}

# assert_same_as_origin NAME: drained and stopped, the origin holds the volume
assert_same_as_origin() {
	local before
	before=$(digest "$1")
	drain "$1"
	stop "$1"
	assert_eq "$(digest "$1-origin")" "$before" "the origin's checksum"
}
