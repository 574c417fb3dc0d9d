// SPDX-License-Identifier: GPL-2.0
#include <linux/minmax.h>
#include <linux/string.h>

#include "volume/cached/stuck.h"

/* A disk may take seconds to fail at a bad sector, and serves nobody meanwhile. */
#define MAX_RETRY_DELAY (60 * HZ)

/* The place of the lowest block from @block on. */
static unsigned int find(const struct hy_stuck *stuck, hy_block_t block)
{
	unsigned int low = 0, high = stuck->nr;

	while (low < high) {
		unsigned int middle = (low + high) / 2;

		if (hy_block_before(stuck->blocks[middle], block))
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

bool hy_stuck_has(const struct hy_stuck *stuck, hy_block_t block)
{
	unsigned int i = find(stuck, block);

	return i < stuck->nr && stuck->blocks[i] == block;
}

bool hy_stuck_add(struct hy_stuck *stuck, hy_block_t block)
{
	unsigned int i = find(stuck, block);

	if (hy_stuck_has(stuck, block))
		return true;
	if (stuck->nr == HY_MAX_STUCK)
		return false;
	if (!stuck->nr) {
		stuck->retried_at = jiffies;
		stuck->retry_delay = HY_RETRY_DELAY;
	}

	spin_lock(&stuck->lock);
	memmove(stuck->blocks + i + 1, stuck->blocks + i, (stuck->nr - i) * sizeof(block));
	stuck->blocks[i] = block;
	WRITE_ONCE(stuck->nr, stuck->nr + 1);
	spin_unlock(&stuck->lock);
	return true;
}

void hy_stuck_clear(struct hy_stuck *stuck)
{
	spin_lock(&stuck->lock);
	WRITE_ONCE(stuck->nr, 0);
	spin_unlock(&stuck->lock);
}

void hy_stuck_prune(struct hy_stuck *stuck, struct hy_cells *cells)
{
	unsigned int i, kept = 0;

	spin_lock(&stuck->lock);
	for (i = 0; i < stuck->nr; i++)
		if (hy_cells_block_is(cells, stuck->blocks[i], HY_CELLS_DIRTY))
			stuck->blocks[kept++] = stuck->blocks[i];
	WRITE_ONCE(stuck->nr, kept);
	spin_unlock(&stuck->lock);
}

unsigned long hy_stuck_until_retry(const struct hy_stuck *stuck)
{
	return stuck->nr ? hy_clock_left(stuck->retried_at, stuck->retry_delay) : HY_UNTIL_KICKED;
}

void hy_stuck_begin_retry(struct hy_stuck *stuck, struct hy_round *round)
{
	unsigned int i = find(stuck, stuck->hand);

	if (i == stuck->nr)
		i = 0;
	while (i < stuck->nr && hy_round_add(round, stuck->blocks[i]))
		i++;
	stuck->hand = i < stuck->nr ? stuck->blocks[i] : hy_block(0);
}

void hy_stuck_end_retry(struct hy_stuck *stuck, bool helped)
{
	stuck->retried_at = jiffies;
	stuck->retry_delay = helped ? 0 : clamp_t(unsigned long, 2 * stuck->retry_delay,
						  HY_RETRY_DELAY, MAX_RETRY_DELAY);
}

unsigned int hy_stuck_list(struct hy_stuck *stuck, hy_block_t from, hy_block_t *blocks,
			   unsigned int max)
{
	unsigned int first, nr;

	spin_lock(&stuck->lock);
	first = find(stuck, from);
	nr = min(stuck->nr - first, max);
	memcpy(blocks, stuck->blocks + first, nr * sizeof(*blocks));
	spin_unlock(&stuck->lock);
	return nr;
}
