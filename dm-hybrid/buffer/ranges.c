// SPDX-License-Identifier: GPL-2.0
/*
 * Large discards and write-zeroes.  Each is one entry in its epoch, whatever its
 * size, and goes down only after that epoch's commit.
 */
#include "internal.h"

u64 hy_range_epoch(struct hy_buffer *buffer, u64 block, u64 up_to)
{
	unsigned int sequence;
	u64 epoch, used;

	do {
		sequence = read_seqbegin(&buffer->range_lock);
		epoch = 0;
		for (used = buffer->ranges_used; used; used &= used - 1) {
			const struct hy_range *range = &buffer->ranges[__ffs64(used)];

			if (block - range->block < range->count && range->epoch <= up_to)
				epoch = max(epoch, range->epoch);
		}
	} while (read_seqretry(&buffer->range_lock, sequence));
	return epoch;
}

bool hy_range_get(struct hy_buffer *buffer, unsigned int number, struct hy_range *range)
{
	unsigned int sequence;
	bool used;

	do {
		sequence = read_seqbegin(&buffer->range_lock);
		used = buffer->ranges_used & BIT_ULL(number);
		*range = buffer->ranges[number];
	} while (read_seqretry(&buffer->range_lock, sequence));
	return used;
}

/* With no @range, frees the number. */
void hy_range_set(struct hy_buffer *buffer, unsigned int number, const struct hy_range *range)
{
	write_seqlock(&buffer->range_lock);
	if (range) {
		buffer->ranges[number] = *range;
		buffer->ranges_used |= BIT_ULL(number);
	} else {
		buffer->ranges_used &= ~BIT_ULL(number);
	}
	WRITE_ONCE(buffer->nr_ranges, hweight64(buffer->ranges_used));
	write_sequnlock(&buffer->range_lock);
}

static bool remove_open(struct hy_buffer *buffer, struct hy_shard *shard, struct hy_version *newest,
			void *context)
{
	if (newest->epoch == buffer->epoch) {
		hy_table_remove(buffer, shard, newest);
		atomic_dec(&buffer->epoch_blocks);
	}
	return true;
}

void hy_range_open(struct hy_buffer *buffer, u64 block, u64 count, enum hy_base base)
{
	const struct hy_range range = {
		.block = block, .count = count, .epoch = buffer->epoch, .base = base,
	};
	struct hy_range other;
	unsigned int number = 0;

	while (hy_range_get(buffer, number, &other))
		number++;
	/* In this order, so that no reader sees what the open versions had replaced. */
	hy_range_set(buffer, number, &range);
	WRITE_ONCE(buffer->epoch_ranges, buffer->epoch_ranges + 1);
	hy_table_sweep(buffer, block, block + count, remove_open, NULL);
}

static bool remove_hidden(struct hy_buffer *buffer, struct hy_shard *shard,
			  struct hy_version *newest, void *context)
{
	struct hy_version *hidden = newest;

	if (newest->state != HY_VERSION_CLEAN)
		hidden = hy_committed_version(newest);
	if (hidden)
		hy_table_remove(buffer, shard, hidden);
	return true;
}

void hy_range_apply(struct hy_buffer *buffer, const struct hy_range *range)
{
	hy_table_sweep(buffer, range->block, range->block + range->count, remove_hidden, NULL);
}

/* Ranges that only the destager will change from now on. */
static u64 committed_ranges(struct hy_buffer *buffer)
{
	struct hy_range range;
	unsigned int number;
	u64 committed = 0;

	if (!READ_ONCE(buffer->nr_ranges))
		return 0;

	mutex_lock(&buffer->commit_lock);
	for (number = 0; number < HY_MAX_RANGES; number++)
		if (hy_range_get(buffer, number, &range) && range.epoch <= buffer->committed_epoch)
			committed |= BIT_ULL(number);
	mutex_unlock(&buffer->commit_lock);
	return committed;
}

bool hy_ranges_are_due(struct hy_buffer *buffer, bool retry)
{
	return (retry || !READ_ONCE(buffer->ranges_stuck)) && committed_ranges(buffer);
}

/* Ranges that are durable below, but for the blocks that these versions stand for. */
struct departure {
	u64 numbers;
	struct list_head versions;
	unsigned int nr_versions;
};

static void add_departure(struct hy_buffer *buffer, void *context)
{
	struct departure *departure = context;
	struct hy_version *version;
	u64 rest;

	list_for_each_entry(version, &departure->versions, list)
		hy_log_add_version(buffer, version);
	for (rest = departure->numbers; rest; rest &= rest - 1)
		hy_log_add_range(buffer, __ffs64(rest), HY_ENTRY_RANGE_DROP);
}

/* Needs commit_lock, so that a block with no committed version stays without one. */
static void keep_zeroes(struct hy_buffer *buffer, struct departure *departure,
			struct hy_grant *grant, u64 block)
{
	struct hy_shard *shard = hy_shard_lock(buffer, block);
	struct hy_version *version;

	if (!hy_committed_version(hy_table_find(shard, block))) {
		version = hy_version_alloc(buffer, shard, grant, block);
		version->epoch = buffer->ranges[__ffs64(departure->numbers)].epoch;
		version->content.base = HY_BASE_ZERO;
		list_add_tail(&version->list, &departure->versions);
		departure->nr_versions++;
	}
	mutex_unlock(&shard->lock);
}

/* It is older than whatever the block has. */
static void install_zeroes(struct hy_buffer *buffer, struct hy_version *version)
{
	struct hy_shard *shard = hy_shard_lock(buffer, version->block);

	hy_table_append(shard, version);
	version->state = HY_VERSION_DIRTY;
	list_move_tail(&version->list, &buffer->dirty);
	hy_version_set_stuck(buffer, version, true);
	mutex_unlock(&shard->lock);
}

/*
 * With @bad, @numbers is one range, and those of its blocks stay behind as versions.
 * So a bad sector holds up no later write to the rest of the range.
 */
static int drop(struct hy_buffer *buffer, u64 numbers, const struct hy_bad_blocks *bad)
{
	struct departure departure = { numbers, LIST_HEAD_INIT(departure.versions) };
	struct hy_version *version, *next;
	struct hy_grant grant = {};
	unsigned int i;
	int r;

	if (bad && !hy_grant_try(buffer, &grant, 0, bad->nr))
		return -ENOSPC;

	mutex_lock(&buffer->commit_lock);
	for (i = 0; bad && i < bad->nr; i++)
		keep_zeroes(buffer, &departure, &grant, bad->blocks[i]);
	hy_grant_return(buffer, &grant);
	r = hy_log_commit(buffer, hweight64(numbers) + departure.nr_versions, 0, add_departure,
			  &departure);
	if (r)
		buffer->overtaken = true;	/* the log still has the ranges */

	list_for_each_entry_safe(version, next, &departure.versions, list)
		install_zeroes(buffer, version);
	for (; numbers; numbers &= numbers - 1) {
		const struct hy_range *range = &buffer->ranges[__ffs64(numbers)];

		hy_watches_notify(buffer, range->block, range->count);
		hy_log_forget(buffer, range->generation);
		hy_range_set(buffer, __ffs64(numbers), NULL);
	}
	mutex_unlock(&buffer->commit_lock);
	hy_note_progress(buffer);
	return 0;
}

/* Returns those of @numbers that have @base, are now durable below, and are yet to be dropped. */
static u64 send_down(struct hy_buffer *buffer, u64 numbers, enum hy_base base, bool *failed)
{
	u64 sent = 0;

	for (; numbers; numbers &= numbers - 1) {
		const struct hy_range *range = &buffer->ranges[__ffs64(numbers)];
		u64 bit = BIT_ULL(__ffs64(numbers));
		struct hy_bad_blocks bad = {};

		if (range->base != base)
			continue;
		/* A dirty cell of a bad block is dropped too, so the log must have the range. */
		if (hy_cache_clear(buffer->cache, range->block, range->count, base == HY_BASE_ZERO,
				   hy_log_failed(buffer) ? NULL : &bad) ||
		    (bad.nr && drop(buffer, bit, &bad)))
			*failed = true;
		else if (!bad.nr)
			sent |= bit;
	}
	return sent;
}

/*
 * Zeroes are a right outcome for a discard, but not the other way round.  So the
 * discards go first, and the order among ranges need not be kept.
 */
void hy_ranges_destage(struct hy_buffer *buffer)
{
	u64 numbers = committed_ranges(buffer);
	bool failed = false;
	u64 sent;

	hy_victims_prepare(buffer);
	sent = send_down(buffer, numbers, HY_BASE_DISCARD, &failed);
	/* Or a crash could send a discard down again, over zeroes that were dropped first. */
	if (sent)
		drop(buffer, sent, NULL);
	numbers &= ~sent;
	sent = failed ? 0 : send_down(buffer, numbers, HY_BASE_ZERO, &failed);
	if (sent)
		drop(buffer, sent, NULL);

	if (failed != READ_ONCE(buffer->ranges_stuck)) {
		WRITE_ONCE(buffer->ranges_stuck, failed);
		hy_health_changed(buffer->core);
	}
}

/* Copies range @number if it is stuck. */
static bool get_stuck(struct hy_buffer *buffer, unsigned int number, struct hy_range *range)
{
	return READ_ONCE(buffer->ranges_stuck) && hy_range_get(buffer, number, range) &&
	       range->epoch <= READ_ONCE(buffer->committed_epoch);
}

u64 hy_ranges_stuck_blocks(struct hy_buffer *buffer)
{
	struct hy_range range;
	unsigned int number;
	u64 blocks = 0;

	for (number = 0; number < HY_MAX_RANGES; number++)
		if (get_stuck(buffer, number, &range))
			blocks += range.count;
	return blocks;
}

unsigned int hy_ranges_list_stuck(struct hy_buffer *buffer, u64 from, u64 *blocks,
				  unsigned int max)
{
	unsigned int number, nr = 0;

	while (nr < max) {
		u64 first = U64_MAX, end = 0;
		struct hy_range range;

		for (number = 0; number < HY_MAX_RANGES; number++) {
			if (get_stuck(buffer, number, &range) && range.block + range.count > from &&
			    range.block < first) {
				first = range.block;
				end = range.block + range.count;
			}
		}
		if (!end)
			break;
		for (from = max(from, first); from < end && nr < max; from++)
			blocks[nr++] = from;
	}
	return nr;
}
