/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl warm and evict.  Both may be stopped at any point.
 */
#ifndef HY_WARM_H
#define HY_WARM_H

#include "locate.h"

int hy_warm(const char *name, const struct hy_choice *choice);
int hy_evict(const char *name, const struct hy_choice *choice);

/* In bytes. */
struct hy_warmed {
	u64 fetched, present, refused;
};

/* Reads the tidy @sectors into the cache, and shows progress.  @rate is as in struct hy_choice. */
int hy_warm_sectors(const struct hy_volume *volume, const struct hy_sectors *sectors, u64 rate,
		    struct hy_warmed *warmed);

#endif
