/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Room in the buffer, and the clean versions that occupy it until a writer needs it.
 *
 * DOC: A volume's room
 *
 * A volume sees a buffer of its own, whose size may change.  Its watermarks, its pacing and the
 * limit of its epochs all go by that size.  A lone volume's is the whole buffer.
 *
 * In a pool, each volume has a part reserved, which is as large as its atomic_bytes needs.  Beyond
 * that it may take half of what no other volume has reserved or taken.  So if its origin stalls
 * with all of that pinned, as much again is left for the rest, and an epoch that keeps to
 * atomic_bytes never waits for another origin.  The only volume of a pool leaves just enough for
 * one more to join.  A new reservation counts only once the others have left that room.
 *
 * DOC: Copies
 *
 * A block device is not told which bytes of a block have changed.  To find out we need the old
 * block, and reading a disk for it would cost more than it saves.  So a version may keep a copy
 * of its whole block in DRAM.  A block needs one to be stored as pieces over what the cache
 * or the origin has.  A clean version that loses its frame may get one too, as a gamble that it
 * will be changed a little.  A shard pays for such gambles with credit that it earns when they win.
 *
 * A clean version is always of a block that we have written whole.  A block that was only read
 * cannot be a base for pieces.  It may be unwritten or discarded space, which differs between
 * the legs of a mirror, and on some drives from one read to the next.
 */
#ifndef HY_POOL_BUFFER_SPACE_H
#define HY_POOL_BUFFER_SPACE_H

#include "pool/buffer/versions.h"

/* A write of up to this many blocks overtakes those that wait for room. */
#define HY_SMALL_WRITE 16

/* One of this many blocks or more is worth a seek of its own on the origin. */
#define HY_LARGE_WRITE 64U

struct hy_space {
	/* Constant. */
	struct hy_frames *frames;
	struct hy_versions *versions;
	const struct hy_settings *settings;
	bool pooled;
	int for_newcomer;		/* frames that the only volume of a pool leaves free */

	/* Guards the rest, which may also be read without it. */
	spinlock_t lock;
	u32 allowed;			/* the sum of the holdings' */
	unsigned int nr_reserved;	/* holdings */
};

void hy_space_init(struct hy_space *space, struct hy_versions *versions,
		   const struct hy_members *members);

/*
 * Reserves all that is asked for or nothing, and frees clean versions if it must.  It takes
 * shards' locks, but waits for no I/O.
 */
bool hy_space_reserve(struct hy_space *space, struct hy_holding *holding, struct hy_grant *grant,
		      unsigned int frames, unsigned int versions);

/* The rest does not sleep. */

/* Gives back what is left of @grant. */
void hy_space_unreserve(struct hy_space *space, struct hy_grant *grant);

/* In a pool: reserves room for epochs of @atomic_blocks, or with 0 none. */
void hy_space_set_aside(struct hy_space *space, struct hy_holding *holding, u32 atomic_blocks);

/* Do others still have room that has been reserved?  Each reservation is rounded up. */
static inline bool hy_space_is_overdrawn(struct hy_space *space)
{
	return READ_ONCE(space->allowed) >
	       space->frames->allocator.size + READ_ONCE(space->nr_reserved);
}

/* Some of the holding's data has been freed, so others may have that room. */
void hy_space_note_freed(struct hy_space *space, struct hy_holding *holding);

/* The size of the buffer as that volume sees it, in frames. */
u32 hy_space_pooled_size(struct hy_space *space, const struct hy_holding *holding);

static inline u32 hy_space_size(struct hy_space *space, const struct hy_holding *holding)
{
	return space->pooled ? hy_space_pooled_size(space, holding) : space->frames->allocator.size;
}

/* How much of that size dirty data will take, once @leaving blocks have left. */
u32 hy_space_used(struct hy_space *space, struct hy_holding *holding, unsigned int leaving);

/*
 * The log has room to repeat the ranges of one volume, which is volume 0.  Each range of another
 * keeps a version reserved, and takes its room in the log.
 */
static inline unsigned int hy_range_cost(const struct hy_holding *holding)
{
	return !!holding->id;
}

/* These need the shard's lock. */

/* Returns a copy of @data, or NULL.  @replaces says that the block's old copy is about to go. */
void *hy_space_make_copy(struct hy_space *space, struct hy_shard *shard, const void *data,
			 bool replaces);

/* Notes a write that earns credit.  @fine says that it became pieces over the base below. */
void hy_space_note_write(struct hy_space *space, struct hy_shard *shard, bool fine);

/*
 * A dirty version has been destaged, so it becomes clean or is freed.  @data is its whole block,
 * or NULL.  This needs commit_lock too.
 */
void hy_space_note_destaged(struct hy_space *space, struct hy_shard *shard,
			    struct hy_version *version, const void *data);

#endif
