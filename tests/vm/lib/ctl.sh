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
