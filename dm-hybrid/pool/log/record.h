/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The log on a block device.  The frames are in DRAM, so a commit carries the data too.  It is one
 * or more records, and a single flush.  The device may reorder their writes: it is the checksums
 * that tell a whole commit from a torn one.
 *
 * A record is gathered, perhaps compressed, sent and written.  Several are on that way at once, and
 * those of a long commit are compressed on other CPUs.  But they are sent in order, because each
 * one's header depends on the one before.
 */
#ifndef HY_POOL_LOG_RECORD_H
#define HY_POOL_LOG_RECORD_H

#include "format/replay.h"
#include "format/settings.h"
#include "io/transfer.h"
#include "pool/log/trim.h"

#define HY_NR_RECORDS 4

/* What recent records have cost: the time by which each has delayed the log. */
struct hy_record_cost {
	u64 ns, bytes;
};

struct hy_record {
	void *plain, *packed;		/* each with room for the header */
	void *lz4_state;
	u32 body_bytes, flags;
	int room;			/* for the compressed body; 0 if it is not tried */
	int packed_bytes;		/* the result, or 0 */
	bool queued;			/* it was given to the work item */
	bool packing;			/* which has not finished yet */
	struct work_struct work;
	struct hy_group group;
	struct hy_record_cost *cost;	/* NULL if the record is not timed */
	ktime_t began;
};

/* Under the log's commit_lock. */
struct hy_records {
	struct hy_ring *ring;
	struct hy_log_trimmer *trimmer;
	const struct hy_settings *settings;
	u64 run;			/* random, and new at each start */

	/* These count records since the start.  The next is being gathered. */
	unsigned int nr_written, nr_sent, nr_gathered;
	struct hy_record all[HY_NR_RECORDS];
	blk_status_t status;		/* once it is set, nothing more is sent */

	unsigned int futile_compressions, skip_compressions;
	struct hy_record_cost costs[2];	/* without trying to compress, and with */
	unsigned int nr_timed;
	ktime_t written_at;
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

/* Sends the rest of the commit.  Returns the number that stands for it in the next two. */
unsigned int hy_records_finish(struct hy_records *records);

/* Would hy_records_wait() return at once?  The ring's queue is woken when that changes. */
bool hy_records_are_written(struct hy_records *records, unsigned int end);

/* Waits for the records of that commit and of earlier ones.  The caller flushes. */
blk_status_t hy_records_wait(struct hy_records *records, unsigned int end);

/* All records have been waited for, and the next is the first of another try. */
static inline void hy_records_reset(struct hy_records *records)
{
	records->status = BLK_STS_OK;
}

#endif
