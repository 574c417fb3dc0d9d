// SPDX-License-Identifier: GPL-2.0
/*
 * Where things lie on a member, and how large they must be.
 *
 * After the header area come, in this order and each only if present: the log,
 * the DAX frames, the two copies of the map, the two copies of its journal,
 * the cache's cells, and a pool's bays.  In a cache that has grown, the cells
 * come before the map.
 */
#include <linux/bitops.h>
#include <linux/log2.h>
#include <linux/math64.h>
#include <linux/minmax.h>

#include "geometry.h"
#include "journal.h"

/* Frames and cells start at a multiple of the largest line and the largest page. */
#define AREA_ALIGNMENT		BIT_ULL(HY_MAX_LINE_SHIFT)
#define MAX_DEVICE_BLOCKS	BIT_ULL(48)

#define AMPLE_SEGMENTS		128
#define FEW_SEGMENTS		32
#define AMPLE_LAP		1024
#define CELLS_FOR_BLOCK		2048

u64 hy_align_area(u64 block)
{
	return (block + AREA_ALIGNMENT - 1) & ~(AREA_ALIGNMENT - 1);
}

u64 hy_nr_cells(const struct hy_super *super)
{
	return (u64)super->nr_slots << super->line_shift;
}

u32 hy_nr_map_pages(const struct hy_super *super)
{
	return div_u64(hy_nr_cells(super) + hy_page_cells(super) - 1, hy_page_cells(super));
}

u64 hy_data_blocks(const struct hy_super *super)
{
	return hy_nr_cells(super) >> hy_compresses(super);
}

/*
 * A few segments are always open or free, and hold nothing.  So a small cache gets small
 * segments, to lose at most 3% of its room to those.  Smaller ones would lose less, but the more
 * of its erase blocks a segment shares with others, the more the SSD has to copy.
 */
unsigned int hy_choose_segment_shift(u64 blocks, unsigned int line_shift, bool compress)
{
	unsigned int shift = ilog2(max_t(u64, blocks / AMPLE_SEGMENTS, 1));

	/* Packing and moving make no sense in segments of a single line. */
	if (compress || blocks >> line_shift >= 4 * FEW_SEGMENTS)
		shift = max_t(unsigned int, shift, line_shift + 2);
	return min_t(unsigned int, max(shift, line_shift), HY_MAX_SEGMENT_SHIFT);
}

/*
 * Each page is folded once in a lap of the journal.  A lap of one block for every CELLS_FOR_BLOCK
 * has some 30 changes for each page, whatever the size of the cache.  A small cache makes commits
 * that fill little of a block, so it gets more blocks.
 */
u64 hy_choose_journal_blocks(u64 cells)
{
	u64 pages = div_u64(cells, HY_MAP_PAGE_CELLS);
	u64 lap = max(cells / CELLS_FOR_BLOCK, min_t(u64, pages, AMPLE_LAP));

	return max_t(u64, lap + min_t(u64, lap, 2 * HY_MAX_JOURNAL_COMMIT), HY_MIN_JOURNAL_BLOCKS);
}

/*
 * Fragments share frames and zeroed blocks need none, so a buffer can hold more versions than
 * it has frames.  Each version costs DRAM, so the surplus is capped.
 */
u32 hy_max_versions(u32 nr_frames)
{
	return nr_frames + min(3 * nr_frames, 1U << 18);
}

/*
 * A version in the open epoch may pin two frames, its base and its fragment, and the next write
 * reserves one more frame for each of its blocks.  With a limit of 30% of the frames, all three
 * fit.  So an epoch can always grow to its limit without waiting for space that only its own
 * commit would free.
 */
u32 hy_atomic_blocks(u32 nr_frames)
{
	return nr_frames * 3 / 10;
}

u32 hy_frames_for_atomic(u32 blocks)
{
	return (blocks * 10 + 2) / 3;
}

u64 hy_commit_bytes(enum hy_medium medium, u64 entries, u64 data_bytes)
{
	const u32 largest_item = sizeof(struct hy_disk_entry) + 2 * HY_BLOCK_SIZE;
	u64 body = entries * sizeof(struct hy_disk_entry);
	u64 records;

	if (medium == HY_MEDIUM_DAX)
		return body;

	body += data_bytes;
	records = div_u64(body, HY_RECORD_MAX_BODY - largest_item) + 1;
	return body + records * (sizeof(struct hy_disk_record) + HY_BLOCK_SIZE);
}

u64 hy_snapshot_bytes(enum hy_medium medium, u32 nr_frames)
{
	return hy_commit_bytes(medium, 1 + hy_max_versions(nr_frames) + HY_MAX_RANGES,
			       (u64)nr_frames << HY_BLOCK_SHIFT);
}

/* The log must hold the current snapshot, the largest possible epoch, and the next snapshot. */
u64 hy_min_log_blocks(enum hy_medium medium, u32 nr_frames)
{
	u64 most = 2 * hy_atomic_blocks(nr_frames);
	u64 bytes = 2 * hy_snapshot_bytes(medium, nr_frames) +
		    hy_commit_bytes(medium, most + HY_MAX_RANGES, most << HY_BLOCK_SHIFT);

	return hy_align_area((bytes >> HY_BLOCK_SHIFT) + 1);
}

/* Moves *@end past an area, which must not begin before it. */
static bool append_area(u64 *end, u64 start, u64 blocks)
{
	if (start < *end || start > MAX_DEVICE_BLOCKS || blocks > MAX_DEVICE_BLOCKS)
		return false;
	*end = start + blocks;
	return true;
}

static bool append_buffer(u64 *end, const struct hy_super *super)
{
	u32 alignment = super->log_alignment;
	u32 max_frames = HY_MAX_LOG_FRAMES;

	if (super->medium == HY_MEDIUM_DAX && super->role == HY_ROLE_NVRAM) {
		alignment = sizeof(struct hy_disk_entry);
		max_frames = HY_MAX_DAX_FRAMES;
	} else if (super->medium != HY_MEDIUM_LOG || !is_power_of_2(alignment) ||
		   alignment < 512 || alignment > HY_BLOCK_SIZE) {
		return false;
	}

	if (super->nr_frames < HY_MIN_FRAMES || super->nr_frames > max_frames ||
	    (super->log_head | super->log_durable) & (alignment - 1))
		return false;
	if (super->log_blocks < hy_min_log_blocks(super->medium, super->nr_frames) ||
	    super->log_blocks > HY_MAX_DAX_FRAMES / 2 ||
	    !append_area(end, super->log_start, super->log_blocks))
		return false;
	return super->medium == HY_MEDIUM_LOG ||
	       append_area(end, super->frames_start, super->nr_frames);
}

static bool append_journal(u64 *end, const struct hy_super *super)
{
	u64 cells = hy_nr_cells(super), blocks = super->journal_blocks;
	u64 segment_cells;

	if (super->layout != HY_LAYOUT_ASSOCIATIVE || super->nr_slots > HY_MAX_SEGMENTED_SLOTS ||
	    cells > HY_MAX_SEGMENTED_CELLS || super->segment_shift < super->line_shift ||
	    super->segment_shift > HY_MAX_SEGMENT_SHIFT)
		return false;
	segment_cells = BIT_ULL(super->segment_shift + hy_compresses(super));
	if (cells & (segment_cells - 1) || cells < HY_MIN_SEGMENTS * segment_cells)
		return false;

	if (blocks < HY_MIN_JOURNAL_BLOCKS || blocks > HY_MIN_JOURNAL_BLOCKS + cells)
		return false;
	return super->journal_head <= super->journal_folded &&
	       super->journal_folded <= super->journal_tail &&
	       super->journal_folded - super->journal_head <= hy_journal_lap(super) &&
	       super->journal_tail - super->journal_head <= blocks &&
	       append_area(end, super->journal_start[0], blocks) &&
	       append_area(end, super->journal_start[1], blocks);
}

static bool append_cells(u64 *end, const struct hy_super *super)
{
	return append_area(end, super->data_start, hy_data_blocks(super));
}

static bool append_cache(u64 *end, const struct hy_super *super)
{
	if ((u32)super->layout > HY_LAYOUT_DIRECT || super->line_shift > HY_MAX_LINE_SHIFT ||
	    super->nr_slots < HY_MIN_CACHE_SLOTS || super->nr_slots > HY_MAX_CACHE_SLOTS)
		return false;

	return super->map_pages_used <= hy_nr_map_pages(super) &&
	       (!hy_has_grown(super) || append_cells(end, super)) &&
	       append_area(end, super->map_start[0], hy_nr_map_pages(super)) &&
	       append_area(end, super->map_start[1], hy_nr_map_pages(super)) &&
	       (!hy_has_segments(super) || append_journal(end, super)) &&
	       (hy_has_grown(super) || append_cells(end, super));
}

static bool append_bays(u64 *end, const struct hy_super *super)
{
	if (super->role != HY_ROLE_CACHE || super->nr_bays >= HY_MAX_VOLUMES)
		return false;
	if (super->bays_start == HY_SPARE_BAY)
		return super->nr_bays <= HY_NR_SPARE_BAYS;
	return append_area(end, super->bays_start, super->nr_bays * HY_BAY_BLOCKS);
}

u64 hy_geometry_end(const struct hy_super *super)
{
	u64 end = HY_HEADER_BLOCKS;

	if (hy_compresses(super) && !hy_relocates(super))
		return 0;
	if ((hy_has_segments(super) || hy_has_grown(super)) && super->role != HY_ROLE_CACHE)
		return 0;
	if ((super->role == HY_ROLE_NVRAM || super->medium != HY_MEDIUM_NONE) &&
	    !append_buffer(&end, super))
		return 0;
	if (super->role == HY_ROLE_CACHE && !append_cache(&end, super))
		return 0;
	if (super->nr_bays && !append_bays(&end, super))
		return 0;
	return end;
}
