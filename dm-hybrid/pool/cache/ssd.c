// SPDX-License-Identifier: GPL-2.0
#include "pool/cache/ssd.h"

static const u8 moves[] = {
	[HY_TIER_NONE] = 0,
	[HY_TIER_ACTIVE] = BIT(HY_TIER_LEAVING) | BIT(HY_TIER_DETACHED),
	[HY_TIER_LEAVING] = BIT(HY_TIER_ACTIVE) | BIT(HY_TIER_DETACHED),
	[HY_TIER_DETACHED] = 0,
};

void hy_ssd_init(struct hy_ssd *ssd, struct hy_members *members)
{
	ssd->members = members;
	ssd->member = &members->member[HY_ROLE_CACHE];
	ssd->device = &ssd->member->device;
	ssd->monitor = members->monitor;
	spin_lock_init(&ssd->lock);
	ssd->state = ssd->member->users & HY_USER_CACHE ? HY_TIER_ACTIVE : HY_TIER_NONE;
}

bool hy_ssd_move(struct hy_ssd *ssd, enum hy_tier_state *state, enum hy_tier_state from,
		 enum hy_tier_state to)
{
	bool moved;

	WARN_ON_ONCE(!(moves[from] & BIT(to)));
	spin_lock(&ssd->lock);
	moved = *state == from;
	if (moved)
		WRITE_ONCE(*state, to);
	spin_unlock(&ssd->lock);
	return moved;
}

void hy_ssd_detach(struct hy_ssd *ssd, enum hy_tier_state *state)
{
	/* A message may be moving the state between ACTIVE and LEAVING just now. */
	while (!hy_ssd_move(ssd, state, READ_ONCE(*state), HY_TIER_DETACHED))
		;
}

void hy_ssd_store_header(struct hy_ssd *ssd, u64 block, const void *data, unsigned int count)
{
	if (hy_ssd_header_is_writable(ssd))
		hy_transfer_store(ssd->device, block, data, count);
}
