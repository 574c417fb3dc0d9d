// SPDX-License-Identifier: GPL-2.0
#include <linux/log2.h>
#include <linux/minmax.h>

#include "pool/buffer/heat.h"

/* Each sweep halves the count, so four sweeps cool even the hottest block. */
#define MAX_REWRITES 15

/*
 * A write of 256 KiB or more is not spared for being recent.  It is probably part of a stream,
 * and keeping its last blocks back would only split one sequential write to the origin in two.
 */
#define STREAM_ORDER 6

struct hy_heat hy_heat_of_write(const struct hy_heat *previous, unsigned int nr_blocks)
{
	return (struct hy_heat) {
		.rewrites = previous ? min(previous->rewrites + 1, MAX_REWRITES) : 0,
		.size_order = ilog2(nr_blocks),
	};
}

/* A large write is cheap to destage, so it gains the least from staying in the buffer. */
bool hy_heat_spares(struct hy_heat *heat, u32 now, u32 capacity)
{
	bool frequent = heat->rewrites >> heat->size_order / 2;

	if (heat->size_order < STREAM_ORDER &&
	    now - heat->committed_at < (capacity / 8) >> heat->size_order)
		return true;
	heat->rewrites /= 2;
	return frequent;
}
