# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Reads that the cache leaves to the origin: streams, and hits on a slow SSD.

test_files_that_are_read_again_are_cached() { # each=through,through_fixed,ssd_log,direct 6.1 only
	local files=(size 256K read 0 12M read 44M 8M)
	if [ "$VARIANT" = direct ]; then
		volume v through layout direct sequential_cutoff 1048576
	else
		volume v "$VARIANT" sequential_cutoff 1048576
	fi
	blkio "$DM/v" "${files[@]}"
	settle v
	assert_status v 'cache_used <= 768'
	blkio "$DM/v" "${files[@]}"
	settle v
	assert "$(hit_percent v blkio "$DM/v" "${files[@]}") >= 90" 'hits in the third pass'
}

test_a_slow_ssd_is_passed_by() { # each=through,through_packed 6.1 only virtual_time
	local began
	members v "$VARIANT"
	blkio "$DM/v-origin" write 0 4M 1
	start v read_around off
	warm v 0 2M
	fault v-cache slow 200
	began=$(milliseconds)
	blkio "$DM/v" size 4K order random verify 0 2M 1
	note "512 reads in $(($(milliseconds) - began)) ms"
	assert "$(milliseconds) - $began < 15000" 'the SSD alone would take 100 seconds'

	message v clear_stats
	blkio "$DM/v" size 64K order random verify 0 4M 1
	assert_status v 'read_hits == 0' 'fills == 0' 'io_errors == 0'

	fault v-cache none
	sleep 10
	assert_eq "$(hit_percent v blkio "$DM/v" size 64K verify 0 2M 1)" 100 hits
}
