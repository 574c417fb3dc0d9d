// SPDX-License-Identifier: GPL-2.0
#include <linux/log2.h>
#include <linux/minmax.h>

#include "pool/buffer/heat.h"

/* Four sweeps cool the hottest block. */
#define MAX_REWRITES 15

/* From 256 KiB up.  To spare the last blocks of such writes would only cut a stream. */
#define STREAM_ORDER 6

struct hy_heat hy_heat_of_write(const struct hy_heat *previous, unsigned int nr_blocks)
{
	return (struct hy_heat) {
		.rewrites = previous ? min(previous->rewrites + 1, MAX_REWRITES) : 0,
		.size_order = ilog2(nr_blocks),
	};
}

/* A large write is cheap to destage, and gains least by staying. */
bool hy_heat_spares(struct hy_heat *heat, u32 now, u32 capacity)
{
	bool frequent = heat->rewrites >> heat->size_order / 2;

	if (heat->size_order < STREAM_ORDER &&
	    now - heat->committed_at < (capacity / 8) >> heat->size_order)
		return true;
	heat->rewrites /= 2;
	return frequent;
}
