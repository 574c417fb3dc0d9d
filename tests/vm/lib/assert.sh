# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# How a guest test states what it expects. Any other command that fails also
# fails the test.

fail() {
	echo "FAILED: $*" >&2
	exit 1
}

# note TEXT: a measurement, shown even when the test passes
note() {
	echo "# $*"
}

# assert_eq ACTUAL EXPECTED [WHAT]
assert_eq() {
	[ "$1" = "$2" ] || fail "${3:-value} is '$1', not '$2' (line ${BASH_LINENO[0]})"
}

# assert 'ARITHMETIC' [WHAT]
assert() {
	(($1)) || fail "${2:-assertion}: $1 is false (line ${BASH_LINENO[0]})"
}

# assert_match TEXT REGEX
assert_match() {
	[[ $1 =~ $2 ]] || fail "'$1' does not match '$2' (line ${BASH_LINENO[0]})"
}

# refuses COMMAND...: it must fail; what it printed is left in $OUTPUT
refuses() {
	if OUTPUT=$("$@" 2>&1); then
		fail "'$*' succeeded (line ${BASH_LINENO[0]}): $OUTPUT"
	fi
}

# eventually SECONDS COMMAND...
eventually() {
	local deadline=$((SECONDS + $1))
	shift
	until "$@"; do
		((SECONDS < deadline)) || fail "gave up waiting for '$*' (line ${BASH_LINENO[0]})"
		sleep 0.1
	done
}

# has_ended PID: of a job. Unlike timeout(1), 'eventually' can give up on one that is in I/O.
has_ended() {
	! kill -0 "$1" 2>/dev/null
}

# kernel_log: what the kernel said since the last call, or the test's start
kernel_log() {
	dmesg --read-clear --notime
}

# leaks: what kmemleak finds, which takes it two scans
leaks() {
	echo scan >/sys/kernel/debug/kmemleak
	echo scan >/sys/kernel/debug/kmemleak
	cat /sys/kernel/debug/kmemleak
}

# scaled FULL LONG: the amount of work for 'make test' or 'make test-long'
scaled() {
	if [ "$LEVEL" = long ]; then echo "$2"; else echo "$1"; fi
}

# milliseconds: since boot
milliseconds() {
	local uptime _
	read -r uptime _ </proc/uptime
	echo $((10#${uptime/./} * 10))
}

# power_cut [--reboot]: the test starts again from its top after a boot, with CUTS one higher
power_cut() {
	echo $((CUTS + 1)) >"$STATE/.cuts"
	: >"$STATE/.cutting"
	exec power-cut "$@"
}
