// SPDX-License-Identifier: GPL-2.0
#include <linux/bitops.h>
#include <linux/minmax.h>

#include "pool/buffer/ranges.h"

void hy_ranges_init(struct hy_ranges *ranges)
{
	seqlock_init(&ranges->lock);
}

u64 hy_ranges_epoch(struct hy_ranges *ranges, hy_block_t block, u64 up_to)
{
	unsigned int sequence;
	u64 epoch, used;

	do {
		sequence = read_seqbegin(&ranges->lock);
		epoch = 0;
		for (used = ranges->used; used; used &= used - 1) {
			const struct hy_range *range = &ranges->all[__ffs64(used)];

			if (hy_block_within(block, range->block, range->count) &&
			    range->epoch <= up_to)
				epoch = max(epoch, range->epoch);
		}
	} while (read_seqretry(&ranges->lock, sequence));
	return epoch;
}

bool hy_ranges_get(struct hy_ranges *ranges, unsigned int number, struct hy_range *range)
{
	unsigned int sequence;
	bool used;

	do {
		sequence = read_seqbegin(&ranges->lock);
		used = ranges->used & BIT_ULL(number);
		*range = ranges->all[number];
	} while (read_seqretry(&ranges->lock, sequence));
	return used;
}

bool hy_ranges_overlap(struct hy_ranges *ranges, hy_block_t block, u64 count)
{
	struct hy_range range;
	unsigned int number;

	for (number = 0; number < HY_MAX_RANGES; number++)
		if (hy_ranges_get(ranges, number, &range) &&
		    hy_blocks_overlap(block, count, range.block, range.count))
			return true;
	return false;
}

void hy_ranges_set(struct hy_ranges *ranges, unsigned int number, const struct hy_range *range)
{
	write_seqlock(&ranges->lock);
	if (range) {
		ranges->all[number] = *range;
		ranges->used |= BIT_ULL(number);
	} else {
		ranges->used &= ~BIT_ULL(number);
	}
	WRITE_ONCE(ranges->nr, hweight64(ranges->used));
	write_sequnlock(&ranges->lock);
}

void hy_ranges_add(struct hy_ranges *ranges, const struct hy_range *range)
{
	struct hy_range other;
	unsigned int number = 0;

	WARN_ON_ONCE(hy_ranges_count(ranges) == HY_MAX_RANGES);
	while (hy_ranges_get(ranges, number, &other))
		number++;
	hy_ranges_set(ranges, number, range);
}

static bool get_stuck(struct hy_ranges *ranges, unsigned int number, struct hy_range *range)
{
	return READ_ONCE(ranges->stuck) && hy_ranges_get(ranges, number, range) && range->committed;
}

u64 hy_ranges_count_stuck(struct hy_ranges *ranges)
{
	struct hy_range range;
	unsigned int number;
	u64 blocks = 0;

	for (number = 0; number < HY_MAX_RANGES; number++)
		if (get_stuck(ranges, number, &range))
			blocks += range.count;
	return blocks;
}

unsigned int hy_ranges_list_stuck(struct hy_ranges *ranges, hy_block_t from, hy_block_t *blocks,
				  unsigned int max)
{
	unsigned int number, nr = 0;
	u64 next = hy_block_nr(from);

	while (nr < max) {
		u64 first = U64_MAX, end = 0;
		struct hy_range range;

		/* Find the lowest range that reaches past the blocks that are listed so far. */
		for (number = 0; number < HY_MAX_RANGES; number++) {
			if (get_stuck(ranges, number, &range) &&
			    hy_block_nr(range.block) + range.count > next &&
			    hy_block_nr(range.block) < first) {
				first = hy_block_nr(range.block);
				end = first + range.count;
			}
		}
		if (!end)
			break;
		for (next = max(next, first); next < end && nr < max; next++)
			blocks[nr++] = hy_block(next);
	}
	return nr;
}
