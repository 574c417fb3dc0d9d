// SPDX-License-Identifier: GPL-2.0
#include <linux/minmax.h>
#include <linux/string.h>

#include "volume/cached/stuck.h"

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

	spin_lock(&stuck->lock);
	memmove(stuck->blocks + i + 1, stuck->blocks + i, (stuck->nr - i) * sizeof(block));
	stuck->blocks[i] = block;
	WRITE_ONCE(stuck->nr, stuck->nr + 1);
	spin_unlock(&stuck->lock);
	return true;
}

void hy_stuck_remove(struct hy_stuck *stuck, unsigned int first, unsigned int count)
{
	spin_lock(&stuck->lock);
	WRITE_ONCE(stuck->nr, stuck->nr - count);
	memmove(stuck->blocks + first, stuck->blocks + first + count,
		(stuck->nr - first) * sizeof(*stuck->blocks));
	spin_unlock(&stuck->lock);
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
