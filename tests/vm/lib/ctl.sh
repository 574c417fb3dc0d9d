# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Volumes made with hybridctl, from the members of volume.sh.

# Neither directory exists at first. The list outlasts a power cut.
export HYBRIDTAB=$STATE/etc/hybridtab HYBRID_RUN_DIR=$TMP/run/hybridctl

# ctl_create NAME CONFIGURATION [OPTION...]
ctl_create() {
	local name=$1 cache nvram mode _ devices=()
	members "$1" "$2" 64M 16M 4M
	read -r _ cache nvram mode <"$STATE/.volume.$name"
	[ "$cache" = - ] || devices+=(--cache "$cache")
	[ "$nvram" = - ] || devices+=(--nvram "$nvram")
	hybridctl create "$name" --origin "$DM/$name-origin" "${devices[@]}" --mode "$mode" "${@:3}"
}

# exits CODE REGEX COMMAND...: what it printed is left in $OUTPUT
exits() {
	local code=0
	OUTPUT=$("${@:3}" 2>&1) || code=$?
	[[ $code = "$1" && $OUTPUT =~ $2 ]] ||
		fail "'${*:3}' gave $code, not $1 and '$2' (line ${BASH_LINENO[0]}): $OUTPUT"
}

# restate NAME SED_SCRIPT: edits the status that commands see if they are run by 'restated'
restate() {
	dmsetup status --noflush "$1" | cut -d' ' -f4- | sed -E "$2" >"$TMP/status.new"
	mv "$TMP/status.new" "$TMP/status"
}

# restated COMMAND...
restated() {
	RESTATE=$TMP/status LD_PRELOAD=$(dirname "$(command -v blkio)")/restate.so "$@"
}

# is_blank NAME: as a new member has to be
is_blank() {
	local sectors _
	read -r sectors _ <"$STATE/.disk.$1"
	blkio "$DM/$1" verify 0 1M 0 verify $((sectors * 512 - (1 << 20))) 1M 0
}

# assert_gone NAME: no device, no line and no signature
assert_gone() {
	local member
	[ ! -e "$DM/$1" ] || fail "$DM/$1 is still there"
	! grep -qs "^$1 " "$HYBRIDTAB" || fail "$1 is still listed"
	for member in "$1"-{cache,nvram}; do
		[ ! -e "$DM/$member" ] || is_blank "$member"
	done
}

# flip_block MEMBER NUMBER
flip_block() {
	blkio "$DM/$1" flip $(($2 * 4096)) 4K
}

# interrupt_after_progress SIGNAL COMMAND...: sets $CODE and $OUTPUT
interrupt_after_progress() {
	local pid
	: >"$TMP/progress"
	"${@:2}" >"$TMP/progress" 2>&1 &
	pid=$!
	eventually 30 grep -q 'time left' "$TMP/progress"
	kill "-$1" $pid
	CODE=0
	# shellcheck disable=SC2034 # for the tests
	wait $pid || CODE=$?
	OUTPUT=$(<"$TMP/progress")
}

# dirty_and_slow NAME: version 1 of every fourth block, which takes long to drain
dirty_and_slow() {
	hybridctl set "$1" destage_to=cache
	blkio "$DM/$1" size 4K stride 16K write 0 16M 1 flush
	fault "$1-origin" slow 0 5000
}

# verify_scattered DEVICE: what dirty_and_slow wrote
verify_scattered() {
	blkio "$1" size 4K stride 16K verify 0 16M 1
}

# partition DEVICE SIGNATURE FIRST_SECTOR SECTORS [FIRST_SECTOR SECTORS]...: writes a DOS table
partition() {
	local device=$1 table="$2\0\0" number bit
	shift 2
	while (($#)); do
		table+='\0\0\0\0\x83\0\0\0'
		for number in "$1" "$2"; do
			for bit in 0 8 16 24; do
				printf -v table '%s\\x%02x' "$table" $((number >> bit & 255))
			done
		done
		shift 2
	done
	printf '%b' "$table" | dd of="$device" bs=1 seek=440 conv=notrunc status=none
	printf '\x55\xaa' | dd of="$device" bs=1 seek=510 conv=notrunc,fsync status=none
}

# answering REPLY COMMAND...: runs it on a terminal
answering() {
	script -qec "${*:2}" /dev/null <<<"$1"
}

# lacks REGEX: in $OUTPUT
lacks() {
	[[ ! $OUTPUT =~ $1 ]] || fail "'$1' is in the output (line ${BASH_LINENO[0]}): $OUTPUT"
}

# runs_on VOLUME DEVICE
runs_on() {
	[[ $(dmsetup deps "$1") == *"($(stat -Lc '%Hr, %Lr' "$2"))"* ]] ||
		fail "$1 is not on $2 (line ${BASH_LINENO[0]}): $(dmsetup deps -o devname "$1")"
}

# own_lvm: lets LVM work with no udev and no daemon
own_lvm() {
	export LVM_SYSTEM_DIR=$TMP LVM_SUPPRESS_FD_WARNINGS=1
	printf '%s\n' activation/{udev_sync,udev_rules,monitoring}=0 global/use_lvmpolld=0 \
		backup/{backup,archive}=0 >"$TMP/lvm.conf"
}

# luks_format DEVICE [OPTION...]
luks_format() {
	echo -n secret >"$TMP/key"
	cryptsetup -q luksFormat --pbkdf pbkdf2 --pbkdf-force-iterations 1000 "${@:2}" "$1" "$TMP/key"
}

# luks_open DEVICE NAME
luks_open() {
	cryptsetup open -d "$TMP/key" "$1" "$2"
}

# map_copies MEMBER: both places of the map's first page, or of the last block of its journal
map_copies() {
	local start area=map last=0 size
	size=$(dumped "$1" journal_blocks)
	if ((size)); then
		area=journal
		last=$((($(dumped "$1" journal_tail) - 1) % size))
	fi
	for start in $(hybridctl dump "$DM/$1" | sed -n "s/^${area}_start: *//p"); do
		echo $((start + last))
	done
}
