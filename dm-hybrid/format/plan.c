// SPDX-License-Identifier: GPL-2.0
/*
 * Laying out a new member, or a cache that grows.
 */
#include <linux/bitops.h>
#include <linux/errno.h>
#include <linux/log2.h>
#include <linux/math64.h>
#include <linux/minmax.h>
#include <linux/string.h>

#include "geometry.h"
#include "plan.h"

/*
 * Bounds on the default size of a buffer with a log, in frames.  Its frames are in DRAM.  A
 * "shared" log is on the cache device, and an "own" log on an NVRAM device.
 */
#define SMALL_SHARED_LOG	2048ULL
#define LARGE_SHARED_LOG	65536ULL
#define LARGE_OWN_LOG		262144ULL

/* A pool's bays take at most one part in so many of a new cache device. */
#define BAYS_SHARE		64
#define FAVOURED_VOLUMES	8
/* In cells.  A new cache may leave fewer unused, and those must not count as new room. */
#define LEAST_GROWTH		16
/* A long discard stores the two blocks at its ends. */
#define LEAST_ATOMIC_BLOCKS	2

#define NO_DIRECT_SEGMENTS \
	"The direct layout cannot have segments: leave placement out, or use layout associative"
#define CANNOT_COMPRESS \
	"cache_compress needs layout associative, placement segments and line_size 4096"

/* The most frames, up to @limit, whose buffer fits in @blocks of a device. */
static u32 frames_that_fit(enum hy_medium medium, u64 blocks, u32 limit)
{
	u32 low = 0, high = limit;

	while (low < high) {
		u32 frames = high - (high - low) / 2;
		u32 data_blocks = medium == HY_MEDIUM_DAX ? frames : 0;

		if (hy_min_log_blocks(medium, frames) + data_blocks <= blocks)
			low = frames;
		else
			high = frames - 1;
	}
	return low;
}

static int plan_dax(struct hy_super *super, u64 device_blocks)
{
	if (device_blocks < HY_MIN_MEMBER_BLOCKS)
		return -ENOSPC;
	if (device_blocks > HY_MAX_DAX_FRAMES)
		return -E2BIG;

	super->medium = HY_MEDIUM_DAX;
	super->nr_frames = frames_that_fit(HY_MEDIUM_DAX, device_blocks - HY_HEADER_BLOCKS,
					   HY_MAX_DAX_FRAMES);
	super->log_start = HY_HEADER_BLOCKS;
	super->log_blocks = hy_min_log_blocks(HY_MEDIUM_DAX, super->nr_frames);
	super->frames_start = super->log_start + super->log_blocks;
	return 0;
}

static u64 default_log_frames(enum hy_role role, const struct hy_plan_device *device)
{
	u64 frames = LARGE_OWN_LOG;

	/* The log is about three times the size of its buffer, and the cache loses that space. */
	if (role == HY_ROLE_CACHE) {
		frames = min(device->blocks / 16, SMALL_SHARED_LOG);
		frames = max(frames, device->blocks / 32);
		frames = min(frames, LARGE_SHARED_LOG);
	}
	return min(frames, (device->memory_bytes >> HY_BLOCK_SHIFT) / 16);
}

static int plan_log(struct hy_super *super, const struct hy_plan_device *device,
		    const struct hy_settings *settings)
{
	u64 bytes = hy_setting(settings, HY_KEY_BUFFER_SIZE);
	u64 nr_frames = (bytes >> HY_BLOCK_SHIFT) + !!(bytes % HY_BLOCK_SIZE);
	u64 device_blocks = device->blocks;
	enum hy_role role = super->role;
	u64 room, least;

	if (nr_frames > HY_MAX_LOG_FRAMES)
		return -E2BIG;
	if (device_blocks < HY_MIN_MEMBER_BLOCKS)
		return -ENOSPC;

	room = role == HY_ROLE_CACHE ? device_blocks / 2 : device_blocks - HY_HEADER_BLOCKS;
	if (!nr_frames)
		nr_frames = frames_that_fit(HY_MEDIUM_LOG, room, default_log_frames(role, device));
	least = hy_min_log_blocks(HY_MEDIUM_LOG, nr_frames);
	if (nr_frames < HY_MIN_FRAMES || least > room)
		return -ENOSPC;

	super->medium = HY_MEDIUM_LOG;
	super->nr_frames = nr_frames;
	super->log_start = HY_HEADER_BLOCKS;
	/* A longer log needs fewer snapshots, but takes longer to scan after a crash. */
	super->log_blocks = role == HY_ROLE_CACHE ? least : min(room, 2 * least);
	/* Records share no physical sector, so a torn write cannot damage the previous one. */
	super->log_alignment = min_t(u32, device->physical_block_size, HY_BLOCK_SIZE);
	return 0;
}

char *hy_plan_conflict(const struct hy_settings *settings)
{
	bool direct = hy_setting(settings, HY_KEY_LAYOUT) == HY_LAYOUT_DIRECT;
	bool fixed = hy_setting(settings, HY_KEY_PLACEMENT) == HY_PLACEMENT_FIXED;

	if (direct && !fixed && hy_setting_given(settings, HY_KEY_PLACEMENT))
		return NO_DIRECT_SEGMENTS;
	if (hy_setting(settings, HY_KEY_CACHE_COMPRESS) &&
	    (direct || fixed || hy_setting(settings, HY_KEY_LINE_SIZE) != HY_BLOCK_SIZE))
		return CANNOT_COMPRESS;
	return NULL;
}

unsigned long hy_plan_setting(const struct hy_super *super, enum hy_key key)
{
	switch (key) {
	case HY_KEY_LAYOUT:
		return super->layout;
	case HY_KEY_LINE_SIZE:
		return HY_BLOCK_SIZE << super->line_shift;
	case HY_KEY_PLACEMENT:
		return hy_has_segments(super) ? HY_PLACEMENT_SEGMENTS : HY_PLACEMENT_FIXED;
	default:
		return hy_compresses(super);
	}
}

static int plan_fixed(struct hy_super *super, u64 start, u64 device_blocks)
{
	/* Each page of the map takes two blocks, one for each copy, beside its cells. */
	u64 slots, pages = div_u64(device_blocks - start, HY_MAP_PAGE_CELLS + 2) + 1;

	super->map_start[0] = start;
	super->map_start[1] = start + pages;
	super->data_start = hy_align_area(start + 2 * pages);

	slots = (device_blocks - super->data_start) >> super->line_shift;
	if (slots < HY_MIN_CACHE_SLOTS)
		return -ENOSPC;
	if (slots > HY_MAX_CACHE_SLOTS)
		return -E2BIG;
	super->nr_slots = slots;
	return 0;
}

/* The map and its journal are sized as if they took no room themselves, which wastes little. */
static int plan_segments(struct hy_super *super, u64 start, u64 device_blocks)
{
	bool compress = hy_compresses(super);
	u64 cells = (device_blocks - start) << compress;
	u64 pages = div_u64(cells, hy_page_cells(super)) + 1;
	u64 segments, mask;

	super->segment_shift = hy_choose_segment_shift(device_blocks - start, super->line_shift,
						       compress);
	super->journal_blocks = hy_choose_journal_blocks(cells);
	super->map_start[0] = start;
	super->map_start[1] = start + pages;
	super->journal_start[0] = start + 2 * pages;
	super->journal_start[1] = super->journal_start[0] + super->journal_blocks;

	/* Segments lie at multiples of their size, as a drive's erase blocks and trims do. */
	mask = BIT_ULL(super->segment_shift) - 1;
	super->data_start = hy_align_area(super->journal_start[1] + super->journal_blocks);
	super->data_start = (super->data_start + mask) & ~mask;

	segments = (device_blocks - min(super->data_start, device_blocks)) >> super->segment_shift;
	cells = segments << (super->segment_shift + compress);
	if (segments < HY_MIN_SEGMENTS)
		return -ENOSPC;
	if (cells > HY_MAX_SEGMENTED_CELLS || cells >> super->line_shift > HY_MAX_SEGMENTED_SLOTS)
		return -E2BIG;
	super->nr_slots = cells >> super->line_shift;
	return 0;
}

/* The cache takes all that the header area and the log, if there is one, have left. */
static int plan_cache(struct hy_super *super, u64 device_blocks, const struct hy_settings *settings)
{
	u64 start = hy_align_area(HY_HEADER_BLOCKS + super->log_blocks);
	int r;

	if (device_blocks < HY_MIN_MEMBER_BLOCKS)
		return -ENOSPC;

	super->layout = hy_setting(settings, HY_KEY_LAYOUT);
	super->line_shift = ilog2(hy_setting(settings, HY_KEY_LINE_SIZE) / HY_BLOCK_SIZE);
	if (super->layout == HY_LAYOUT_DIRECT ||
	    hy_setting(settings, HY_KEY_PLACEMENT) == HY_PLACEMENT_FIXED)
		return plan_fixed(super, start, device_blocks);

	super->incompat_features = HY_INCOMPAT_SEGMENTS;
	if (hy_setting(settings, HY_KEY_CACHE_COMPRESS) && !super->line_shift)
		super->incompat_features |= HY_INCOMPAT_COMPRESS;
	r = plan_segments(super, start, device_blocks);
	if (!r || hy_setting_given(settings, HY_KEY_PLACEMENT) || hy_compresses(super))
		return r;

	/* A table that is silent gets what fits, so no device is refused for the default's sake. */
	super->incompat_features = 0;
	super->segment_shift = 0;
	super->journal_blocks = 0;
	memset(super->journal_start, 0, sizeof(super->journal_start));
	return plan_fixed(super, start, device_blocks);
}

static int lay_out(struct hy_super *super, enum hy_role role, const struct hy_plan_device *device,
		   const struct hy_settings *settings, bool with_log)
{
	int r;

	memset(super, 0, sizeof(*super));
	super->version = HY_FORMAT_BASE_VERSION;
	super->role = role;

	if (role == HY_ROLE_NVRAM && device->persistent_memory) {
		u64 page_blocks = device->page_size / HY_BLOCK_SIZE;

		/* Only whole pages can be mapped. */
		return plan_dax(super, device->blocks & ~(page_blocks - 1));
	}

	r = with_log ? plan_log(super, device, settings) : 0;
	if (r || role != HY_ROLE_CACHE)
		return r;
	return plan_cache(super, device->blocks, settings);
}

bool hy_plan_cache_needs_log(const struct hy_settings *settings, bool has_nvram)
{
	return !has_nvram && hy_setting(settings, HY_KEY_MODE) == HY_MODE_WRITEBACK;
}

int hy_plan_member(struct hy_super *super, enum hy_role role, const struct hy_plan_device *device,
		   const struct hy_settings *settings, bool has_nvram)
{
	if (role == HY_ROLE_NVRAM || hy_plan_cache_needs_log(settings, has_nvram))
		return lay_out(super, role, device, settings, true);

	/*
	 * A write-through cache needs no log.  If buffer_size is set and a log of that size
	 * fits, reserve it anyway: a later change to write-back then keeps the cache warm.
	 */
	if (!has_nvram && hy_setting(settings, HY_KEY_BUFFER_SIZE) &&
	    !lay_out(super, role, device, settings, true))
		return 0;
	return lay_out(super, role, device, settings, false);
}

bool hy_plan_pool_needs_log(const struct hy_settings *settings, bool has_nvram,
			    const struct hy_super *in_use)
{
	if (has_nvram || hy_plan_cache_needs_log(settings, has_nvram))
		return !has_nvram;
	if (in_use)
		return in_use->medium != HY_MEDIUM_NONE;
	return hy_setting(settings, HY_KEY_BUFFER_SIZE) ||
	       !hy_setting_given(settings, HY_KEY_BUFFER_SIZE);
}

static u32 bays_in(u64 blocks)
{
	return min_t(u64, div_u64(blocks, HY_BAY_BLOCKS), HY_MAX_VOLUMES - 1);
}

void hy_plan_pool(struct hy_super *super, u64 blocks)
{
	u64 end = hy_geometry_end(super);

	super->incompat_features |= HY_INCOMPAT_POOL;
	if (super->role != HY_ROLE_CACHE)
		return;

	super->bays_start = end;
	super->nr_bays = bays_in(blocks - end);
	if (super->nr_bays <= HY_NR_SPARE_BAYS) {
		super->bays_start = HY_SPARE_BAY;
		super->nr_bays = HY_NR_SPARE_BAYS;
	}
}

int hy_plan_pool_member(struct hy_super *super, enum hy_role role,
			const struct hy_plan_device *device, const struct hy_settings *settings,
			bool has_nvram)
{
	bool with_log = role == HY_ROLE_NVRAM || hy_plan_pool_needs_log(settings, has_nvram, NULL);
	struct hy_plan_device rest = *device;
	int r;

	if (role == HY_ROLE_CACHE && device->blocks >= 2 * HY_MIN_MEMBER_BLOCKS)
		rest.blocks -= bays_in(device->blocks / BAYS_SHARE) * HY_BAY_BLOCKS;
	r = lay_out(super, role, &rest, settings, with_log);
	if (!r)
		hy_plan_pool(super, device->blocks);
	return r;
}

/* The most cells that the cache of @super can have in so many @blocks, and within the limits. */
static u64 cells_that_fit(const struct hy_super *super, u64 blocks)
{
	u64 cells = blocks << hy_compresses(super), most = HY_MAX_CACHE_SLOTS;
	unsigned int shift = super->line_shift;

	most <<= shift;
	if (hy_has_segments(super)) {
		most = min_t(u64, (u64)HY_MAX_SEGMENTED_SLOTS << shift, HY_MAX_SEGMENTED_CELLS);
		shift = super->segment_shift + hy_compresses(super);
	}
	return min(cells, most) >> shift << shift;
}

/* As in a new cache, the map and its journal are sized as if they took no room themselves. */
bool hy_plan_growth(struct hy_super *super, u64 device_blocks)
{
	u64 cells = cells_that_fit(super, device_blocks - super->data_start);
	u64 pages = div_u64(cells, hy_page_cells(super)) + 1;
	u64 old_end = hy_geometry_end(super), journal = 0, start, needed;
	u32 bays = 0;

	if (hy_has_segments(super))
		journal = max(hy_choose_journal_blocks(cells), super->journal_blocks);
	if (hy_is_pool(super))
		bays = max(bays_in(device_blocks / BAYS_SHARE), super->nr_bays);
	if (bays <= HY_NR_SPARE_BAYS && super->bays_start == HY_SPARE_BAY)
		bays = 0;

	/* All that the cache has now must stay whole until the switch. */
	needed = 2 * (pages + journal) + bays * HY_BAY_BLOCKS;
	if (super->layout == HY_LAYOUT_DIRECT || old_end + needed > device_blocks)
		return false;
	cells = cells_that_fit(super, device_blocks - needed - super->data_start);
	if (cells < hy_nr_cells(super) + LEAST_GROWTH)
		return false;

	super->incompat_features |= HY_INCOMPAT_GROWN;
	super->nr_slots = cells >> super->line_shift;
	start = max(super->data_start + hy_data_blocks(super), old_end);
	super->map_start[0] = start;
	super->map_start[1] = start + pages;
	if (journal) {
		super->journal_start[0] = start + 2 * pages;
		super->journal_start[1] = super->journal_start[0] + journal;
		super->journal_blocks = journal;
		/* The pages now have their turns at other times, so all are taken again. */
		super->journal_folded = super->journal_head;
	}
	if (bays) {
		super->bays_start = start + 2 * (pages + journal);
		super->nr_bays = bays;
	}
	return true;
}

static u32 least_reservation(u32 nr_frames)
{
	return max_t(u32, hy_atomic_blocks(nr_frames) / (2 * HY_MAX_VOLUMES), LEAST_ATOMIC_BLOCKS);
}

/* Half of the room is divided among all the seats, and the other half among the first to come. */
u32 hy_plan_usual_reservation(u32 nr_frames)
{
	return least_reservation(nr_frames) + hy_atomic_blocks(nr_frames) / (2 * FAVOURED_VOLUMES);
}

u32 hy_plan_reservation(const struct hy_seat *seats, unsigned int id, u32 nr_frames,
			u64 wanted_bytes)
{
	u64 wanted = (wanted_bytes >> HY_BLOCK_SHIFT) + !!(wanted_bytes % HY_BLOCK_SIZE);
	u32 all = hy_atomic_blocks(nr_frames), left = all, spoken_for = 0;
	u32 least = least_reservation(nr_frames);
	unsigned int i;

	for (i = 0; i < HY_MAX_VOLUMES; i++) {
		if (i != id)
			left -= min_t(u32, seats[i].atomic_blocks, left);
		if (i != id && !seats[i].atomic_blocks)
			spoken_for += least;
	}

	if (!wanted)
		wanted = min_t(u32, left - min_t(u32, spoken_for, left),
			       hy_plan_usual_reservation(nr_frames));
	wanted = max_t(u64, wanted, wanted_bytes ? LEAST_ATOMIC_BLOCKS : least);
	return wanted <= left ? wanted : 0;
}
