/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The log on a block device.  The frames are in DRAM, so a commit carries the data too.  It is
 * one or more records, written one after the other, and a single flush.  The device may reorder
 * those writes: it is the checksums that tell a whole commit from a torn one.
 */
#ifndef HY_POOL_LOG_RECORD_H
#define HY_POOL_LOG_RECORD_H

#include "pool/log/trim.h"

/* What recent records have cost, from when they were gathered until they were written. */
struct hy_record_cost {
	u64 ns, bytes;
};

struct hy_record_timing {
	struct hy_record_cost *cost;	/* NULL if the record is not timed */
	ktime_t began;
	u32 bytes;
};

/* Under the log's commit_lock. */
struct hy_records {
	struct hy_ring *ring;
	struct hy_log_trimmer *trimmer;
	const struct hy_settings *settings;
	u64 run;			/* random, and new at each start */

	/* Room for one record each.  They change roles as records are sent. */
	void *body;			/* being gathered */
	void *packed;			/* the same, compressed */
	void *sent;			/* being written */
	u32 body_bytes;

	struct hy_group groups[2];
	struct hy_group *in_flight;	/* the write of ->sent; NULL between commits */
	blk_status_t status;		/* of this try at the commit */

	void *lz4_state;
	unsigned int futile_compressions, skip_compressions;
	struct hy_record_cost costs[2];	/* without trying to compress, and with */
	unsigned int nr_timed;
	struct hy_record_timing timings[2];	/* for ->groups */
};

/* The DRAM that hy_records_init() takes. */
u64 hy_records_bytes(void);

/* All of these may sleep.  hy_records_exit() is safe on a zeroed structure. */
int hy_records_init(struct hy_records *records, struct hy_ring *ring,
		    struct hy_log_trimmer *trimmer, const struct hy_settings *settings);
void hy_records_exit(struct hy_records *records);

/* Adds an entry to the commit.  @frame is NULL if the log need not carry the frame's data. */
void hy_records_add(struct hy_records *records, struct hy_entry *entry, const void *frame,
		    const void *fragment);

/* Writes the commit's last record, and waits for all of them.  The caller flushes. */
blk_status_t hy_records_finish(struct hy_records *records);

#endif
