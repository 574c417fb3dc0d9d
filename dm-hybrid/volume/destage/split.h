/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Divides the blocks that are being destaged between the SSD and the origin, so that both
 * devices finish at the same time.
 *
 * These functions take no lock and do not sleep.  The caller guards the structs.
 */
#ifndef HY_VOLUME_DESTAGE_SPLIT_H
#define HY_VOLUME_DESTAGE_SPLIT_H

#include "io/speed.h"

/* An extent of fewer blocks than this is not worth a seek on the origin. */
#define HY_LONG_EXTENT 16U

/* A run of consecutive blocks. */
struct hy_extent {
	u32 first;		/* set by the caller, to identify the extent */
	u32 blocks;
	bool stream;		/* for the caller's use */
	u32 to_origin;		/* the result: how many blocks, from its start, go to the origin */
};

/*
 * Sets to_origin in each extent.  The longest extents go to the origin, and the rest to the
 * cache.  This reorders @extents.
 */
void hy_split(struct hy_extent *extents, unsigned int nr, const struct hy_speed *origin,
	      const struct hy_speed *cache);

#endif
