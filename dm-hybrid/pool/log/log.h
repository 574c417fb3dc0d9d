/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The log makes the buffer durable.  It takes commits, each a list of entries, on either medium.
 * It does not know what the entries mean.
 *
 * DOC: Commits in flight
 *
 * On a block device, a commit may be sent while earlier ones are still being written.  They land
 * in order, and commit_lock is held until the last has.  So nobody else ever sees one in flight.
 * Each record says how much of the log was durable when it was sent, and a replay checks all the
 * commits after that point.  If any write fails, all that are in flight are sent again as one.
 *
 * DOC: Freeing the log
 *
 * The ring is divided into generations, and we count the live entries in each.  The head moves
 * past a generation when all its entries have been replaced or dropped.  A block that stays in
 * the buffer for long would stop the head, so the buffer renews its entry now and then.  In case
 * that falls behind, the log always keeps room for a snapshot, which is one commit that repeats
 * everything that is live.  After it, nothing older is needed.
 */
#ifndef HY_POOL_LOG_LOG_H
#define HY_POOL_LOG_LOG_H

#include "io/callback.h"
#include "io/pmem.h"
#include "pool/log/record.h"
#include "pool/members/seats.h"

#define HY_NR_GENERATIONS	32
#define HY_MAX_FLIGHTS		HY_NR_RECORDS

typedef void hy_entries_fn(void *context);

struct hy_flight {
	hy_entries_fn *add_entries;
	void *context;
	struct hy_retry retry;
	struct hy_group data;		/* see hy_log_add() */
	u64 most_data_bytes;
	u64 try;
	u64 end;			/* the position after it */
	u32 chain;			/* and the checksum there */
	unsigned int records_end;
};

/* A stretch of the log.  A replay can start at its beginning. */
struct hy_generation {
	u64 position;
	u32 chain;
	u32 live;			/* entries in it that are still needed */
};

struct hy_log {
	/* Constant. */
	struct hy_members *members;
	struct hy_pmem *pmem;		/* NULL if the log is on a block device */
	struct hy_callback *add_live;	/* adds every live entry, for a snapshot */
	u64 usable;			/* the ring's bytes, less those kept for a snapshot */

	struct hy_log_trimmer trimmer;	/* has its own lock */

	/* Guards the rest.  Commits become durable in the order in which they take this lock. */
	struct mutex commit_lock;
	struct hy_ring ring;
	struct hy_records records;
	u32 oldest, newest;		/* generations; the head is where the oldest begins */
	struct hy_generation generations[HY_NR_GENERATIONS];
	u64 tries;			/* at commits to a block device, with the current one */
	u64 settled_tries;		/* up to the last that succeeded; no lock to read */
	u64 failed_tries;		/* up to the last that failed */
	u32 tail_chain;
	struct hy_flight flights[HY_MAX_FLIGHTS];
	unsigned int nr_sent, nr_landed;
	struct hy_group *data;		/* of the flight that is being sent */
	u32 stamp;			/* see hy_log_stamp() */
	bool repeating;			/* a commit is being retried, so count no entry again */
	bool may_be_torn;		/* a part of a commit may lie beyond the tail */
};

/* The DRAM that hy_log_init() takes. */
u64 hy_log_bytes(const struct hy_super *super);

/* These sleep.  hy_log_exit() is safe after a failure. */
int hy_log_init(struct hy_log *log, struct hy_members *members, struct hy_member *member,
		struct hy_pmem *pmem, struct hy_callback *add_live);
void hy_log_exit(struct hy_log *log);

/* Sets the log up to go on after a replay that has left @live entries. */
void hy_log_resume(struct hy_log *log, const struct hy_replay *replay, u32 live);

/* These need no lock, and are safe in any context. */

static inline const struct hy_super *hy_log_super(const struct hy_log *log)
{
	return hy_ring_super(&log->ring);
}

/* A log that has failed takes no more commits. */
static inline bool hy_log_failed(const struct hy_log *log)
{
	return hy_ring_failed(&log->ring);
}

static inline bool hy_log_is_on_ssd(const struct hy_log *log)
{
	return hy_log_super(log)->role == HY_ROLE_CACHE;
}

static inline u32 hy_log_dirty_flag(const struct hy_log *log)
{
	return hy_buffer_dirty_flag(hy_log_super(log)->role);
}

/* The log is armed while the superblocks say that it may hold dirty data. */
static inline bool hy_log_is_armed(const struct hy_log *log)
{
	return hy_members_have(log->members, hy_log_dirty_flag(log));
}

static inline bool hy_log_is_armed_for(const struct hy_log *log, unsigned int id)
{
	return hy_seat_has(log->members, id, hy_log_dirty_flag(log));
}

/*
 * The data of a shared frame need be logged only once while this number stays the same.  It
 * changes with each generation, when a commit is repeated, and when the log is armed.
 */
static inline u32 hy_log_stamp(const struct hy_log *log)
{
	return READ_ONCE(log->stamp);
}

/* The rest needs commit_lock.  These do not sleep. */

/* Can hy_log_commit() take so many entries, with so much data, without first making room? */
bool hy_log_has_room(struct hy_log *log, unsigned int entries, u64 data_bytes);

/* Would a quarter of the room be left after that? */
bool hy_log_is_roomy(struct hy_log *log, unsigned int entries, u64 data_bytes);

/* Would a checkpoint free any room? */
bool hy_log_head_can_move(struct hy_log *log);

static inline unsigned int hy_log_nr_in_flight(const struct hy_log *log)
{
	return log->nr_sent - log->nr_landed;
}

/* May a commit of this size be sent while others are in flight? */
bool hy_log_may_overlap(struct hy_log *log, unsigned int entries, u64 data_bytes);

/* Are the writes of the oldest commit in flight done?  The ring's queue is woken when they are. */
bool hy_log_can_land(struct hy_log *log);

/* An entry in @generation is no longer needed. */
void hy_log_forget(struct hy_log *log, u32 generation);

/* These wait for I/O.  On persistent memory, a commit that has room does not. */

/*
 * Makes one commit of the entries that @add_entries passes to hy_log_add().  After an I/O error
 * @add_entries is called again, and must add the same entries.  An error means that the log has
 * failed.  The entries are counted as live all the same.
 */
int hy_log_commit(struct hy_log *log, unsigned int entries, u64 data_bytes,
		  hy_entries_fn *add_entries, void *context);

/*
 * The same in two steps.  hy_log_land() waits for the oldest commit in flight, and may finish later
 * ones with it.  Its result is for all of those.
 */
void hy_log_send(struct hy_log *log, unsigned int entries, u64 data_bytes,
		 hy_entries_fn *add_entries, void *context);
int hy_log_land(struct hy_log *log);

/*
 * Adds an entry to the commit, and returns its generation.  If the entry describes data, it is
 * live until hy_log_forget().  On a block device, @frame and @fragment are the data to carry.
 *
 * The entries may name data elsewhere on the same device instead.  If @add_entries starts writing
 * that as a part of the group ->data, the commit's one flush covers it too.
 */
u32 hy_log_add(struct hy_log *log, struct hy_entry *entry, const void *frame, const void *fragment);

/* Call this before the first commit after a start.  It fails as hy_log_commit() does. */
int hy_log_bury_torn_commit(struct hy_log *log);

/* Records in the superblock how much of the log is needed, and frees the rest. */
void hy_log_checkpoint(struct hy_log *log);

/* Arm the log before it gets dirty data of volume @id.  Disarm it only when the buffer has none. */
void hy_log_arm(struct hy_log *log, unsigned int id);
void hy_log_disarm(struct hy_log *log, unsigned int id);

#endif
