# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The SQLite VFS, in Debian's own sqlite3 shell and under a bank's transfers.

# shellcheck source=tests/vm/lib/journal.sh
. tests/vm/lib/journal.sh

DB=$MNT/db
ROWS='WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT'

# hybrid STATEMENT...: prints the results and the VFS's log on one line
hybrid() {
	printf '%s\n' '.load hybrid_vfs' '.log stdout' ".open file:$DB?vfs=hybrid" "$@" |
		{ sqlite3 2>&1 || true; } | paste -sd ' '
}

plain() {
	sqlite3 "$DB" "$@" | paste -sd ' '
}

# oversize: more bytes than one remap takes
oversize() {
	echo $(($(status v remap_max_bytes) + 50000))
}

test_commits_rolls_back_grows_and_shrinks_with_no_journal_file() { # quick arm64-16k
	local changed
	mounted_volume ext4-dax_back
	: >"$DB"
	changed=$(stat -c %z "$MNT")
	assert_eq "$(hybrid .vfsname 'CREATE TABLE t(v);' \
		"$ROWS 100) INSERT INTO t SELECT randomblob(3000) FROM n;")" hybrid
	assert_status v remaps=2
	assert_eq "$(stat -c %s "$DB")" $((102 * 4096))

	# So small a cache spills changed pages to the VFS before the commit.
	assert_eq "$(hybrid 'PRAGMA cache_size=5;' 'BEGIN;' 'UPDATE t SET v = zeroblob(3500);' \
		"$ROWS 9) INSERT INTO t SELECT zeroblob(3000) FROM n;" \
		'SAVEPOINT s;' 'DELETE FROM t;' 'ROLLBACK TO s;' 'SELECT sum(length(v)) FROM t;' \
		'ROLLBACK;' 'SELECT sum(length(v)) FROM t;')" "377000 300000"
	assert_eq "$(stat -c %s "$DB")" $((102 * 4096))

	assert_eq "$(hybrid 'DELETE FROM t WHERE rowid > 10;' 'VACUUM;')" ''
	assert_eq "$(stat -c %s "$DB")" $((12 * 4096))
	assert_eq "$(plain 'PRAGMA integrity_check' 'SELECT count(*) FROM t')" "ok 10"
	assert_eq "$(stat -c %z "$MNT")" "$changed" "the time of the directory's last change"
}

test_every_page_size_and_journal_mode() {
	local setting size mode locking
	mounted_volume ext4-dax
	for setting in '512 delete normal' '1024 off normal' '8192 memory exclusive' \
		'65536 truncate normal' '4096 persist exclusive'; do
		read -r size mode locking <<<"$setting"
		DB=$MNT/$mode
		assert_eq "$(hybrid "PRAGMA page_size=$size; PRAGMA journal_mode=$mode;" \
			"PRAGMA locking_mode=$locking; PRAGMA synchronous=OFF; PRAGMA cache_size=2;" \
			'CREATE TABLE t(v);' "$ROWS 50) INSERT INTO t SELECT randomblob(2000) FROM n;" \
			'BEGIN; UPDATE t SET v = zeroblob(2001); ROLLBACK;' \
			'DELETE FROM t WHERE rowid % 2;' 'PRAGMA page_size=2048; VACUUM;')" \
			"$mode $locking"
		assert_eq "$(plain 'PRAGMA integrity_check' 'PRAGMA page_size' \
			'SELECT sum(length(v)) FROM t')" "ok 2048 50000"
		[ ! -e "$DB-journal" ]
	done
}

test_what_remap_cannot_take_falls_back_on_a_journal_file() {
	local large setting
	mounted_volume xfs-dax
	large=$(oversize)
	hybrid 'CREATE TABLE t(v);' 'INSERT INTO t VALUES (1);'
	for setting in 'journal_mode=OFF' 'journal_mode=MEMORY' \
		'journal_mode=OFF; PRAGMA locking_mode=EXCLUSIVE'; do
		assert_match "$(hybrid "PRAGMA $setting;" "UPDATE t SET v = zeroblob($large);" \
			'UPDATE t SET v = v + 1;')" 'at most.*is full'
	done
	assert_eq "$(plain 'PRAGMA integrity_check' 'SELECT v FROM t')" "ok 4"

	assert_match "$(hybrid 'PRAGMA cache_size=5;' 'BEGIN;' "UPDATE t SET v = zeroblob($large);" \
		'ROLLBACK;' 'SELECT v FROM t;')" 'uses a journal file.*at most.* 4$'
	assert_match "$(hybrid "INSERT INTO t VALUES (zeroblob($large));")" 'uses a journal file'

	cp --reflink=always "$DB" "$MNT/clone"
	assert_match "$(hybrid 'UPDATE t SET v = 5 WHERE rowid = 1;')" 'uses a journal file.*shared'
	assert_eq "$(DB=$MNT/clone plain 'SELECT min(v) FROM t')" 4

	assert_match "$(hybrid "ATTACH '$MNT/other' AS o;" 'CREATE TABLE o.u(v);' 'BEGIN;' \
		'INSERT INTO u VALUES (6);' 'INSERT INTO t VALUES (6);' 'COMMIT;')" 'several databases'
	assert_eq "$(DB=$MNT/other plain 'SELECT v FROM u')" 6

	message v detach buffer
	eventually 60 status_is v buffer_state detached
	assert_match "$(hybrid '.tables')" 'no buffer'
	assert_eq "$(plain 'PRAGMA integrity_check' 'SELECT sum(length(v)), min(v) FROM t')" \
		"ok $((large + 2))|5"
	assert_eq "$(echo "$MNT"/*)" "$MNT/clone $MNT/db $MNT/other"
}

test_refusals_name_their_cause() {
	assert_match "$(DB=$TMP/db hybrid)" 'neither ext4 nor XFS.*unable to open'
	mounted_volume ext4-dax
	assert_match "$(hybrid 'CREATE TABLE t AS SELECT 7;' 'PRAGMA journal_mode=WAL;')" 'no WAL mode'
	assert_eq "$(setpriv --bounding-set -sys_admin sqlite3 -cmd '.load hybrid_vfs' \
		-cmd ".open file:$DB?vfs=hybrid&mode=ro" :memory: 'SELECT * FROM t')" 7
	assert_match "$(hybrid ".shell mv $DB $MNT/moved" 'DELETE FROM t;')" 'readonly'
	mv "$MNT/moved" "$DB"
	plain 'PRAGMA journal_mode=WAL'
	assert_match "$(hybrid 'PRAGMA locking_mode=EXCLUSIVE;' 'DELETE FROM t;')" 'leave WAL mode'
	assert_eq "$(plain 'SELECT * FROM t')" 7
}

test_connections_exclude_each_other_and_plain_sqlite() {
	local workers=() worker count
	mounted_volume ext4-ssd_log
	hybrid 'CREATE TABLE t AS SELECT 1 AS v;'
	assert_match "$(hybrid 'BEGIN; UPDATE t SET v = 2;' ".shell sqlite3 $DB 'DELETE FROM t'" \
		'.connection 1' ".open file:$DB?vfs=hybrid" 'DELETE FROM t;' \
		'.connection 0' 'COMMIT;')" 'locked.*locked'
	assert_match "$(hybrid 'BEGIN; SELECT v FROM t;' '.connection 1' ".open file:$DB?vfs=hybrid" \
		'DELETE FROM t;' '.connection 0' '.connection close 1' \
		".shell sqlite3 $DB 'DELETE FROM t'")" 'locked.*locked'
	assert_eq "$(plain 'SELECT v FROM t')" 2

	count=$(scaled 20 300)
	for worker in hybrid hybrid unjournalled; do
		bank "$worker" "$MNT/bank" "$TMP/receipt" work "$count" &
		workers+=($!)
	done
	for worker in "${workers[@]}"; do
		wait "$worker"
	done
	assert_eq "$(bank hybrid "$MNT/bank" "$TMP/receipt" audit)" $((3 * count))
}

test_a_process_killed_at_any_system_call_loses_nothing() { # 6.12 only
	local first
	mounted_volume ext4-dax
	# From an empty file, through the first commits.
	for first in $(seq 8 "$(scaled 3 1)" 26); do
		bank hybrid "$MNT/new$first" "$TMP/receipt$first" kills "$first" "$first" 1
	done
	bank hybrid "$DB" "$TMP/receipt" kills 1 "$(scaled 40 120)" 1
	bank hybrid "$DB" "$TMP/receipt" large "$(oversize)" kills 30 700 "$(scaled 97 7)"
	unmount_and_check ext4 "$DM/v"
}

# bank_until_the_cut hybrid|unjournalled [COMMAND]...
# Every other cut comes between two system calls, with all dirty pages written
# back. The rest come at a random time, so mostly inside the kernel.
bank_until_the_cut() {
	local bank=(bank "$1" "$DB" "$STATE/receipt" "${@:2}" work 1)
	RANDOM=$((SEED + CUTS))
	if ((CUTS % 2 == 0)); then
		read -r _ < <("${bank[@]}" stall $((RANDOM % 300 + 1)) work 1000000)
	else
		"${bank[@]}" work 2
		"${bank[@]}" work 1000000 &
		sleep "1.$RANDOM"
		kill -0 $!
	fi
	power_cut
}

# bank_through_cuts COUNT
bank_through_cuts() {
	local type=${VARIANT%-*} last
	if ((CUTS == 0)); then
		mounted_volume "$VARIANT"
	else
		start v
		mount -t "$type" "$DM/v" "$MNT"
		last=$(bank hybrid "$DB" "$STATE/receipt" audit)
		unmount_and_check "$type" "$DM/v"
		if ((CUTS == $1)); then
			assert "$last > $1" "the number of transactions"
			note "$last transactions, through $1 power cuts"
			return
		fi
		mount -t "$type" "$DM/v" "$MNT"
	fi
	bank_until_the_cut hybrid large $((CUTS % 4 < 2 ? 0 : $(oversize)))
}

test_the_bank_survives_power_cuts() { # only 6.1 6.12 sample each=ext4-dax_back,xfs-ssd_log
	bank_through_cuts 2
}

test_the_bank_survives_many_power_cuts() { # long each=ext4-dax_back,xfs-dax,ext4-ssd_log,xfs-log_back
	bank_through_cuts 15
}

test_the_audit_catches_plain_sqlite_without_its_journal() { # only
	if ((CUTS == 0)); then
		disk bare 64M
		file_system ext4 "$DM/bare"
	else
		mount -t ext4 "$DM/bare" "$MNT"
		if ! OUTPUT=$(bank unjournalled "$DB" "$STATE/receipt" audit 2>&1); then
			assert_match "$OUTPUT" 'unsound:|malformed'
			note "after $CUTS power cuts: $OUTPUT"
			return
		fi
		assert "$CUTS < 20" "the number of cuts that went unnoticed"
	fi
	bank_until_the_cut unjournalled
}
