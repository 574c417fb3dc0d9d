# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# shellcheck disable=SC2034 # the status is the caller's to exit with
#
# For a suite whose tests are shell commands. $work is theirs to write in.

work=$(mktemp -d)
trap 'rm -rf --one-file-system "$work"' EXIT
status=0

# check NAME [COMMAND...]: the command is NAME itself if there is no other.
# Its output is shown only if it fails.
check() {
	local name=$1 began=$SECONDS

	[ $# = 1 ] || shift
	if "$@" >"$work/log" 2>&1; then
		echo "ok $name # $((SECONDS - began)) s"
	else
		echo "not ok $name"
		tail -n 30 "$work/log" | sed 's/^/    /'
		status=1
	fi
}
