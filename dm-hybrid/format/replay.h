/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Replaying the buffer's log, and the records in which a block device stores it.
 */
#ifndef HY_FORMAT_REPLAY_H
#define HY_FORMAT_REPLAY_H

#include "entry.h"

#define HY_RECORD_MAX_BYTES	(HY_RECORD_MAX_BODY + HY_BLOCK_SIZE)
#define HY_REPLAY_SCRATCH_BYTES	(3 * HY_RECORD_MAX_BYTES)

/* A place between two commits. */
struct hy_log_point {
	u64 position;
	u32 chain;		/* the checksum of the record before it */
};

struct hy_replay {
	/* Set by the caller. */
	const struct hy_super *super;
	void *scratch;		/* HY_REPLAY_SCRATCH_BYTES, page-aligned; log only */
	bool salvage;		/* apply what can be applied in spite of damage */

	/* Reads from the member.  On a log, always whole units of log_alignment. */
	int (*read)(struct hy_replay *replay, u64 offset, void *data, size_t bytes);

	/*
	 * Takes each committed entry of a version or a range, in order.  On a log,
	 * @frame and @fragment are the data to put at the entry's places, if the
	 * record carries them.  Places are reused, so only those of versions that
	 * outlive the replay count, and their checksums are for the caller to check.
	 */
	int (*apply)(struct hy_replay *replay, const struct hy_entry *entry, const void *frame,
		     const void *fragment);

	/* Results. */
	struct hy_log_point needed;	/* the head, or a later snapshot */
	struct hy_log_point tail;	/* after the last commit */
	bool damaged;			/* committed entries are missing */
};

/*
 * Returns 0, -EBADMSG for damage unless salvaging, or a callback's error.  A log
 * that the superblock does not call dirty is empty, and is not read.
 */
int hy_replay(struct hy_replay *replay);

/* Where @position is on the member, and how many of @bytes follow before the ring wraps. */
u64 hy_log_offset(const struct hy_super *super, u64 position, u64 *bytes);

/* Completes the header of a record whose stored body follows it. */
void hy_record_seal(struct hy_disk_record *record);

/* The log space of a record with @stored_bytes of body. */
u32 hy_record_bytes(const struct hy_super *super, u32 stored_bytes);

#endif
