// SPDX-License-Identifier: GPL-2.0
/*
 * Takes the place of the module's claims, store and reclaimer.  The module reclaims in the
 * background; here that is done as soon as it is wanted, and takes no time.
 *
 * All data here is clean, and goes to one open segment whether it was read or written.  An SSD
 * fills its erase blocks in the order in which data arrives.  So two segments that are filled by
 * turns share their erase blocks, and the SSD has to copy one of them when the other is freed.
 */
#include "cache.h"
#include "common/error.h"
#include "common/words.h"
#include "format/geometry.h"

/* The flash model numbers its pages, spare ones included, in 32 bits. */
#define MAX_FLASH_BLOCKS	(1ULL << 31)

static bool has_segments(const struct cache *cache)
{
	return cache->segments.count;
}

static u32 cells_in_line(const struct cache *cache)
{
	return 1U << cache->index.line_shift;
}

static enum hy_cell_state state_of(const struct cache *cache, u64 cell)
{
	return hy_index_state(&cache->index, hy_cell(cell));
}

u64 cache_find(const struct cache *cache, u64 block)
{
	unsigned int shift = cache->index.line_shift;
	u32 slot = hy_index_find(&cache->index, block >> shift);

	return slot == HY_NO_SLOT ? NO_CELL : ((u64)slot << shift) + block % (1U << shift);
}

bool cache_has(const struct cache *cache, u64 block)
{
	u64 cell = cache_find(cache, block);

	return cell != NO_CELL && state_of(cache, cell) != HY_CELL_EMPTY;
}

/* Packed blocks share pages.  A page counts as written with the block that has its first byte. */
static void write_cell(struct cache *cache, u64 cell)
{
	const struct hy_segments *segments = &cache->segments;
	u64 page = cell;

	if (segments->packings) {
		u32 offset = hy_packing_offset(hy_segments_packing(segments, cell));

		page = DIV_ROUND_UP(offset, HY_BLOCK_SIZE);
		if (page * HY_BLOCK_SIZE >= offset + cache->stored_bytes)
			return;
		page += (u64)hy_segment_of(segments, cell) * (segments->bytes / HY_BLOCK_SIZE);
	}
	cache->outcome->ssd_bytes += HY_BLOCK_SIZE;
	if (cache->flash.blocks) {
		flash_write(&cache->flash, page);
		cache->outcome->flash_bytes = cache->flash.programmed * HY_BLOCK_SIZE;
	}
}

static void trim(struct cache *cache)
{
	struct hy_segments *segments = &cache->segments;
	u32 pages = segments->bytes / HY_BLOCK_SIZE, first, count, page;

	if (!cache->flash.blocks || segments->nr_untrimmed <= hy_segments_target(segments))
		return;
	count = hy_segments_begin_trim(segments, segments->count, &first);
	if (!count)
		return;
	for (page = first * pages; page < (first + count) * pages; page++)
		flash_trim(&cache->flash, page);
	hy_segments_end_trim(segments, first, count);
}

static void insert_line(struct cache *cache, u32 slot, u64 line)
{
	hy_index_insert(&cache->index, slot, line);
	if (has_segments(cache))
		hy_segments_use(&cache->segments, slot);
}

static void remove_line(struct cache *cache, u32 slot)
{
	hy_index_remove(&cache->index, slot);
	if (has_segments(cache))
		hy_segments_vacate(&cache->segments, slot);
}

static void drop_line(struct cache *cache, u32 slot)
{
	remove_line(cache, slot);
	hy_policy_forget(&cache->policy, slot);
}

/* Gives the line in @from the slot @to, with all its cells empty. */
static void move_line(struct cache *cache, u32 from, u32 to)
{
	u64 line = hy_index_line(&cache->index, from);
	unsigned int shift = cache->index.line_shift, i;

	for (i = 0; i < cells_in_line(cache); i++)
		if (bitset_has(&cache->unasked, ((u64)from << shift) + i))
			bitset_add(&cache->unasked, ((u64)to << shift) + i);
		else
			bitset_remove(&cache->unasked, ((u64)to << shift) + i);
	hy_policy_move(&cache->policy, from, to);
	remove_line(cache, from);
	insert_line(cache, to, line);
}

static bool save_line(struct cache *cache, u32 from)
{
	u32 to = hy_segments_take(&cache->segments, HY_FROM_RECLAIM, cache->stored_bytes), i;
	unsigned int shift = cache->index.line_shift;
	unsigned long cached = 0;

	if (to == HY_NO_SLOT)
		return false;
	for (i = 0; i < cells_in_line(cache); i++)
		if (state_of(cache, ((u64)from << shift) + i) != HY_CELL_EMPTY)
			cached |= BIT(i);
	move_line(cache, from, to);
	for (i = 0; i < cells_in_line(cache); i++) {
		if (!(cached & BIT(i)))
			continue;
		hy_index_set_state(&cache->index, hy_index_cell(&cache->index, to, i),
				   HY_CELL_CLEAN);
		write_cell(cache, ((u64)to << shift) + i);
		cache->outcome->moved++;
	}
	hy_segments_release(&cache->segments, to);
	return true;
}

static void reclaim(struct cache *cache)
{
	struct hy_segments *segments = &cache->segments;

	while (hy_segments_want_reclaim(segments)) {
		u32 segment = hy_policy_pick_segment(&cache->policy), first, slot;

		if (segment == HY_NO_SEGMENT)
			return;
		first = hy_segment_first_slot(segments, segment);
		hy_segments_hold(segments, first);
		for (slot = first; hy_segment_of(segments, slot) == segment; slot++) {
			if (!hy_index_is_used(&cache->index, slot) ||
			    (hy_policy_keeps(&cache->policy, slot) && save_line(cache, slot)))
				continue;
			hy_policy_evict(&cache->policy, slot);
			drop_line(cache, slot);
		}
		hy_segments_release(segments, first);
	}
}

static void tell_spending(struct cache *cache)
{
	hy_policy_spend(&cache->policy, cache->setup->write_budget, cache->now_ns,
			cache->outcome->ssd_bytes);
}

bool cache_may_write(struct cache *cache)
{
	tell_spending(cache);
	return hy_policy_may_write(&cache->policy);
}

bool cache_admit(struct cache *cache, u64 line, unsigned int flags)
{
	enum hy_admission admission = cache->setup->admission;
	u32 slot;

	tell_spending(cache);
	if (!has_segments(cache)) {
		if (hy_policy_miss(&cache->policy, admission, line, flags, &slot) != HY_ADMITTED)
			return false;
		if (hy_index_is_used(&cache->index, slot))
			remove_line(cache, slot);
		insert_line(cache, slot, line);
		return true;
	}

	if (hy_policy_judge(&cache->policy, admission, line, flags) != HY_ADMITTED)
		return false;
	slot = hy_segments_take(&cache->segments, HY_FROM_ORIGIN, cache->stored_bytes);
	if (slot == HY_NO_SLOT)
		return false;
	hy_policy_admit(&cache->policy, slot);
	insert_line(cache, slot, line);
	hy_segments_release(&cache->segments, slot);
	return true;
}

/* Lines of one block are never overwritten in their segment.  Longer lines are. */
static u64 cell_for_rewrite(struct cache *cache, u64 cell)
{
	u32 slot;

	if (!has_segments(cache) || cache->index.line_shift)
		return cell;
	slot = hy_segments_take(&cache->segments, HY_FROM_ORIGIN, cache->stored_bytes);
	if (slot == HY_NO_SLOT) {
		drop_line(cache, cell);
		return NO_CELL;
	}
	move_line(cache, cell, slot);
	hy_segments_release(&cache->segments, slot);
	return slot;
}

u64 cache_start_fill(struct cache *cache, u64 block)
{
	u64 cell = cache_find(cache, block);

	if (state_of(cache, cell) == HY_CELL_EMPTY) {
		cache->outcome->insertions++;
	} else {
		cell = cell_for_rewrite(cache, cell);
		if (cell == NO_CELL)
			return NO_CELL;
		cache->outcome->updates++;
	}
	hy_index_set_state(&cache->index, hy_cell(cell), HY_CELL_FILLING);
	write_cell(cache, cell);
	cache->filling[cache->nr_filling++] = cell;
	if (has_segments(cache)) {
		hy_segments_hold(&cache->segments, cell >> cache->index.line_shift);
		reclaim(cache);
	}
	return cell;
}

void cache_end_fills(struct cache *cache)
{
	while (cache->nr_filling) {
		u64 cell = cache->filling[--cache->nr_filling];

		hy_index_set_state(&cache->index, hy_cell(cell), HY_CELL_CLEAN);
		if (has_segments(cache))
			hy_segments_release(&cache->segments, cell >> cache->index.line_shift);
	}
	if (has_segments(cache)) {
		reclaim(cache);
		trim(cache);
	}
}

void cache_invalidate(struct cache *cache, u64 block)
{
	struct hy_index *index = &cache->index;
	u64 cell = cache_find(cache, block);
	u32 slot = cell >> index->line_shift, i;

	if (cell == NO_CELL)
		return;
	hy_index_set_state(index, hy_cell(cell), HY_CELL_EMPTY);
	for (i = 0; i < cells_in_line(cache); i++)
		if (hy_index_state(index, hy_index_cell(index, slot, i)) != HY_CELL_EMPTY)
			return;
	drop_line(cache, slot);
}

struct shape {
	u64 blocks;
	u64 slots;
	unsigned int segment_shift;
	bool segments;
};

/*
 * The size is rounded to the nearest whole segment.  As in the module, a cache that cannot have
 * segments gets fixed placement, unless they were asked for.
 */
static int plan_shape(const struct setup *setup, struct shape *shape)
{
	u64 line_size = HY_BLOCK_SIZE << setup->line_shift, slots = setup->cache_bytes / line_size;
	u64 blocks = slots << setup->line_shift, count, cells;
	bool compress = setup->packed_bytes;
	unsigned int shift = hy_choose_segment_shift(blocks, setup->line_shift, compress);

	if (!slots || slots > HY_MAX_CACHE_SLOTS)
		return hy_fail(EINVAL, "a cache of %s is out of range: with these lines, %s to %s",
			       HY_SIZE(setup->cache_bytes), HY_SIZE(line_size),
			       HY_SIZE(line_size * HY_MAX_CACHE_SLOTS));
	*shape = (struct shape) { .blocks = blocks, .slots = slots };
	if (setup->layout == HY_LAYOUT_DIRECT || setup->placement == HY_PLACEMENT_FIXED)
		return 0;

	count = (blocks + BIT(shift) / 2) >> shift;
	cells = count << (shift + compress);
	if (count >= HY_MIN_SEGMENTS && cells <= HY_MAX_SEGMENTED_CELLS &&
	    cells >> setup->line_shift <= HY_MAX_SEGMENTED_SLOTS)
		*shape = (struct shape) { count << shift, cells >> setup->line_shift, shift, true };
	else if (setup->needs_segments)
		return hy_fail(EINVAL, "a cache of %s is too %s for segments",
			       HY_SIZE(setup->cache_bytes),
			       count < HY_MIN_SEGMENTS ? "small" : "large");
	return 0;
}

static bool allocate(struct cache *cache, const struct shape *shape)
{
	const struct setup *setup = cache->setup;

	if (shape->segments) {
		if (hy_segments_init(&cache->segments, shape->slots, shape->segment_shift,
				     setup->line_shift, setup->packed_bytes))
			return false;
		hy_segments_start(&cache->segments);
	}
	/* The flash is only one more figure, so it is not worth a failure. */
	if (shape->blocks > MAX_FLASH_BLOCKS || flash_init(&cache->flash, shape->blocks))
		cache->flash = (struct flash) {};
	return !hy_index_init(&cache->index, setup->layout, shape->slots, setup->line_shift) &&
	       !hy_policy_init(&cache->policy, &cache->index,
			       shape->segments ? &cache->segments : NULL) &&
	       bitset_init(&cache->unasked, shape->slots << setup->line_shift);
}

int cache_init(struct cache *cache, const struct setup *setup, struct outcome *outcome)
{
	struct shape shape = {};
	int r = plan_shape(setup, &shape);

	*cache = (struct cache) {
		.setup = setup,
		.outcome = outcome,
		.stored_bytes = HY_BLOCK_SIZE << setup->line_shift,
	};
	if (r)
		return r;

	*outcome = (struct outcome) {
		.dram_bytes = hy_index_bytes(setup->layout, shape.slots, setup->line_shift) +
			      hy_policy_bytes(setup->layout, shape.slots, setup->line_shift),
		.has_segments = shape.segments,
	};
	if (shape.segments) {
		outcome->dram_bytes += hy_segments_bytes(shape.slots, shape.segment_shift,
							 setup->line_shift, setup->packed_bytes);
		if (setup->packed_bytes && setup->packed_bytes <= HY_MAX_PACKED_BYTES)
			cache->stored_bytes = setup->packed_bytes;
	}
	if (!allocate(cache, &shape))
		return hy_fail(ENOMEM, "a cache of %s takes %s of memory, which is not to be had",
			       HY_SIZE(setup->cache_bytes), HY_SIZE(outcome->dram_bytes));
	outcome->has_flash = cache->flash.blocks;
	return 0;
}

void cache_exit(struct cache *cache)
{
	flash_exit(&cache->flash);
	bitset_exit(&cache->unasked);
	hy_policy_exit(&cache->policy);
	hy_segments_exit(&cache->segments);
	hy_index_exit(&cache->index);
}
