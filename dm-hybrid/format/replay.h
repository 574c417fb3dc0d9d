/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Replaying the buffer's log, and the records in which a block device stores it.
 */
#ifndef HY_FORMAT_REPLAY_H
#define HY_FORMAT_REPLAY_H

#include "entry.h"

#define HY_RECORD_MAX_BYTES	(HY_RECORD_MAX_BODY + HY_BLOCK_SIZE)
#define HY_REPLAY_SCRATCH_BYTES	(3 * HY_RECORD_MAX_BYTES)

/* A position in the log between two commits. */
struct hy_log_point {
	u64 position;
	u32 chain;		/* the checksum of the record before it */
};

struct hy_replay {
	/* Set by the caller. */
	const struct hy_super *super;
	void *scratch;		/* HY_REPLAY_SCRATCH_BYTES, page-aligned; log only */
	bool salvage;		/* go on past damage, and apply what is intact */

	/* Reads from the member.  On a log, always whole units of log_alignment. */
	int (*read)(struct hy_replay *replay, u64 offset, void *data, size_t bytes);

	/*
	 * Called for each committed version or range entry, in log order.  In a pool, each
	 * volume numbers its ranges by itself.  On a block device, @frame and @fragment are the
	 * data that the record carries for the entry, or NULL.
	 *
	 * Frames are reused, so an early entry's data may be overwritten by a later one.  Only
	 * the versions that are left when the replay ends count, and the caller must verify
	 * their checksums.
	 */
	int (*apply)(struct hy_replay *replay, const struct hy_entry *entry, const void *frame,
		     const void *fragment);

	/*
	 * After a crash, the records of the last few commits may have reached the device without
	 * the cells that they name.  So before such a commit is applied, this is called for each of
	 * its entries with HY_ENTRY_JUST_PLACED.  It returns -EBADMSG if the cell lacks the data,
	 * and the log then ends before that commit.  Any other error is damage.
	 *
	 * A cell that was never written may not read the same twice, so the caller must keep what
	 * it has read.  The entry's frame is free for that.  Needed only with segments.
	 */
	int (*check_place)(struct hy_replay *replay, const struct hy_entry *entry);

	/* Only for hy_replay_confirm(), which gives it the bytes of each record. */
	void (*keep)(struct hy_replay *replay, u64 offset, const void *data, size_t bytes);

	/* Results. */
	struct hy_log_point needed;	/* the log before this is no longer needed */
	struct hy_log_point tail;	/* after the last commit */
	struct hy_log_point certain;	/* after the last that is known to be flushed */
	bool damaged;			/* committed entries are missing */
};

/*
 * Returns 0, -EBADMSG if the log is damaged and ->salvage is not set, or the error of a
 * callback.  If the superblock's flags do not mark the log dirty, it is empty and is not read.
 * Returns -EAGAIN if a last commit has read differently twice, so the caller must start afresh.
 */
int hy_replay(struct hy_replay *replay);

/* How often it is worth starting afresh. */
#define HY_MAX_REPLAYS 16

/*
 * A commit that was not flushed may only seem whole: a trimmed sector can happen to read as it
 * should, and read otherwise next time.  So whoever builds on such a commit must write it back.
 * This goes through it again, with ->keep and ->check_place.  Returns false if it is not whole now.
 */
bool hy_replay_confirm(struct hy_replay *replay);

/*
 * Returns the byte offset of @position on the member.  Shortens *@bytes so that it ends where
 * the ring wraps, at the latest.
 */
u64 hy_log_offset(const struct hy_super *super, u64 position, u64 *bytes);

/* Completes the header of a record whose stored body follows it. */
void hy_record_seal(struct hy_disk_record *record);

/* The log space of a record with @stored_bytes of body. */
u32 hy_record_bytes(const struct hy_super *super, u32 stored_bytes);

#endif
