/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The records of a log on a block device, in a copy that an input may change.
 */
#ifndef FUZZ_RECORDS_H
#define FUZZ_RECORDS_H

#include "volume.h"

#define MAX_OBJECTS	512
#define MAX_RECORDS	64

struct log {
	struct hy_super super;
	struct device *device;
	u64 start;			/* of its head, on the device */
	u8 *bytes;			/* the ring, from its head on */
	size_t used;

	struct hy_disk_record *records[MAX_RECORDS];
	struct object objects[MAX_OBJECTS];	/* headers, entries and compressed bodies */
	struct hy_disk_entry *placed[MAX_OBJECTS + 1];
	unsigned int nr_records, nr_objects, nr_placed;
};

void log_peek(struct log *log, struct machine *machine);

/* Writes it back, with good checksums and an unbroken chain. */
void log_poke(struct log *log);

#endif
