# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Real power cuts. Every configuration is at work in each one, to save boots.

# start_all ORIGIN_SIZE
start_all() {
	local name
	for name in "${CONFIGURATIONS[@]}"; do
		((CUTS)) || members "$name" "$name" "$1" 32M 8M
		start "$name"
		assert_status "$name" state=ok
	done
}

# for_all COMMAND...: side by side, with the volume's name as the last argument
for_all() {
	local name pids=()
	for name in "${CONFIGURATIONS[@]}"; do
		"$@" "$name" &
		pids+=($!)
	done
	wait_all "${pids[@]}"
}

# acknowledged NAME: the last step that the workload saw made durable
acknowledged() {
	local step=0
	[ ! -s "$STATE/$1" ] || read -r step <"$STATE/$1"
	echo "$step"
}

# acknowledge NAME STEP, without truncating, so that the cut cannot empty the file
acknowledge() {
	printf '%-16s\n' "$2" 1<>"$STATE/$1"
}

has_reached() {
	(($(acknowledged "$1") >= $2))
}

# cut_under WORKLOAD STEPS: cuts once every volume has got that much further
cut_under() {
	local name pids=()
	local -A goal
	for name in "${CONFIGURATIONS[@]}"; do
		goal[$name]=$(($(acknowledged "$name") + $2))
		"$1" "$name" &
		pids+=($!)
	done
	for name in "${CONFIGURATIONS[@]}"; do
		eventually 200 has_reached "$name" "${goal[$name]}"
	done
	sleep "0.$((RANDOM % 5))"
	for name in "${pids[@]}"; do
		kill -0 "$name"
	done
	power_cut
}

write_epochs() {
	exec epochs write "$DM/$1" 24M "$STATE/$1"
}

check_epochs() {
	if [ "$1" = through ]; then
		epochs durable "$DM/$1" 24M "$STATE/$1"
	else
		epochs atomic "$DM/$1" 24M "$STATE/$1"
	fi
}

test_flushes_are_atomic_and_durable() { # 6.1 6.12 arm64-16k
	CONFIGURATIONS+=(ssd_log_fixed)
	start_all 32M
	for_all check_epochs
	((CUTS == $(scaled 2 20))) || cut_under write_epochs 15
	for_all assert_same_as_origin
}

file_content() {
	printf -v content "$1%$(($1 * 7919 % 60000))s$1" ''
}

# The usual way to replace a file safely, with unsynced work going on beside it.
write_files() {
	local step content directory=/mnt/$1
	for ((step = $(acknowledged "$1") + 1; ; step++)); do
		file_content $step
		echo "$content" >"$directory/scratch$((step % 5))"
		echo "$content" >"$directory/new"
		sync "$directory/new"
		mv "$directory/new" "$directory/$step"
		sync "$directory"
		acknowledge "$1" $step
	done
}

check_files() {
	local step content
	for ((step = $(acknowledged "$1"); step > 0; step--)); do
		file_content "$step"
		[ "$(<"/mnt/$1/$step")" = "$content" ] || fail "$1: file $step is wrong"
	done
}

# mount_checked TYPE NAME: the first mount after a cut replays the journal
mount_checked() {
	mkdir -p "/mnt/$2"
	if ((CUTS)); then
		mount -t "$1" "$DM/$2" "/mnt/$2"
		umount "/mnt/$2"
		check_file_system "$1" "$DM/$2"
	else
		"mkfs.$1" -q "$DM/$2"
	fi
	mount -t "$1" "$DM/$2" "/mnt/$2"
}

test_synced_files_survive() { # each=ext4,xfs 6.1 6.12 latest sample
	start_all 320M
	for_all mount_checked "$VARIANT"
	for_all check_files
	((CUTS == $(scaled 1 8))) || cut_under write_files 4
}

transfer_money() {
	local step
	for ((step = $(acknowledged "$1") + 1; ; step++)); do
		echo "BEGIN; UPDATE account SET money = money - 7 WHERE id = $((RANDOM % 500 + 1));
			UPDATE account SET money = money + 7 WHERE id = $((RANDOM % 500 + 1));
			PRAGMA user_version = $step; COMMIT; SELECT $step;"
	done | sqlite3 -bail -cmd 'PRAGMA synchronous = EXTRA' "/mnt/$1/bank" |
		while read -r step; do acknowledge "$1" "$step"; done
}

check_bank() {
	local verdict money step
	((CUTS)) || sqlite3 "/mnt/$1/bank" 'CREATE TABLE account (id INTEGER PRIMARY KEY, money, name);
		INSERT INTO account SELECT value, 100, randomblob(400) FROM generate_series(1, 500)'
	read -r verdict money step < <(sqlite3 "/mnt/$1/bank" 'PRAGMA integrity_check;
		SELECT sum(money) FROM account; PRAGMA user_version' | xargs)
	assert_eq "$verdict $money" 'ok 50000' "$1: the bank"
	assert "$step >= $(acknowledged "$1")" "$1: the last transaction"
}

test_sqlite_keeps_its_transactions() {
	start_all 64M
	for_all mount_checked ext4
	for_all check_bank
	((CUTS == $(scaled 1 8))) || cut_under transfer_money 15
}

# fio_all OPTION...: one job for each volume
fio_all() {
	local name jobs=()
	for name in "${CONFIGURATIONS[@]}"; do
		jobs+=(--name="$name" --filename="$DM/$name")
	done
	fio --direct=1 --ioengine=libaio --iodepth=8 --rw=randwrite --bs=16k --size=8M --thread \
		--verify_state_save=0 --verify_fatal=1 --output=/dev/null "$@" "${jobs[@]}"
}

test_fio_finds_what_it_synced() { # 6.12
	start_all 32M
	((CUTS == 0)) || fio_all --verify=pattern --verify_pattern="\"cut $CUTS\"%o" --verify_only
	((CUTS < $(scaled 1 8))) || return 0
	fio_all --offset=16M --time_based --runtime=300 --fsync=16 &
	fio_all --verify=pattern --verify_pattern="\"cut $((CUTS + 1))\"%o" --do_verify=0 \
		--end_fsync=1
	kill -0 $!
	power_cut
}
