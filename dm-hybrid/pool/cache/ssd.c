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

bool hy_ssd_move(struct hy_ssd *ssd, enum hy_tier_state from, enum hy_tier_state to)
{
	bool moved;

	WARN_ON_ONCE(!(moves[from] & BIT(to)));
	spin_lock(&ssd->lock);
	moved = ssd->state == from;
	if (moved)
		WRITE_ONCE(ssd->state, to);
	spin_unlock(&ssd->lock);
	return moved;
}

void hy_ssd_store_header(struct hy_ssd *ssd, unsigned int block, const void *data,
			 unsigned int count)
{
	struct hy_retry retry;
	blk_status_t status;

	if (!hy_ssd_header_is_writable(ssd))
		return;
	hy_retry_begin(&retry, ssd->device, HY_VITAL);
	do {
		status = hy_transfer_write(ssd->device, block << HY_BLOCK_SHIFT, data,
					   count << HY_BLOCK_SHIFT) ?: hy_retry_flush(&retry);
	} while (hy_retry_again(&retry, status));
}
