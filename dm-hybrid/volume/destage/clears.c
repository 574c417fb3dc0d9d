// SPDX-License-Identifier: GPL-2.0
#include <linux/sizes.h>

#include "pool/cache/walk.h"
#include "volume/cached/clear.h"
#include "volume/destage/clears.h"
#include "volume/destage/victims.h"

#define FIRST_STRIDE	(SZ_16M >> HY_BLOCK_SHIFT)
#define LEAST_STRIDE	(SZ_1M >> HY_BLOCK_SHIFT)

/* Returns a bit for each range number. */
static u64 committed_ranges(struct hy_buffered *buffered)
{
	struct hy_ranges *ranges = &buffered->room.holding->ranges;
	struct hy_buffer *buffer = buffered->buffer;
	struct hy_range range;
	unsigned int number;
	u64 committed = 0;

	if (!hy_ranges_count(ranges))
		return 0;

	/* The lock lets us see all the ranges of a commit, or none. */
	mutex_lock(&buffer->log.commit_lock);
	for (number = 0; number < HY_MAX_RANGES; number++)
		if (hy_ranges_get(ranges, number, &range) && range.committed)
			committed |= BIT_ULL(number);
	mutex_unlock(&buffer->log.commit_lock);
	return committed;
}

bool hy_clears_are_due(struct hy_buffered *buffered, bool retry)
{
	return (retry || !READ_ONCE(buffered->room.holding->ranges.stuck)) &&
	       committed_ranges(buffered);
}

/*
 * The first blocks of some ranges are durable on the origin, except for those that the versions
 * stand for.
 */
struct departure {
	struct hy_buffer *buffer;
	struct hy_holding *holding;
	u64 numbers;			/* of the ranges that are done */
	int unfinished;			/* the number of one that is not, or -1 */
	struct hy_range rest;		/* what is left of that one */
	u64 epoch;			/* of the range that the versions come from */
	struct list_head versions;
	unsigned int nr_versions;
};

static void add_departure(void *context)
{
	struct departure *departure = context;
	struct hy_buffer *buffer = departure->buffer;
	struct hy_version *version;
	u64 rest;

	list_for_each_entry(version, &departure->versions, list)
		hy_buffer_log_version(buffer, version);
	for (rest = departure->numbers; rest; rest &= rest - 1)
		hy_buffer_log_range(buffer, __ffs64(rest),
				    &departure->holding->ranges.all[__ffs64(rest)],
				    HY_ENTRY_RANGE_DROP);
	if (departure->unfinished >= 0)
		hy_buffer_log_range(buffer, departure->unfinished, &departure->rest,
				    HY_ENTRY_RANGE_KEPT);
}

static void keep_zeroes(struct departure *departure, struct hy_grant *grant, hy_block_t block)
{
	struct hy_buffer *buffer = departure->buffer;
	struct hy_shard *shard = hy_shard_lock(&buffer->versions, block);
	struct hy_version *version;

	/* So a block that has no committed version now still has none in install_zeroes(). */
	lockdep_assert_held(&buffer->log.commit_lock);
	if (!hy_version_committed(hy_shard_find(shard, block))) {
		version = hy_version_alloc(&buffer->versions, shard, grant, block);
		version->epoch = departure->epoch;
		version->content.base = HY_BASE_ZERO;
		list_add_tail(&version->list, &departure->versions);
		departure->nr_versions++;
	}
	mutex_unlock(&shard->lock);
}

/* The version stands for a part of a committed range, so it is older than any other. */
static void install_zeroes(struct hy_buffer *buffer, struct hy_version *version)
{
	struct hy_shard *shard = hy_shard_lock(&buffer->versions, version->block);

	hy_shard_append(shard, version);
	hy_version_begin_dirty(&buffer->versions, version, version->epoch);
	list_move_tail(&version->list, &hy_holding_of(&buffer->versions, version->block)->dirty);
	hy_version_set_stuck(&buffer->versions, version, true);
	mutex_unlock(&shard->lock);
}

/* The range becomes @rest, or with NULL goes. */
static void cut_range(struct departure *departure, unsigned int number, const struct hy_range *rest)
{
	struct hy_ranges *ranges = &departure->holding->ranges;
	const struct hy_range *range = &ranges->all[number];
	struct hy_buffer *buffer = departure->buffer;

	hy_watches_fire(&buffer->watches, range->block, range->count - (rest ? rest->count : 0));
	if (!rest) {
		hy_buffer_free_range(buffer, departure->holding, number);
		return;
	}
	hy_log_forget(&buffer->log, range->generation);
	hy_ranges_set(ranges, number, rest);
}

/*
 * Drops from the buffer what @departure has, and empties that.  The @bad blocks stay as versions,
 * which @grant has room for.  So a bad sector does not hold up later writes to the whole range.
 */
static void depart(struct hy_buffered *buffered, struct departure *departure,
		   const struct hy_unwritable *bad, struct hy_grant *grant)
{
	unsigned int i, nr = hweight64(departure->numbers) + (departure->unfinished >= 0);
	struct hy_buffer *buffer = buffered->buffer;
	struct hy_version *version, *next;

	if (!nr)
		return;

	mutex_lock(&buffer->log.commit_lock);
	for (i = 0; bad && i < bad->nr; i++)
		keep_zeroes(departure, grant, bad->blocks[i]);
	if (hy_epochs_log(&buffered->epochs, nr + departure->nr_versions, 0, add_departure,
			  departure))
		departure->holding->outdated = true;

	list_for_each_entry_safe(version, next, &departure->versions, list)
		install_zeroes(buffer, version);
	for (; departure->numbers; departure->numbers &= departure->numbers - 1)
		cut_range(departure, __ffs64(departure->numbers), NULL);
	if (departure->unfinished >= 0)
		cut_range(departure, departure->unfinished, &departure->rest);
	mutex_unlock(&buffer->log.commit_lock);

	departure->unfinished = -1;
	departure->nr_versions = 0;
	hy_room_note_progress(&buffered->room);
}

/* One call of hy_clears_destage(). */
struct clearing {
	struct hy_clearer *clearer;
	struct hy_buffered *buffered;
	struct departure departure;
	u64 round_ns, deadline;
	bool failed;
};

/* A step ends on a unit of the origin's discards, since a part of one would be ignored. */
static u64 step_blocks(struct clearing *clearing, const struct hy_range *range)
{
	struct hy_cached *cached = clearing->buffered->cached;
	struct block_device *bdev = cached->origin->device.bdev;
	u32 unit = max(bdev_discard_granularity(bdev) >> HY_BLOCK_SHIFT, 1U), beyond;
	u64 count = range->count;

	if (range->base == HY_BASE_ZERO || bdev_max_discard_sectors(bdev))
		count = min(count, clearing->clearer->stride);
	count = hy_walk_span(&cached->cache->cells, range->block, count);

	div_u64_rem(hy_local_block(range->block) + count, unit, &beyond);
	return min(beyond ? count + unit - beyond : count, range->count);
}

static void adapt_stride(struct clearing *clearing, u64 count, u64 ns)
{
	struct hy_clearer *clearer = clearing->clearer;

	if (ns > clearing->round_ns)
		clearer->stride = max_t(u64, min(count, clearer->stride) / 2, LEAST_STRIDE);
	else if (count >= clearer->stride && ns < clearing->round_ns / 2)
		clearer->stride *= 2;
}

/*
 * Each step commits the map, and the cells of a long range may lie in all of its pages.  So the
 * clean copies go first, which needs no commit.  Returns false once none is left to drop.
 */
static bool drop_some_copies(struct clearing *clearing, const struct hy_range *range)
{
	struct hy_cells *cells = &clearing->buffered->cached->cache->cells;
	hy_block_t end = hy_block_add(range->block, range->count);
	struct hy_clearer *clearer = clearing->clearer;
	u64 count;

	if (clearer->dropping_to != end) {
		if (hy_walk_span(cells, range->block, range->count) == range->count)
			return false;
		clearer->dropping_to = end;
		clearer->dropped_to = range->block;
	}

	count = hy_block_nr(end) - hy_block_nr(clearer->dropped_to);
	count = hy_walk_span(cells, clearer->dropped_to, count);
	hy_walk_overwritten(cells, hy_block_sector(clearer->dropped_to), count * HY_BLOCK_SECTORS,
			    false, true);
	clearer->dropped_to = hy_block_add(clearer->dropped_to, count);
	return count;
}

/* Clears the start of *@range, and takes that off it.  Returns false if that has failed. */
static bool step(struct clearing *clearing, unsigned int number, struct hy_range *range)
{
	struct departure *departure = &clearing->departure;
	struct hy_buffered *buffered = clearing->buffered;
	u64 count = step_blocks(clearing, range), began = ktime_get_ns();
	struct hy_buffer *buffer = buffered->buffer;
	struct hy_unwritable bad = {};
	struct hy_grant grant;

	hy_direct_wait(&buffered->direct, range->block, count);

	/* A bad block's dirty cell is dropped too, which is safe only if the log works. */
	if (hy_cached_clear(buffered->cached, range->block, count, range->base == HY_BASE_ZERO,
			    hy_log_failed(&buffer->log) ? NULL : &bad) ||
	    (bad.nr && !hy_room_try_reserve(&buffered->room, &grant, 0, bad.nr)))
		return false;
	adapt_stride(clearing, count, ktime_get_ns() - began);

	range->block = hy_block_add(range->block, count);
	range->count -= count;
	departure->rest = *range;
	departure->epoch = range->epoch;
	departure->unfinished = range->count ? number : -1;
	departure->numbers |= range->count ? 0 : BIT_ULL(number);
	if (bad.nr) {
		depart(buffered, departure, &bad, &grant);
		hy_space_unreserve(&buffer->space, &grant);
	}
	return true;
}

/* Clears and drops the ranges of @numbers, as far as the time allows. */
static void clear(struct clearing *clearing, u64 numbers)
{
	struct hy_buffered *buffered = clearing->buffered;
	struct hy_clearer *clearer = clearing->clearer;

	for (; numbers && !clearer->unfinished; numbers &= numbers - 1) {
		struct hy_range range;

		hy_ranges_get(&buffered->room.holding->ranges, __ffs64(numbers), &range);
		while (range.count && !clearer->unfinished) {
			if (!drop_some_copies(clearing, &range) &&
			    !step(clearing, __ffs64(numbers), &range)) {
				clearing->failed = true;
				depart(buffered, &clearing->departure, NULL, NULL);
				break;
			}
			clearer->unfinished = !clearing->failed &&
					      ktime_get_ns() > clearing->deadline;
		}
	}
	depart(buffered, &clearing->departure, NULL, NULL);
}

/*
 * A discarded block may read as zeroes, but a zeroed block must not be discarded.  So if all the
 * discards go first, the ranges need not keep their order.  They are also dropped first, or after
 * a crash one could be repeated over the zeroes.
 */
void hy_clears_destage(struct hy_clearer *clearer, struct hy_buffered *buffered)
{
	struct hy_holding *holding = buffered->room.holding;
	struct clearing clearing = {
		.clearer = clearer,
		.buffered = buffered,
		.departure = { .buffer = buffered->buffer, .holding = holding, .unfinished = -1 },
		.round_ns = hy_turns_short_round_ns(&buffered->cached->origin->turns),
	};
	u64 numbers = committed_ranges(buffered), discards = 0, rest;

	for (rest = numbers; rest; rest &= rest - 1)
		if (holding->ranges.all[__ffs64(rest)].base == HY_BASE_DISCARD)
			discards |= BIT_ULL(__ffs64(rest));

	INIT_LIST_HEAD(&clearing.departure.versions);
	clearing.deadline = ktime_get_ns() + clearing.round_ns;
	clearer->stride = clearer->stride ?: FIRST_STRIDE;

	hy_victims_prepare(buffered);
	clear(&clearing, discards);
	if (!clearing.failed)
		clear(&clearing, numbers & ~discards);

	if (!hy_ranges_count(&holding->ranges))
		*clearer = (struct hy_clearer){ .unfinished = clearer->unfinished };
	if (clearing.failed != READ_ONCE(holding->ranges.stuck)) {
		WRITE_ONCE(holding->ranges.stuck, clearing.failed);
		hy_monitor_notify(buffered->cached->monitor);
	}
}
