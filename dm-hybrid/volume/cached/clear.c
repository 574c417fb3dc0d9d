// SPDX-License-Identifier: GPL-2.0
#include "pool/cache/walk.h"
#include "volume/cached/clear.h"

/*
 * The origin has been overwritten and flushed, so drop any dirty cells there.  If we dropped
 * them before the flush, a crash could bring back the origin's even older data.  If we did not
 * commit the map, a crash would bring back the cells.
 */
int hy_cached_retire(struct hy_cached *cached, sector_t sector, sector_t count)
{
	struct hy_cache *cache = cached->cache;
	int r;

	lockdep_assert_held(&cached->cleaner.mutex);
	mutex_lock(&cache->map.lock);
	hy_walk_overwritten(&cache->cells, sector, count, true, true);
	r = hy_tenant_commit_locked(&cached->tenant);
	mutex_unlock(&cache->map.lock);
	if (!r)
		return 0;

	hy_tenant_try_leaving(&cached->tenant);
	return hy_tenant_state(&cached->tenant) == HY_TIER_DETACHED ? 0 : r;
}

blk_status_t hy_clear_origin(struct hy_origin *origin, sector_t sector, sector_t count,
			     blk_opf_t opf)
{
	if ((opf & REQ_OP_MASK) == REQ_OP_WRITE_ZEROES)
		return hy_transfer_zero(&origin->device, sector, count, opf & REQ_NOUNMAP);
	hy_origin_discard(origin, sector, count);
	return BLK_STS_OK;
}

int hy_cached_clear(struct hy_cached *cached, hy_block_t block, u64 count, bool zero,
		    struct hy_unwritable *bad)
{
	sector_t sector = hy_block_sector(block), sectors = count * HY_BLOCK_SECTORS;
	blk_opf_t opf = zero ? REQ_OP_WRITE_ZEROES | REQ_NOUNMAP : REQ_OP_DISCARD;
	struct hy_origin *origin = cached->origin;
	struct hy_retry retry;
	blk_status_t status;
	int r = hy_cleaner_wait_while_stranded(&cached->cleaner);

	if (r)
		return r;

	mutex_lock(&cached->cleaner.mutex);
	hy_retry_begin(&retry, &origin->device, HY_BACKGROUND);
	do {
		status = hy_clear_origin(origin, sector, sectors, opf) ?: hy_retry_flush(&retry);
	} while (hy_retry_again(&retry, status));
	hy_device_set_failed(&origin->device, status != BLK_STS_OK);

	if (status && zero && bad && !hy_origin_zero_around(origin, block, count, bad))
		status = hy_retry_flush(&retry);
	if (status)
		hy_walk_overwritten(&cached->cache->cells, sector, sectors, false, true);
	r = status ? -EIO : hy_cached_retire(cached, sector, sectors);
	mutex_unlock(&cached->cleaner.mutex);
	return r;
}
