/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Sharing a batch between the SSD and the HDD so that both finish together.
 * Plain functions on plain data.
 */
#ifndef HY_VOLUME_DESTAGE_SPLIT_H
#define HY_VOLUME_DESTAGE_SPLIT_H

#include <linux/types.h>

/* No shorter extent pays for a seek. */
#define HY_LONG_EXTENT 16U

/* A device's service time is extents * extent_ns + blocks * block_ns. */
struct hy_speed {
	u32 extent_ns;
	u32 block_ns;
};

/* Where the estimates begin. */
#define HY_SPEED_OF_HDD ((struct hy_speed){ .extent_ns = 4000000, .block_ns = 25000 })
#define HY_SPEED_OF_SSD ((struct hy_speed){ .extent_ns = 10000, .block_ns = 8000 })

static inline u64 hy_speed_ns(const struct hy_speed *speed, u32 extents, u32 blocks)
{
	return (u64)extents * speed->extent_ns + (u64)blocks * speed->block_ns;
}

/* The device took @ns for @blocks in @extents. */
void hy_speed_learn(struct hy_speed *speed, u32 extents, u32 blocks, u64 ns);

struct hy_extent {
	u32 first;		/* the caller's */
	u32 blocks;
	u32 to_origin;		/* the result: so many of its first blocks */
};

/* The largest extents go to the origin and the smallest to the cache.  Reorders @extents. */
void hy_split(struct hy_extent *extents, unsigned int nr, const struct hy_speed *origin,
	      const struct hy_speed *cache);

#endif
