/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An SSD's translation layer: page-mapped, with 7% of spare flash and a greedy
 * collector.  It keeps no data and no time, and the caller serialises.
 */
#ifndef TIMED_FLASH_H
#define TIMED_FLASH_H

#include <linux/list.h>

#define FLASH_PAGE_SHIFT	12

struct flash_block {
	struct list_head link;		/* in ->erased or ->by_valid; alone while open */
	u32 valid;
};

struct flash_frontier {
	struct flash_block *block;	/* NULL between two blocks */
	u32 used;
};

/* Both maps hold numbers from 1, so that 0 is "none". */
struct flash {
	unsigned int block_shift;	/* pages in an erase block */
	u32 *physical_of;		/* by logical page */
	u32 *logical_of;		/* by physical page, while it is valid */
	struct flash_block *blocks;
	struct list_head *by_valid;	/* the full blocks, by their valid pages */
	struct list_head erased;
	u32 nr_erased;
	struct flash_frontier host, survivors;

	u64 programmed;			/* pages: the host's and the collector's */
	u64 mapped;			/* pages that were written, and not trimmed since */
};

int flash_init(struct flash *flash, u32 pages);
void flash_exit(struct flash *flash);

/* Returns how many pages the collector had to copy first. */
u32 flash_write(struct flash *flash, u32 page);
void flash_trim(struct flash *flash, u32 page);

#endif
