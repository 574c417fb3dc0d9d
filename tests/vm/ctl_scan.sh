# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# hybridctl scan. A new hybridtab makes the guest another machine.

# shellcheck source=tests/vm/lib/ctl_pool.sh
. tests/vm/lib/ctl_pool.sh

move_to_another_machine() {
	hybridctl deactivate --all
	rm "$HYBRIDTAB"
}

scan() {
	timeout 100 hybridctl scan --json >"$TMP/scan"
}

# says FILTER TEXT: of the last scan
says() {
	assert_eq "$(jq -r "[$1] | join(\" \")" "$TMP/scan")" "$2" \
		"$1, from line ${BASH_LINENO[0]},"
}

# adopt FILTER: runs the command of the last scan
adopt() {
	bash -exc "$(jq -er "$1 | .command" "$TMP/scan")"
}

written() {
	local name
	for name; do disk_stat "$name" writes; done
}

test_a_foreign_volume_is_found_and_adopted_under_a_free_name() {
	local before
	exits 0 'No volume or pool' hybridctl scan
	ctl_create v log_back --yes
	soil v 1
	move_to_another_machine
	before=$(written v-{origin,cache,nvram})
	exits 0 'Volume v: stopped, not listed.*dirty data +yes.*to adopt +hybridctl activate v --add' \
		hybridctl scan
	assert_eq "$(written v-{origin,cache,nvram})" "$before"
	[ ! -e "$HYBRIDTAB" ] || fail "scan has written $HYBRIDTAB"

	dmsetup suspend v-nvram
	unplug v-origin
	disk blank 64M
	scan
	dmsetup resume v-nvram
	plug v-origin
	says '.volumes[] | .origin.state, .cache.state, .nvram.state, .command' 'missing present missing '
	says '.skipped[].device' "$DM/v-nvram"

	hybridctl create v --origin "$ORIGIN" --cache "$CACHE" --yes
	scan
	says '.volumes[] | select(.listed == 1) | .active, .dirty, .command' '1 no '
	adopt '.volumes[] | select(.name_taken == 1)'
	blkio "$DM/v-2" verify 0 1M 1
	runs_on v "$ORIGIN"
	scan
	says '.volumes[] | .name, .listed' 'v 1 v-2 1'
}

test_a_foreign_pool_is_adopted_with_its_volumes() { # long
	local name
	ctl_pool ssd_log
	# The disk of c, which stays behind, looks like that of a.
	for name in a:8 b:9 c:8; do
		disk "${name%:*}-origin" 64M
		blkio "$DM/${name%:*}-origin" write 0 1M "${name#*:}" flush
		ctl_pooled "${name%:*}"
	done
	soil a 1
	soil b 2
	move_to_another_machine
	dmsetup rename b-origin elsewhere
	unplug c-origin
	hybridctl pool create p --cache "$CACHE" --yes
	hybridctl create a --origin "$ORIGIN" --pool p --yes
	scan
	says '.volumes[] | select(.listed == 0) | .name, .dirty, .origin.state' \
		'a yes present b yes moved c no missing'
	adopt '.pools[] | select(.listed == 0)'
	blkio "$DM/a-2" verify 0 1M 1
	blkio "$DM/b" verify 0 1M 2

	plug c-origin
	scan
	adopt '.volumes[] | select(.name == "c")'
	assert_eq "$(hybridctl list --noheadings -o name,pool | xargs)" 'a p a-2 p-2 b p-2 c p-2'
}

test_a_foreign_pool_does_not_start_a_volume_of_ours() { # long
	ctl_pool ssd_log
	ctl_pooled a
	move_to_another_machine
	hybridctl create a --origin "$ORIGIN" --cache "$CACHE" --yes
	hybridctl deactivate a
	exits 0 "the pool's 'a' stays down" hybridctl activate p --add
	[ ! -e "$DM/a" ] || fail "the other a has started"
	scan
	adopt '.volumes[] | select(.listed == 0)'
	runs_on a-2 "$DM/a-origin"
}

test_foreign_text_stays_text() { # long
	local odd="o';touch,\$TMP;#" name
	modprobe loop
	name=$TMP/$'a\e[31m"$(touch pwned)\xff'
	truncate -s 32M "$name"
	disk v-cache 16M
	hybridctl create v --origin "$(losetup --find --show "$name")" --cache "$DM/v-cache" --yes
	blkio "$DM/v" write 0 1M 1 flush
	move_to_another_machine
	scan
	says '.volumes[].origin.identity' "LOOP=$TMP/a%1B[31m%22\$(touch%20pwned)%FF"

	disk copy 32M
	dd if="$name" of="$DM/copy" bs=1M conv=fsync status=none
	losetup -D
	dmsetup rename copy "$odd" --manglename none
	scan
	adopt '.volumes[]'
	blkio "$DM/v" verify 0 1M 1
	hybridctl deactivate v
	dmsetup rename "$odd" $'e\e[31m' --manglename none
	hybridctl scan >"$TMP/text"
	dmsetup rename $'e\e[31m' copy --manglename none
	grep -F 'e?[31m' "$TMP/text"
	refuses grep $'\e' "$TMP/text"
}

test_what_cannot_be_trusted_gets_no_command() { # long
	modprobe raid1
	disk left 16M
	disk right 16M
	disk v-origin 64M
	mdadm -qC /dev/md0 -R -e 1.0 -l1 -n2 --assume-clean "$DM"/{left,right}
	hybridctl create v --origin "$DM/v-origin" --cache /dev/md0 --mode writeback --yes
	soil v 1
	move_to_another_machine
	scan
	says '.volumes[].cache.device, .skipped[].device' /dev/md0

	blkio "$DM/v-origin" write 0 1M 2 flush
	scan
	says '.volumes[] | .origin.state, .command' 'changed '
	mdadm -qS /dev/md0
	scan
	says '.volumes[].name, .skipped[].device' "$DM/left $DM/right"
	exits 0 'left is a leg of a RAID array' hybridctl scan
}
