/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A volume's marks: a list of the runs of blocks that are being written on its origin behind the
 * map's back.  After a crash, the clean copies of these blocks are dropped and all others are kept.
 *
 * DOC: When a mark must be on the SSD
 *
 * The rule is that a clean copy which the durable map names equals what the origin durably holds,
 * unless its block has a mark on the SSD.
 *
 * Every write gets a mark in memory, but most marks never need to be stored.  A writer adds its
 * mark and then looks at the cells.  If the SSD may name one of its blocks, it stores the mark
 * before it writes.  A fill claims its cells and then looks at the marks.  If one covers a claimed
 * block, the data may be newer than what the origin would have after a crash, or about to be
 * replaced, so it stores the mark before it publishes.  However the two race, one sees the other.
 *
 * Marks come in two generations, each with its own place on the SSD.  Writers join the open one.
 * The closed one is erased when its writes have ended, the origin has been flushed and the map has
 * been committed.  A mark never moves or shrinks until then, so a torn store loses none.
 */
#ifndef HY_POOL_CACHE_MARKS_H
#define HY_POOL_CACHE_MARKS_H

#include "io/callback.h"
#include "pool/cache/ssd.h"

#define HY_GENERATION_MARKS	(HY_GENERATION_BLOCKS * HY_BLOCK_SECTORS * HY_SECTOR_MARKS)

/* Of a request that has no mark: a write while none are kept, or any other. */
#define HY_UNMARKED_WRITE	2
#define HY_NO_GENERATION	3

struct hy_live_mark {
	u64 block;			/* in the volume */
	u32 count;
	u32 serial;			/* of the first store that has all of it */
};

/* One generation. */
struct hy_mark_list {
	struct hy_live_mark *marks;
	unsigned int nr;
	unsigned int first_changed;	/* since the last store began */
	unsigned int nr_stored;		/* the SSD has no later one; changes under both locks */
	unsigned int requests;		/* in flight */
};

struct hy_marks {
	/* Constant. */
	struct hy_ssd *ssd;
	const enum hy_tier_state *state;	/* the volume's, in the cache */
	u64 bay;			/* 0 if the volume has none, and so keeps no marks */

	/*
	 * Runs under the lock when the open generation gets its first mark, and when the closed one
	 * has no request left.  Set before the first write.
	 */
	struct hy_callback *on_work;

	atomic_t unmarked_writes;	/* in flight */

	/* Guards the rest.  Interrupts take it too.  The members' lock serialises the stores. */
	spinlock_t lock;
	struct hy_mark_list generations[2];
	unsigned int open;
	u32 serial;			/* of the next store */
	u32 stored;			/* the last that has succeeded */
	bool abandoned;			/* the SSD says that everything is marked */
};

/* The DRAM that hy_marks_alloc() takes. */
#define HY_MARKS_BYTES (2 * HY_GENERATION_MARKS * sizeof(struct hy_live_mark))

/* These sleep.  hy_marks_alloc() needs an SSD.  hy_marks_exit() is safe after a failure. */
void hy_marks_init(struct hy_marks *marks, struct hy_ssd *ssd, unsigned int id,
		   const enum hy_tier_state *state);
int hy_marks_alloc(struct hy_marks *marks);
void hy_marks_exit(struct hy_marks *marks);

/* These are safe in any context. */

/* If the SSD has failed they are not, but then it holds up the writes that it names. */
static inline bool hy_marks_are_kept(struct hy_marks *marks)
{
	return hy_ssd_exists(marks->ssd) && hy_ssd_state(marks->ssd) != HY_TIER_DETACHED &&
	       READ_ONCE(*marks->state) != HY_TIER_DETACHED &&
	       !hy_device_failed(marks->ssd->device) && !READ_ONCE(marks->abandoned);
}

enum hy_marking {
	HY_MARK_SUFFICES,		/* it is on the SSD, or no marks are kept */
	HY_MARK_IN_MEMORY,
	HY_MARK_NO_ROOM,		/* try again when the closed generation has been erased */
};

/* Marks a write.  Unless there is no room, hy_marks_end() with *@generation must follow it. */
enum hy_marking hy_marks_begin(struct hy_marks *marks, hy_block_t block, u32 count, u8 *generation);

/*
 * The same for a flush that goes past hy_device_flush(), because its failure must be known before
 * a mark is erased.  Returns false if it is too late for that, and the flush must not go past.
 */
bool hy_marks_begin_flush(struct hy_marks *marks, u8 *generation);

/* The cells and the origin's health show the outcome of the request. */
void hy_marks_end(struct hy_marks *marks, u8 generation);

/* May a write to @block be in flight?  One that has no mark may be to any block. */
bool hy_marks_may_be_writing(struct hy_marks *marks, hy_block_t block);

/* Closes the open generation, if it has marks and the other has been erased. */
void hy_marks_close(struct hy_marks *marks);

/* Is there a closed generation with no request left in it?  The caller holds the lock. */
static inline bool hy_marks_have_ended(const struct hy_marks *marks)
{
	const struct hy_mark_list *closed = &marks->generations[!marks->open];

	return closed->nr && !closed->requests;
}

/* The closed generation if no request is left in it, or NULL.  Its marks no longer change. */
const struct hy_mark_list *hy_marks_find_ended(struct hy_marks *marks);

/* These wait for the SSD.  An error means that it has failed. */

/* Makes all marks durable.  Callers that wait together share one write. */
int hy_marks_store(struct hy_marks *marks);

/* For a fill: stores the marks that cover those of @ios, a run of blocks, that it has claimed. */
int hy_marks_cover(struct hy_marks *marks, const struct hy_io *ios, unsigned int nr);

/* Erases the generation that hy_marks_find_ended() has returned. */
void hy_marks_erase(struct hy_marks *marks);

/* For a start: erases the marks of the last run, or whatever else the SSD has in their place. */
void hy_marks_reset(struct hy_marks *marks);

/* Makes the next start after a crash drop all clean copies.  No marks are kept from then on. */
void hy_marks_abandon(struct hy_marks *marks);

#endif
