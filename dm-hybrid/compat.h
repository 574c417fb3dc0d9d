/* SPDX-License-Identifier: GPL-2.0 */
/*
 * All the differences between the kernels that we build for are handled here.  The rest of the
 * code is written for the newest kernel.
 *
 * Stable and vendor kernels take backports, so a version number does not say what a kernel has.
 * We test for a macro with #ifdef.  For anything else there is a small file in probes/, and the
 * build defines HAVE_NAME if probes/name.c compiles.  The simulator runs no probes, so it looks
 * like the oldest kernel.
 */
#ifndef HY_COMPAT_H
#define HY_COMPAT_H

#include <generated/probes.h>
#include <linux/blkdev.h>

#ifndef BLK_OPEN_WRITE
#define BLK_OPEN_WRITE FMODE_WRITE
#endif

/* In older kernels a work queue is per-CPU by default, and there is no flag for that. */
#ifndef HAVE_WQ_PERCPU
#define WQ_PERCPU 0
#endif

#ifdef HAVE_PAGEMAP_BY_PFN_ALONE
#define compat_get_dev_pagemap(pfn) get_dev_pagemap(pfn)
#else
#define compat_get_dev_pagemap(pfn) get_dev_pagemap(pfn, NULL)
#endif

/* The rest is for the tests' block driver, whose Kbuild file asks for these probes. */
#ifdef COMPAT_BLOCK_DRIVER

#include <linux/blk-mq.h>
#include <linux/hrtimer.h>

#ifndef HAVE_HRTIMER_SETUP
static inline void hrtimer_setup(struct hrtimer *timer,
				 enum hrtimer_restart (*expired)(struct hrtimer *timer),
				 clockid_t clock, enum hrtimer_mode mode)
{
	hrtimer_init(timer, clock, mode);
	timer->function = expired;
}
#endif

/* Older kernels merge requests only if the driver asks for it. */
#ifdef HAVE_MQ_SHOULD_MERGE
#define COMPAT_MQ_MERGE BLK_MQ_F_SHOULD_MERGE
#else
#define COMPAT_MQ_MERGE 0
#endif

/* The type of the last argument of blk_mq_ops.init_request. */
#ifdef HAVE_MQ_SIGNED_NODE
#define compat_node_t int
#else
#define compat_node_t unsigned int
#endif

/* On an older kernel, this applies only the request and discard sizes from @limits. */
static inline struct gendisk *compat_alloc_disk(struct blk_mq_tag_set *tags,
						struct queue_limits *limits, bool rotational,
						bool write_cache, void *data)
{
#ifdef BLK_FEAT_WRITE_CACHE
	if (rotational)
		limits->features |= BLK_FEAT_ROTATIONAL;
	if (write_cache)
		limits->features |= BLK_FEAT_WRITE_CACHE;
	return blk_mq_alloc_disk(tags, limits, data);
#else
	struct gendisk *disk = blk_mq_alloc_disk(tags, data);

	if (IS_ERR(disk))
		return disk;

	blk_queue_max_hw_sectors(disk->queue, limits->max_hw_sectors);
	blk_queue_max_segments(disk->queue, limits->max_segments);
	blk_queue_max_discard_sectors(disk->queue, limits->max_hw_discard_sectors);
	disk->queue->limits.discard_granularity = limits->discard_granularity;
	blk_queue_write_cache(disk->queue, write_cache, false);
	if (!rotational)
		blk_queue_flag_set(QUEUE_FLAG_NONROT, disk->queue);
	return disk;
#endif
}

#endif /* COMPAT_BLOCK_DRIVER */

#endif
