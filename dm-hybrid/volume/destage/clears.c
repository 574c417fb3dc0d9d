// SPDX-License-Identifier: GPL-2.0
#include "volume/cached/clear.h"
#include "volume/destage/clears.h"
#include "volume/destage/victims.h"

/* Returns a bit for each range number. */
static u64 committed_ranges(struct hy_buffer *buffer)
{
	struct hy_range range;
	unsigned int number;
	u64 committed = 0;

	if (!hy_ranges_count(&buffer->ranges))
		return 0;

	/* The lock lets us see all the ranges of a commit, or none. */
	mutex_lock(&buffer->log.commit_lock);
	for (number = 0; number < HY_MAX_RANGES; number++)
		if (hy_ranges_get(&buffer->ranges, number, &range) && range.committed)
			committed |= BIT_ULL(number);
	mutex_unlock(&buffer->log.commit_lock);
	return committed;
}

bool hy_clears_are_due(struct hy_buffered *buffered, bool retry)
{
	struct hy_buffer *buffer = buffered->buffer;

	return (retry || !READ_ONCE(buffer->ranges.stuck)) && committed_ranges(buffer);
}

/* Ranges that are durable on the origin, except for the blocks that the versions stand for. */
struct departure {
	struct hy_buffer *buffer;
	u64 numbers;
	struct list_head versions;
	unsigned int nr_versions;
};

static void add_departure(void *context)
{
	struct departure *departure = context;
	struct hy_version *version;
	u64 rest;

	list_for_each_entry(version, &departure->versions, list)
		hy_buffer_log_version(departure->buffer, version);
	for (rest = departure->numbers; rest; rest &= rest - 1)
		hy_buffer_log_range(departure->buffer, __ffs64(rest), HY_ENTRY_RANGE_DROP);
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
		version->epoch = buffer->ranges.all[__ffs64(departure->numbers)].epoch;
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
	version->state = HY_VERSION_DIRTY;
	list_move_tail(&version->list, &buffer->dirty);
	hy_version_set_stuck(&buffer->versions, version, true);
	mutex_unlock(&shard->lock);
}

/*
 * Drops ranges from the buffer.  With @bad, @numbers is one range, and those of its blocks stay
 * in the buffer as versions.  So a bad sector does not hold up later writes to the whole range.
 */
static int drop(struct hy_buffered *buffered, u64 numbers, const struct hy_unwritable *bad)
{
	struct hy_buffer *buffer = buffered->buffer;
	struct departure departure = { buffer, numbers, LIST_HEAD_INIT(departure.versions) };
	struct hy_version *version, *next;
	struct hy_grant grant = {};
	unsigned int i;

	WARN_ON_ONCE(bad && hweight64(numbers) != 1);
	if (bad && !hy_space_reserve(&buffer->space, &grant, 0, bad->nr))
		return -ENOSPC;

	mutex_lock(&buffer->log.commit_lock);
	for (i = 0; bad && i < bad->nr; i++)
		keep_zeroes(&departure, &grant, bad->blocks[i]);
	hy_space_unreserve(&buffer->space, &grant);
	if (hy_epochs_log(&buffered->epochs, hweight64(numbers) + departure.nr_versions, 0,
			  add_departure, &departure))
		buffer->log.outdated = true;

	list_for_each_entry_safe(version, next, &departure.versions, list)
		install_zeroes(buffer, version);
	for (; numbers; numbers &= numbers - 1) {
		const struct hy_range *range = &buffer->ranges.all[__ffs64(numbers)];

		hy_watches_fire(&buffer->watches, range->block, range->count);
		hy_log_forget(&buffer->log, range->generation);
		hy_ranges_set(&buffer->ranges, __ffs64(numbers), NULL);
	}
	mutex_unlock(&buffer->log.commit_lock);
	hy_room_note_progress(&buffered->room);
	return 0;
}

/* Clears those of @numbers that have @base.  Returns those that the caller has yet to drop. */
static u64 clear(struct hy_buffered *buffered, u64 numbers, enum hy_base base, bool *failed)
{
	struct hy_buffer *buffer = buffered->buffer;
	u64 cleared = 0;

	for (; numbers; numbers &= numbers - 1) {
		const struct hy_range *range = &buffer->ranges.all[__ffs64(numbers)];
		u64 bit = BIT_ULL(__ffs64(numbers));
		struct hy_unwritable bad = {};

		if (range->base != base)
			continue;
		/* A bad block's dirty cell is dropped too, which is safe only if the log works. */
		if (hy_cached_clear(buffered->cached, range->block, range->count,
				    base == HY_BASE_ZERO,
				    hy_log_failed(&buffer->log) ? NULL : &bad) ||
		    (bad.nr && drop(buffered, bit, &bad)))
			*failed = true;
		else if (!bad.nr)
			cleared |= bit;
	}
	return cleared;
}

/*
 * A discarded block may read as zeroes, but a zeroed block must not be discarded.  So if all the
 * discards go first, the ranges need not keep their order.
 */
void hy_clears_destage(struct hy_buffered *buffered)
{
	struct hy_buffer *buffer = buffered->buffer;
	u64 cleared, numbers = committed_ranges(buffer);
	bool failed = false;

	hy_victims_prepare(buffered);
	cleared = clear(buffered, numbers, HY_BASE_DISCARD, &failed);
	/* Drop these now, or after a crash a discard could be repeated over the zeroes. */
	if (cleared)
		drop(buffered, cleared, NULL);
	numbers &= ~cleared;
	cleared = failed ? 0 : clear(buffered, numbers, HY_BASE_ZERO, &failed);
	if (cleared)
		drop(buffered, cleared, NULL);

	if (failed != READ_ONCE(buffer->ranges.stuck)) {
		WRITE_ONCE(buffer->ranges.stuck, failed);
		hy_monitor_notify(buffer->monitor);
	}
}
