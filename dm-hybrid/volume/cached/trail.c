// SPDX-License-Identifier: GPL-2.0
#include <linux/string.h>

#include "volume/cached/trail.h"

void hy_trail_add(struct hy_trail *trail, hy_block_t block, u64 count)
{
	struct hy_trail_leg *legs = trail->legs;
	unsigned int i;

	spin_lock(&trail->lock);
	for (i = 0; i < trail->nr; i++)
		if (hy_block_add(legs[i].block, legs[i].count) == block)
			break;
	if (i == trail->nr && i < HY_TRAIL_LEGS) {
		legs[i] = (struct hy_trail_leg){ .block = block };
		WRITE_ONCE(trail->nr, i + 1);
	}
	if (i < trail->nr) {
		legs[i].count += count;
		WRITE_ONCE(trail->blocks, trail->blocks + count);
	}
	spin_unlock(&trail->lock);
}

struct hy_trail_leg hy_trail_peek(struct hy_trail *trail)
{
	struct hy_trail_leg leg = {};

	spin_lock(&trail->lock);
	if (trail->nr)
		leg = trail->legs[0];
	spin_unlock(&trail->lock);
	return leg;
}

void hy_trail_advance(struct hy_trail *trail, u64 count)
{
	struct hy_trail_leg rest;

	spin_lock(&trail->lock);
	rest = trail->legs[0];
	rest = (struct hy_trail_leg){ hy_block_add(rest.block, count), rest.count - count };
	memmove(trail->legs, trail->legs + 1, (trail->nr - 1) * sizeof(rest));
	trail->legs[trail->nr - 1] = rest;
	WRITE_ONCE(trail->nr, trail->nr - !rest.count);
	WRITE_ONCE(trail->blocks, trail->blocks - count);
	spin_unlock(&trail->lock);
}
