/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Where the sectors of a device lie on a volume below it.
 */
#ifndef HY_ROUTE_H
#define HY_ROUTE_H

#include <sys/types.h>

#include "common/sector-set.h"

/* A stretch of the device that is in one piece on the volume. */
struct hy_leg {
	u64 start, count, volume_sector;
};

/* The legs are in order.  What lies between them is on other disks. */
struct hy_route {
	struct hy_leg *legs;
	size_t count;
};

/*
 * -EOPNOTSUPP if any of @top reaches @volume through a layer that does more than add an offset.
 * The caller frees @route, also after a failure.
 */
int hy_route_find(dev_t top, dev_t volume, struct hy_route *route);
void hy_route_free(struct hy_route *route);

/* Appends to @below those of the tidy sectors @above that are on the volume. */
int hy_route_follow(const struct hy_route *route, const struct hy_sectors *above,
		    struct hy_sectors *below);

#endif
