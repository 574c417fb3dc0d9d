/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Divides the blocks that are being destaged between the SSD and the origin, so that both
 * devices finish at the same time.
 *
 * These functions take no lock and do not sleep.  The caller guards the structs.
 */
#ifndef HY_VOLUME_DESTAGE_SPLIT_H
#define HY_VOLUME_DESTAGE_SPLIT_H

#include <linux/types.h>

/* An extent of fewer blocks than this is not worth a seek on the origin. */
#define HY_LONG_EXTENT 16U

/* A device's service time is extents * extent_ns + blocks * block_ns. */
struct hy_speed {
	u32 extent_ns;
	u32 block_ns;
};

/* The estimates to start with, before anything has been measured. */
#define HY_SPEED_OF_HDD ((struct hy_speed){ .extent_ns = 4000000, .block_ns = 25000 })
#define HY_SPEED_OF_SSD ((struct hy_speed){ .extent_ns = 10000, .block_ns = 8000 })

static inline u64 hy_speed_ns(const struct hy_speed *speed, u32 extents, u32 blocks)
{
	return (u64)extents * speed->extent_ns + (u64)blocks * speed->block_ns;
}

/* Corrects @speed, given that the device took @ns to write @blocks in @extents. */
void hy_speed_learn(struct hy_speed *speed, u32 extents, u32 blocks, u64 ns);

/* A run of consecutive blocks. */
struct hy_extent {
	u32 first;		/* set by the caller, to identify the extent */
	u32 blocks;
	u32 to_origin;		/* the result: how many blocks, from its start, go to the origin */
};

/*
 * Sets to_origin in each extent.  The longest extents go to the origin, and the rest to the
 * cache.  This reorders @extents.
 */
void hy_split(struct hy_extent *extents, unsigned int nr, const struct hy_speed *origin,
	      const struct hy_speed *cache);

#endif
