# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# hybridctl: starts that take long.

# shellcheck source=tests/vm/lib/ctl.sh
. tests/vm/lib/ctl.sh

# slow_to_start NAME SECONDS: a stopped volume, whose start has to flush its origin
slow_to_start() {
	ctl_create "$1" through
	hybridctl deactivate "$1"
	fault "$1-origin" slow 0 $(($2 * 1000))
}

# pretend_start NAME PERCENT: of a suspended volume, for commands that are 'restated'
pretend_start() {
	restate "$1" "s/(start_percent)=[0-9]+/\1=$2/"
}

test_a_long_start_shows_its_progress() { # virtual_time
	slow_to_start v 12
	exits 0 "^(Starting 'v': [0-9]+%, [0-9]+ s so far.){2,}Activated" hybridctl activate v
	fault v-origin none
	hybridctl deactivate v
	exits 0 '^Activated' hybridctl activate v
	hybridctl deactivate v

	fault v-origin slow 0 3000
	exits 0 "Starting 'v': [0-9]+%, 1 s so far"$'\r.*Activated' answering '' hybridctl activate v
	fault v-origin none
}

test_a_start_in_the_background_is_waited_for() { # virtual_time
	slow_to_start v 30
	exits 3 "no volume 'w'" hybridctl activate w --listed --background
	hybridctl activate v --background >"$TMP/said" 2>&1
	grep 'in the background' "$TMP/said"
	exits 0 '^v: starting, [0-9]+% done$' hybridctl status v
	exits 0 "Starting 'v'" hybridctl wait
	exits 0 '^v: ok' hybridctl status v
	fault v-origin none
	exits 0 '^$' hybridctl wait --timeout 1000
}

test_waiting_ends_only_when_progress_does() { # virtual_time timeout=2000
	local percent waiter began
	ctl_create v through
	dmsetup suspend v
	pretend_start v 10
	restated hybridctl wait >"$TMP/said" 2>&1 &
	waiter=$!
	for percent in 20 30; do
		sleep 100
		pretend_start v $percent
	done
	began=$(milliseconds)
	! wait $waiter || fail "it has not given up"
	assert "$(milliseconds) - $began > 110000"
	assert_match "$(<"$TMP/said")" "10%, 5 s so far.*20%, .*30%, .*'v' has stood at 30% for 2 min"
	dmsetup resume v

	hybridctl deactivate v
	began=$(milliseconds)
	hybridctl wait --timeout 20
	assert "$(milliseconds) - $began >= 20000 && $(milliseconds) - $began < 25000"
}

test_the_start_of_a_lower_volume_does_not_use_up_the_timeout() { # virtual_time each=together,apart
	local lower
	ctl_create v through
	disk w-cache 8M
	dmsetup create between --table "0 65536 linear $DM/v 0"
	hybridctl create w --origin "$DM/between" --cache "$DM/w-cache"
	hybridctl deactivate w
	dmsetup remove between
	hybridctl deactivate v
	fault v-origin slow 0 30000

	# As udev would, a little later.
	(
		until hybridctl status v 2>&1 | grep -q '^v: ok'; do sleep 1; done
		fault v-origin none
		sleep 2
		dmsetup create between --table "0 65536 linear $DM/v 0"
	) &
	lower=$!
	if [ "$VARIANT" = together ]; then
		hybridctl activate --all --timeout 15
	else
		hybridctl activate v &
		hybridctl activate w --timeout 15
	fi
	wait $lower
	assert_status w state=ok
}
