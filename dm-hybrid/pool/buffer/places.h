/* SPDX-License-Identifier: GPL-2.0 */
/*
 * DOC: Writing once
 *
 * If the log is on the SSD and the cache relocates, a commit does not put whole blocks in the log.
 * It writes each new frame to a cell, which "places" the frame, and logs only which cell that is.
 * When the block is destaged, the cache takes the cell over as it is.  If the cache has no room,
 * the log carries the frame as it does on any other device, so a commit never waits for the origin.
 *
 * A placed frame has a hold on its cell's segment, until no version that is dirty or uncommitted
 * uses the frame.  The hold then lasts until a commit that was sent after that has succeeded.  So
 * even if the last commit rots, the state before it is still there to be recovered.  And a replay
 * then knows that the commit which wrote the cell is whole, without looking at the cell.  If the
 * log fails, the holds never end.
 */
#ifndef HY_POOL_BUFFER_PLACES_H
#define HY_POOL_BUFFER_PLACES_H

#include "pool/buffer/versions.h"
#include "pool/cache/tenant.h"

#define HY_PLACES_IOS 128U

struct hy_places {
	/* Constant. */
	struct hy_frames *frames;
	struct hy_cache *cache;		/* NULL if no frame is ever placed */
	u32 most_segments;

	struct hy_io *ios;		/* under commit_lock */
};

/* The DRAM that hy_places_init() takes. */
u64 hy_places_bytes(const struct hy_super *super);

/* These sleep.  hy_places_exit() is safe on a zeroed structure, and after a failure. */
int hy_places_init(struct hy_places *places, struct hy_frames *frames, struct hy_cache *cache);
void hy_places_exit(struct hy_places *places);

/* These need commit_lock. */

/*
 * For the log's add_entries callback: places the frames of a list of @versions, if @wanted.  May
 * wait.
 */
void hy_places_write(struct hy_places *places, struct list_head *versions, bool wanted);

/* If the frame of @entry is placed, makes the entry say where and returns true. */
bool hy_places_name(struct hy_places *places, struct hy_entry *entry);

/* Take a mark before a commit is sent.  If it succeeds, end the holds that waited for it. */
static inline u32 hy_places_mark(struct hy_places *places)
{
	return READ_ONCE(places->frames->unused_in);
}

void hy_places_release_unused(struct hy_places *places, u32 mark);

/* The log is out of use, so no hold need wait. */
static inline void hy_places_release_all(struct hy_places *places)
{
	hy_places_release_unused(places, hy_places_mark(places));
}

/* The rest does not sleep.  The first two need the shard of a dirty version with that frame. */

static inline bool hy_places_has(struct hy_frames *frames, const struct hy_content *content)
{
	return content->base == HY_BASE_FRAME &&
	       READ_ONCE(frames->all[content->frame].cell) != HY_NO_FRAME_CELL;
}

/*
 * If @frame is durably placed and intact, lends it to @io as its data, and returns true.  @io also
 * gets the frame's cell, with a hold of its own.
 */
bool hy_places_lend(struct hy_places *places, u32 frame, struct hy_io *io);
void hy_places_take_back(struct hy_places *places, const struct hy_io *io);

static inline u32 hy_places_nr_held(const struct hy_places *places)
{
	return places->cache ? READ_ONCE(places->cache->cells.segments.nr_held) : 0;
}

/*
 * A few old blocks among many rewrites could each hold a segment that is otherwise dead, and so
 * crowd out the whole cache.  Is it time to destage them, if other volumes hold @foreign segments?
 */
static inline bool hy_places_are_scattered(const struct hy_places *places, u32 foreign)
{
	return hy_places_nr_held(places) > places->most_segments + foreign;
}

#endif
