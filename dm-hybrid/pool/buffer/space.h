/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Room in the buffer, and the clean versions that occupy it until a writer needs it.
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

/* Constant. */
struct hy_space {
	struct hy_frames *frames;
	struct hy_versions *versions;
	const struct hy_settings *settings;
};

void hy_space_init(struct hy_space *space, struct hy_versions *versions,
		   const struct hy_settings *settings);

/*
 * Reserves all that is asked for or nothing, and frees clean versions if it must.  It takes
 * shards' locks, but waits for no I/O.
 */
bool hy_space_reserve(struct hy_space *space, struct hy_grant *grant, unsigned int frames,
		      unsigned int versions);

/* The rest does not sleep. */

/* Gives back what is left of @grant. */
void hy_space_unreserve(struct hy_space *space, struct hy_grant *grant);

static inline u32 hy_space_size(struct hy_space *space)
{
	return space->frames->allocator.size;
}

/* How much of that size dirty data will take, once @leaving blocks have left. */
u32 hy_space_used(struct hy_space *space, unsigned int leaving);

/* Is there any version that is not clean? */
static inline bool hy_space_has_pinned(struct hy_space *space)
{
	return percpu_counter_sum(&space->versions->pinned);
}

/* hy_space_used() in percent. */
static inline unsigned int hy_space_pressure(struct hy_space *space, unsigned int leaving)
{
	return div_u64(100ULL * hy_space_used(space, leaving), hy_space_size(space));
}

/* Is it time to start destaging? */
static inline bool hy_space_is_above_watermark(struct hy_space *space)
{
	return 100ULL * hy_space_used(space, 0) >=
	       (u64)hy_setting(space->settings, HY_KEY_HIGH_WATERMARK) * hy_space_size(space);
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
