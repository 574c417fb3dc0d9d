/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How long a device takes to write, as learned from timings.
 *
 * These functions take no lock and are safe in any context.  The caller guards the struct.
 */
#ifndef HY_IO_SPEED_H
#define HY_IO_SPEED_H

#include <linux/types.h>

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

/* Timing less than this would measure the latency of one request, and not a speed. */
static inline bool hy_speed_is_measurable(u32 extents, u32 blocks)
{
	return extents >= 4 || blocks >= 64;
}

/*
 * Moves @estimate a quarter of the way to @measured, which counts as at most four times the
 * estimate.  Otherwise one stall could make a device look so slow that it gets no more work,
 * and then it would never be measured again.
 */
u32 hy_speed_blend(u32 estimate, u64 measured);

#endif
