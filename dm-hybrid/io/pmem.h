/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Persistent memory, mapped into the kernel with DAX.
 *
 * A page of it is poisoned if the hardware has found an error there that it cannot correct.
 * Reading such a page raises a machine check, and a store does not mend it.
 */
#ifndef HY_IO_PMEM_H
#define HY_IO_PMEM_H

#include <linux/blkdev.h>

/* Constant once mapped. */
struct hy_pmem {
	struct block_device *bdev;
	struct dax_device *dax;
	void *base;			/* the address of the device's first byte */
	struct dev_pagemap *pagemap;	/* a reference, which keeps ->base mapped */
};

/*
 * Maps the first @blocks blocks of @bdev at one address, or fails.  Calls @poisoned for each
 * block that the driver knows to be poisoned, with its offset in blocks.  Sleeps.
 * hy_pmem_unmap() is safe on a zeroed structure, and after a failure.
 */
int hy_pmem_map(struct hy_pmem *pmem, struct block_device *bdev, struct dax_device *dax, u64 blocks,
		void (*poisoned)(struct hy_pmem *pmem, u64 offset));
void hy_pmem_unmap(struct hy_pmem *pmem);

/* Does the driver know of poison in the page at this byte offset?  Does not sleep. */
bool hy_pmem_is_poisoned(struct hy_pmem *pmem, u64 offset);

#endif
