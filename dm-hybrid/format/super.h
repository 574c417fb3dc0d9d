/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A member's superblock in memory.  super-codec.h converts it to and from the media.
 */
#ifndef HY_FORMAT_SUPER_H
#define HY_FORMAT_SUPER_H

#include "imprint.h"

/* struct hy_disk_seat, in the CPU's byte order. */
struct hy_seat {
	u8 uuid[16];
	u64 sectors;
	u64 salt;
	u32 sequence;
	u32 arming;
	u32 atomic_blocks;
	u32 flags;
};

/* struct hy_disk_super, in the CPU's byte order. */
struct hy_super {
	/*
	 * These three belong to the member, not to the code that runs it.  They are chosen
	 * by hy_plan_member(), and every later write of the superblock preserves them, except
	 * for compatible features that the writer does not know.
	 */
	u32 version;
	u64 compat_features;
	u64 incompat_features;

	u8 uuid[16];
	u64 id;
	u64 sequence;
	enum hy_role role;
	u32 flags;
	u64 member_ids[HY_NR_ROLES];
	u64 peer_sequence;

	u64 volume_sectors;
	u64 origin_sectors;
	struct hy_imprint origin_imprint;
	u32 origin_sector_size;
	char origin_id[HY_ORIGIN_ID_SIZE];

	enum hy_layout layout;
	u32 line_shift;
	u32 nr_slots;
	u32 map_pages_used;
	u64 map_writes;
	u64 map_start[2];
	u64 data_start;
	u32 segment_shift;
	u64 journal_start[2];
	u64 journal_blocks;
	u64 journal_head, journal_folded, journal_tail;
	u64 lifetime_written;

	enum hy_medium medium;
	u32 nr_frames;
	u64 frames_start;
	u64 log_start;
	u64 log_blocks;
	u32 log_alignment;
	u32 head_chain;
	u64 log_head;
	u64 log_durable;

	struct hy_seat seats[HY_MAX_VOLUMES];
	u64 roster_writes[HY_ROSTER_PAGES];
	u64 bays_start;
	u32 nr_bays;
};

static inline bool hy_is_pool(const struct hy_super *super)
{
	return super->incompat_features & HY_INCOMPAT_POOL;
}

/* The size of volume @id, or 0 if there is none. */
static inline u64 hy_volume_sectors(const struct hy_super *super, u64 id)
{
	if (hy_is_pool(super))
		return id < HY_MAX_VOLUMES ? super->seats[id].sectors : 0;
	return id ? 0 : super->volume_sectors;
}

/* The first block of the bay of volume @id, or 0 if the cache has none for it. */
static inline u64 hy_bay_start(const struct hy_super *super, unsigned int id)
{
	if (!id)
		return HY_FIRST_BAY;
	return id <= super->nr_bays ? super->bays_start + (id - 1) * HY_BAY_BLOCKS : 0;
}

static inline bool hy_has_segments(const struct hy_super *super)
{
	return super->incompat_features & HY_INCOMPAT_SEGMENTS;
}

static inline bool hy_compresses(const struct hy_super *super)
{
	return super->incompat_features & HY_INCOMPAT_COMPRESS;
}

static inline bool hy_has_grown(const struct hy_super *super)
{
	return super->incompat_features & HY_INCOMPAT_GROWN;
}

/*
 * Does each write of a block go to a new cell?  Then the log can name cells in place of carrying
 * data.  A block in a longer line has to stay with the rest of its line.
 */
static inline bool hy_relocates(const struct hy_super *super)
{
	return hy_has_segments(super) && !super->line_shift;
}

/* Declares the map empty, without writing any of it. */
static inline void hy_super_void_map(struct hy_super *super)
{
	super->map_pages_used = 0;
	super->map_writes = 0;
	super->journal_head = super->journal_tail;
	super->journal_folded = super->journal_tail;
}

/* The volume flag that says that the buffer on the member in @role may hold dirty data. */
static inline u32 hy_buffer_dirty_flag(enum hy_role role)
{
	return role == HY_ROLE_CACHE ? HY_VOLUME_LOG_DIRTY : HY_VOLUME_NVRAM_DIRTY;
}

/* All the volume flags that say that the member in @role may hold dirty data. */
static inline u32 hy_dirty_flags(enum hy_role role)
{
	return hy_buffer_dirty_flag(role) | (role == HY_ROLE_CACHE ? HY_VOLUME_CACHE_DIRTY : 0);
}

/* With either of these flags, clean copies survive a crash. */
#define HY_VOLUME_STAYS_WARM (HY_VOLUME_BUFFERED | HY_VOLUME_MARKED)

#define HY_VOLUME_ANY_DIRTY (HY_VOLUME_CACHE_DIRTY | HY_VOLUME_LOG_DIRTY | HY_VOLUME_NVRAM_DIRTY)

#endif
