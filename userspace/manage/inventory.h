/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Every volume and pool that runs, is listed, or has a label on a device, with what there is of
 * it.  Nothing here writes, or takes a lock.  All text may come from a foreign disk.
 */
#ifndef HY_INVENTORY_H
#define HY_INVENTORY_H

#include "inspect.h"

/* A device that is, or may be, a member, and adds nothing to the items. */
struct hy_skipped {
	dev_t dev;
	char cause[HY_CAUSE_SIZE];
};

struct hy_inventory {
	struct hy_item *items;		/* pools first, and then by name */
	struct hy_skipped *skipped;
	unsigned int nr_items, nr_skipped;
};

/* The caller frees @inventory, also after a failure. */
int hy_inventory_take(struct hy_inventory *inventory);
void hy_inventory_free(struct hy_inventory *inventory);

/* NULL if @volume is a lone one, or its pool has not been found. */
const struct hy_item *hy_inventory_pool_of(const struct hy_inventory *inventory,
					   const struct hy_item *volume);

#endif
