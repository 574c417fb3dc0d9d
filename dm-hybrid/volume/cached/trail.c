// SPDX-License-Identifier: GPL-2.0
#include <linux/string.h>

#include "volume/cached/trail.h"

void hy_trail_add(struct hy_trail *trail, hy_block_t block, u64 count)
{
	struct hy_stretch *stretches = trail->stretches;
	unsigned int i;

	spin_lock(&trail->lock);
	for (i = 0; i < trail->nr; i++)
		if (hy_block_add(stretches[i].block, stretches[i].count) == block)
			break;
	if (i == trail->nr && i < HY_TRAIL_STRETCHES) {
		stretches[i] = (struct hy_stretch){ .block = block };
		WRITE_ONCE(trail->nr, i + 1);
	}
	if (i < trail->nr) {
		stretches[i].count += count;
		WRITE_ONCE(trail->blocks, trail->blocks + count);
	}
	spin_unlock(&trail->lock);
}

struct hy_stretch hy_trail_peek(struct hy_trail *trail)
{
	struct hy_stretch stretch = {};

	spin_lock(&trail->lock);
	if (trail->nr)
		stretch = trail->stretches[0];
	spin_unlock(&trail->lock);
	return stretch;
}

void hy_trail_advance(struct hy_trail *trail, u64 count)
{
	struct hy_stretch rest;

	spin_lock(&trail->lock);
	rest = trail->stretches[0];
	rest = (struct hy_stretch){ hy_block_add(rest.block, count), rest.count - count };
	memmove(trail->stretches, trail->stretches + 1, (trail->nr - 1) * sizeof(rest));
	trail->stretches[trail->nr - 1] = rest;
	WRITE_ONCE(trail->nr, trail->nr - !rest.count);
	WRITE_ONCE(trail->blocks, trail->blocks - count);
	spin_unlock(&trail->lock);
}
