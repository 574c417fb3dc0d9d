// SPDX-License-Identifier: GPL-2.0
#include <linux/math64.h>
#include <linux/minmax.h>

#include "io/speed.h"

u32 hy_speed_blend(u32 estimate, u64 measured)
{
	measured = min_t(u64, measured, min_t(u64, 4ULL * estimate + 4, 1U << 30));
	return max_t(u64, (3ULL * estimate + measured) / 4, 1);
}

/* One timing cannot determine both terms, so it corrects the one that took more of the time. */
void hy_speed_learn(struct hy_speed *speed, u32 extents, u32 blocks, u64 ns)
{
	u64 seeking = (u64)extents * speed->extent_ns;
	u64 moving = (u64)blocks * speed->block_ns;

	if (!extents || !hy_speed_is_measurable(extents, blocks))
		return;
	if (moving >= seeking)
		speed->block_ns = hy_speed_blend(speed->block_ns,
						 div_u64(ns - min(seeking, ns / 2), blocks));
	else
		speed->extent_ns = hy_speed_blend(speed->extent_ns,
						  div_u64(ns - min(moving, ns / 2), extents));
}
