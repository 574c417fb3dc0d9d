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

/* Returns those of @numbers that have @base and are now durable below. */
static u64 send_down(struct hy_buffer *buffer, u64 numbers, enum hy_base base, bool *failed)
{
	u64 sent = 0;

	for (; numbers; numbers &= numbers - 1) {
		const struct hy_range *range = &buffer->ranges[__ffs64(numbers)];

		if (range->base != base)
			continue;
		if (hy_cache_clear(buffer->cache, range->block, range->count, base == HY_BASE_ZERO))
			*failed = true;
		else
			sent |= BIT_ULL(__ffs64(numbers));
	}
	return sent;
}

static void drop(struct hy_buffer *buffer, u64 numbers)
{
	u64 rest;

	mutex_lock(&buffer->commit_lock);
	hy_log_begin(buffer, hweight64(numbers), 0);
	for (rest = numbers; rest; rest &= rest - 1)
		hy_log_add_range(buffer, __ffs64(rest), HY_ENTRY_RANGE_DROP);
	hy_log_end(buffer);

	for (rest = numbers; rest; rest &= rest - 1) {
		const struct hy_range *range = &buffer->ranges[__ffs64(rest)];

		hy_watches_notify(buffer, range->block, range->count);
		hy_log_forget(buffer, range->generation);
		hy_range_set(buffer, __ffs64(rest), NULL);
	}
	mutex_unlock(&buffer->commit_lock);
	hy_note_progress(buffer);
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
	if (!failed)
		sent |= send_down(buffer, numbers, HY_BASE_ZERO, &failed);
	WRITE_ONCE(buffer->ranges_stuck, failed);
	if (sent)
		drop(buffer, sent);
}
