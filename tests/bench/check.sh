# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# shellcheck disable=SC2034 # the status is the caller's to exit with

status=0
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT

# check NAME [COMMAND...]: the command is NAME itself if there is no other.
check() {
	local name=$1

	[ $# = 1 ] || shift
	if "$@"; then
		echo "ok $name"
	else
		echo "not ok $name"
		status=1
	fi
}

bench() {
	tools/bench/run --results "$scratch" "$@" </dev/null
}

# refuses MESSAGE ARGUMENT...
refuses() {
	! bench "${@:2}" 2>"$scratch/error" && grep -q "$1" "$scratch/error"
}
