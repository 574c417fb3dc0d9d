/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The sizes of a member's areas, and the limits that follow from them.
 */
#ifndef HY_FORMAT_GEOMETRY_H
#define HY_FORMAT_GEOMETRY_H

#include "super.h"

/* The fewest slots and segments that a cache may have. */
#define HY_MIN_CACHE_SLOTS	8U
#define HY_MIN_SEGMENTS		8U

/* Rounds up to a block at which an area may start. */
u64 hy_align_area(u64 block);

/* Returns the block after the last one that @super uses, or 0 if its areas are inconsistent. */
u64 hy_geometry_end(const struct hy_super *super);

u64 hy_nr_cells(const struct hy_super *super);
u32 hy_nr_map_pages(const struct hy_super *super);

/* The cells that one page of the map describes. */
static inline unsigned int hy_page_cells(const struct hy_super *super)
{
	return hy_compresses(super) ? HY_PACKED_PAGE_CELLS : HY_MAP_PAGE_CELLS;
}

/* The size of the cache's data area.  With compression it has two cells for each block. */
u64 hy_data_blocks(const struct hy_super *super);

/* Log2 of the blocks in a segment of a new cache, which has about @blocks for its data. */
unsigned int hy_choose_segment_shift(u64 blocks, unsigned int line_shift, bool compress);

/* The blocks in each copy of a new cache's journal. */
u64 hy_choose_journal_blocks(u64 cells);

/* The most versions that a buffer of @nr_frames can hold.  A replay never finds more. */
u32 hy_max_versions(u32 nr_frames);

/* The blocks that one epoch may touch. */
u32 hy_atomic_blocks(u32 nr_frames);

/* The fewest frames in which an epoch may touch @blocks. */
u32 hy_frames_for_atomic(u32 blocks);

/* The most log space that a commit of so many entries and bytes of data takes. */
u64 hy_commit_bytes(enum hy_medium medium, u64 entries, u64 data_bytes);

/* The same for a snapshot, which is a commit of everything in a full buffer. */
u64 hy_snapshot_bytes(enum hy_medium medium, u32 nr_frames);

/* The smallest log that a buffer of @nr_frames can run with. */
u64 hy_min_log_blocks(enum hy_medium medium, u32 nr_frames);

#endif
