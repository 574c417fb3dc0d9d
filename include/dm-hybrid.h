/* SPDX-License-Identifier: GPL-2.0 */
/*
 * dm-hybrid's interface for other kernel code.
 */
#ifndef DM_HYBRID_H
#define DM_HYBRID_H

#include <linux/bitops.h>
#include <linux/types.h>

struct block_device;

/* In 512-byte sectors of the volume; all three are multiples of 8. */
struct dm_hybrid_range {
	u64 destination;
	u64 source;
	u64 length;
};

#define DM_HYBRID_MAX_RANGES	65536

/* Discard the sources that are not also destinations, in the same step. */
#define DM_HYBRID_MOVE		BIT(0)

/**
 * dm_hybrid_remap() - make each destination read as its source did
 * @bdev: the volume, which the caller holds open
 * @ranges: what to remap; destinations must not overlap each other
 * @nr_ranges: at most DM_HYBRID_MAX_RANGES
 * @flags: 0 or DM_HYBRID_MOVE
 *
 * All ranges change together or not at all, durably before the call returns.
 * Remap acts below every page cache: the caller syncs the ranges, keeps I/O off
 * them during the call and invalidates them afterwards.
 *
 * Context: Sleeps and waits for I/O, so never from a ->submit_bio() method.
 * Return: 0, or -ENODEV if @bdev is not a running hybrid volume, -EOPNOTSUPP if it
 * has no buffer, -EROFS, -EBUSY if it is suspended, -EINVAL for a bad range,
 * -E2BIG past a limit, -ENOMEM, or -EIO.  Only -EIO leaves the outcome unknown,
 * and even then either all ranges have changed or none has.
 */
int dm_hybrid_remap(struct block_device *bdev, const struct dm_hybrid_range *ranges,
		    unsigned int nr_ranges, unsigned int flags);

#endif
