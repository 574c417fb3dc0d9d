/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The cache device, which we call the SSD, and whether the cache on it is in service.
 * Only hy_ssd_store_header() sleeps.  A change of state needs process context.
 */
#ifndef HY_POOL_CACHE_SSD_H
#define HY_POOL_CACHE_SSD_H

#include "pool/members/members.h"
#include "pool/members/tier.h"

struct hy_ssd {
	/* Constant. */
	struct hy_members *members;
	struct hy_member *member;
	struct hy_device *device;
	struct hy_monitor *monitor;

	spinlock_t lock;		/* held to change the state */
	enum hy_tier_state state;
};

void hy_ssd_init(struct hy_ssd *ssd, struct hy_members *members);

/* Moves *@state to @to, but only from @from.  Returns whether it did.  It may be a tenant's. */
bool hy_ssd_move(struct hy_ssd *ssd, enum hy_tier_state *state, enum hy_tier_state from,
		 enum hy_tier_state to);

/* The same, to HY_TIER_DETACHED from any other state. */
void hy_ssd_detach(struct hy_ssd *ssd, enum hy_tier_state *state);

static inline enum hy_tier_state hy_ssd_state(const struct hy_ssd *ssd)
{
	return READ_ONCE(ssd->state);
}

/* Was the pool started with an SSD?  This stays true after the SSD has left. */
static inline bool hy_ssd_exists(const struct hy_ssd *ssd)
{
	return hy_ssd_state(ssd) != HY_TIER_NONE;
}

/* May the SSD be given data, and may its clean copies be read? */
static inline bool hy_ssd_works(const struct hy_ssd *ssd)
{
	return hy_ssd_state(ssd) == HY_TIER_ACTIVE && !hy_device_failed(ssd->device);
}

static inline bool hy_ssd_takes_trims(const struct hy_ssd *ssd)
{
	return hy_ssd_works(ssd) && hy_setting(ssd->members->settings, HY_KEY_TRIM) &&
	       bdev_max_discard_sectors(ssd->device->bdev);
}

/* The SSD is stranded if it has failed and has not left yet.  See stranded.h. */
static inline bool hy_ssd_is_stranded(const struct hy_ssd *ssd)
{
	return hy_ssd_exists(ssd) && hy_device_failed(ssd->device) &&
	       hy_ssd_state(ssd) != HY_TIER_DETACHED;
}

/* The caller of these two holds the members' lock, which keeps the SSD from leaving. */

static inline bool hy_ssd_header_is_writable(const struct hy_ssd *ssd)
{
	lockdep_assert_held(&ssd->members->lock);
	return ssd->member->users & HY_USER_CACHE && !hy_device_failed(ssd->device);
}

/* Durably writes @count blocks of a bay from @block on.  If it cannot, the SSD has failed. */
void hy_ssd_store_header(struct hy_ssd *ssd, u64 block, const void *data, unsigned int count);

#endif
