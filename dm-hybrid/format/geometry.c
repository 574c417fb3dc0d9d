// SPDX-License-Identifier: GPL-2.0
/*
 * Where things lie on a member, and how large they must be.
 *
 * After the header area come, in this order and each only if present: the log,
 * the DAX frames, the two copies of the map, and the cache's cells.
 */
#include <linux/bitops.h>
#include <linux/log2.h>
#include <linux/math64.h>
#include <linux/minmax.h>

#include "geometry.h"

/* Frames and cells start at a multiple of the largest line and the largest page. */
#define AREA_ALIGNMENT		BIT_ULL(HY_MAX_LINE_SHIFT)
#define MAX_DEVICE_BLOCKS	BIT_ULL(48)

u64 hy_align_area(u64 block)
{
	return (block + AREA_ALIGNMENT - 1) & ~(AREA_ALIGNMENT - 1);
}

u64 hy_nr_cells(const struct hy_super *super)
{
	return (u64)super->nr_slots << super->line_shift;
}

static u32 map_pages(u64 cells)
{
	return div_u64(cells + HY_MAP_PAGE_CELLS - 1, HY_MAP_PAGE_CELLS);
}

u32 hy_nr_map_pages(const struct hy_super *super)
{
	return map_pages(hy_nr_cells(super));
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

static bool append_cache(u64 *end, const struct hy_super *super)
{
	if ((u32)super->layout > HY_LAYOUT_DIRECT || super->line_shift > HY_MAX_LINE_SHIFT ||
	    super->nr_slots < HY_MIN_CACHE_SLOTS || super->nr_slots > HY_MAX_CACHE_SLOTS)
		return false;

	return super->map_pages_used <= hy_nr_map_pages(super) &&
	       append_area(end, super->map_start[0], hy_nr_map_pages(super)) &&
	       append_area(end, super->map_start[1], hy_nr_map_pages(super)) &&
	       append_area(end, super->data_start, hy_nr_cells(super));
}

u64 hy_geometry_end(const struct hy_super *super)
{
	u64 end = HY_HEADER_BLOCKS;

	if ((super->role == HY_ROLE_NVRAM || super->medium != HY_MEDIUM_NONE) &&
	    !append_buffer(&end, super))
		return 0;
	if (super->role == HY_ROLE_CACHE && !append_cache(&end, super))
		return 0;
	return end;
}
