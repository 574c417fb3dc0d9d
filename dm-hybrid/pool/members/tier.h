/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The cache and the buffer are the two tiers.  Each lives on a member, and can leave it.
 */
#ifndef HY_POOL_MEMBERS_TIER_H
#define HY_POOL_MEMBERS_TIER_H

/* What the status line says of a tier. */
enum hy_tier_state {
	HY_TIER_NONE,		/* the volume was started without it */
	HY_TIER_ACTIVE,
	HY_TIER_LEAVING,	/* being emptied, on request or because the log has failed */
	HY_TIER_DETACHED,	/* empty, and out of use until the next table */
};

#endif
