// SPDX-License-Identifier: GPL-2.0
#include "volume/cached/drain.h"

void hy_cache_drain_init(struct hy_cache_drain *drain, struct hy_tenant *tenant)
{
	drain->tenant = tenant;
	spin_lock_init(&drain->lock);
}

static void cancel_detach(struct hy_cache_drain *drain)
{
	lockdep_assert_held(&drain->lock);
	hy_ssd_move(&drain->tenant->cache->ssd, drain->tenant->state, HY_TIER_LEAVING,
		    HY_TIER_ACTIVE);
}

void hy_cache_drain_request(struct hy_cache_drain *drain, bool on)
{
	spin_lock(&drain->lock);
	WRITE_ONCE(drain->state, on ? HY_DRAINING : HY_NO_DRAIN);
	WRITE_ONCE(drain->requests, drain->requests + on);
	spin_unlock(&drain->lock);
}

void hy_cache_drain_request_detach(struct hy_cache_drain *drain, bool on)
{
	spin_lock(&drain->lock);
	if (on)
		hy_ssd_move(&drain->tenant->cache->ssd, drain->tenant->state, HY_TIER_ACTIVE,
			    HY_TIER_LEAVING);
	else
		cancel_detach(drain);
	WRITE_ONCE(drain->requests, drain->requests + on);
	spin_unlock(&drain->lock);
}

bool hy_cache_drain_is_new(struct hy_cache_drain *drain)
{
	unsigned int seen = drain->seen_requests;

	drain->seen_requests = READ_ONCE(drain->requests);
	return drain->seen_requests != seen;
}

void hy_cache_drain_give_up(struct hy_cache_drain *drain)
{
	spin_lock(&drain->lock);
	if (drain->seen_requests == drain->requests) {
		if (drain->state == HY_DRAINING)
			WRITE_ONCE(drain->state, HY_DRAIN_RETRYING);
		cancel_detach(drain);
	}
	spin_unlock(&drain->lock);
}

void hy_cache_drain_try_ending(struct hy_cache_drain *drain)
{
	struct hy_tenant *tenant = drain->tenant;
	struct hy_cache *cache = tenant->cache;

	mutex_lock(&cache->map.lock);
	if (!tenant->nr_dirtying && !hy_tenant_count(tenant, HY_CELLS_DIRTY)) {
		spin_lock(&drain->lock);
		WRITE_ONCE(drain->state, HY_NO_DRAIN);
		/* Only the SSD records which blocks are lost, so it must stay while any are. */
		if (hy_tenant_count(tenant, BIT(HY_CELL_LOST)))
			cancel_detach(drain);
		spin_unlock(&drain->lock);
	}
	mutex_unlock(&cache->map.lock);
}
