// SPDX-License-Identifier: GPL-2.0
/*
 * Entries of the log that name cells, with and without compression.  The first byte of the input
 * also says whether their checksums follow the changes, so that any cell passes for their frame.
 */
#include "records.h"

static struct machine *crashed[2];

void fuzz_prepare(void)
{
	crashed[0] = crashed_with_segments(CACHE_BACK, false);
	crashed[1] = crashed_with_segments(CACHE_BACK, true);
}

static void mend_checksums(const struct log *log, struct hy_disk_entry *entry)
{
	u64 stored[BLOCK_BYTES / sizeof(u64)], block[ARRAY_SIZE(stored)];
	u32 bytes = hy_packing_bytes(entry->packing);

	if (entry->cell >= hy_nr_cells(&log->super) ||
	    !hy_packing_is_valid(&log->super, entry->packing))
		return;
	device_peek(log->device, hy_cell_offset(&log->super, entry->cell, entry->packing), stored,
		    bytes);
	entry->stored_checksum = hy_stored_checksum(&log->super, stored, entry->packing,
						    hy_checksum(stored, bytes));
	if (!hy_is_packed(entry->packing))
		memcpy(block, stored, sizeof(block));
	else if (!hy_unpack(block, stored, entry->packing))
		return;
	entry->frame_checksum = hy_checksum(block, sizeof(block));
}

void fuzz_one(const u8 *data, size_t bytes)
{
	struct object objects[MAX_OBJECTS];
	struct machine *machine;
	static struct log log;
	unsigned int i;

	if (!bytes)
		return;
	machine = copy_machine(crashed[data[0] & 1]);
	log_peek(&log, machine);
	sim_assert(log.nr_placed);

	/* The last come first, since those are the ones that are still live. */
	for (i = 0; i < log.nr_placed; i++)
		objects[i] = (struct object) {
			log.placed[log.nr_placed - 1 - i], sizeof(struct hy_disk_entry)
		};
	apply_changes(objects, min(log.nr_placed, 16U), data + 1, bytes - 1);
	for (i = 0; i < log.nr_placed && data[0] & 2; i++)
		mend_checksums(&log, log.placed[i]);

	log_poke(&log);
	start_and_exercise(machine);
}
