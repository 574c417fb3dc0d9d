// SPDX-License-Identifier: GPL-2.0
#include "pool/cache/verify.h"
#include "volume/destage/load.h"

static void load_version(struct hy_buffered *buffered, struct hy_shard *shard,
			 struct hy_version *version, struct hy_io *io)
{
	const struct hy_content *content = &version->content;
	struct hy_monitor *monitor = buffered->cached->monitor;
	struct hy_buffer *buffer = buffered->buffer;

	version->destaging = HY_PICKED;
	io->flags = (version->metadata ? HY_IO_METADATA : 0) |
		    (hy_victim_is_kept_out(buffered, version) ? HY_IO_KEPT_OUT : 0);
	if (hy_emptier_is_owed(&buffered->emptier, version) &&
	    hy_emptier_needs_origin(&buffered->emptier))
		io->flags |= HY_IO_OWED;
	if (hy_content_is_whole(content) && !hy_log_failed(&buffer->log))
		io->flags |= HY_IO_WHOLE;
	if (hy_log_is_on_ssd(&buffer->log) &&
	    version->epoch <= READ_ONCE(buffered->room.holding->logged_epoch))
		io->flags |= HY_IO_LOGGED;
	if (hy_version_is_whole(version))
		io->sectors = HY_ALL_SECTORS;
	else
		io->sectors = hy_origin_writable(buffered->cached->origin,
						 io->sectors | hy_whole_sectors(content->pieces));

	if (content->base == HY_BASE_DISCARD && !content->pieces) {
		io->flags |= HY_IO_DISCARD;
	} else if (content->base == HY_BASE_FRAME && !content->pieces &&
		   hy_places_lend(&buffer->places, content->frame, io)) {
		io->flags |= HY_IO_LENT;
	} else if (content->base == HY_BASE_LOST ||
		   !hy_version_load(&buffer->versions, shard, version, io->data)) {
		if (!version->stuck && hy_monitor_may_log(monitor, HY_TOPIC_LOSS))
			hy_err(monitor, "the only copy of sector %llu is bad in the buffer: reads fail until it is written. It held dirty data",
			       hy_user_sector(io->block));
		io->status = BLK_STS_IOERR;
	} else if (content->base == HY_BASE_FRAME && !content->pieces) {
		io->checksum = buffer->frames.all[content->frame].checksum;
	} else if (io->sectors == HY_ALL_SECTORS) {
		io->checksum = hy_checksum(io->data, HY_BLOCK_SIZE);
	}
}

static bool has_base_below(struct hy_cached *cached, const struct hy_version *version)
{
	return version && !version->copy && version->content.base == HY_BASE_BELOW &&
	       hy_origin_has_whole(cached->origin, version->block);
}

/* The origin is read only if the pieces and the sectors in @io do not make whole sectors of it. */
static bool needs_whole_base(struct hy_cached *cached, const struct hy_version *version,
			     const struct hy_io *io)
{
	u64 known = version->content.pieces | hy_sector_pieces(io->sectors);

	return known != hy_sector_pieces(hy_origin_writable(cached->origin,
							    hy_whole_sectors(known)));
}

static blk_status_t read_below(struct hy_cached *cached, struct hy_io *io, u8 sectors)
{
	return hy_verify_read(&cached->tenant, io->block, io->data, sectors, HY_BACKGROUND);
}

/*
 * Reads the base into @io, and sets its sectors to those that could be read.  Only this batch can
 * change the base, so we need no watch.
 */
static void read_base(struct hy_cached *cached, struct hy_io *io)
{
	blk_status_t status = read_below(cached, io, HY_ALL_SECTORS);
	unsigned int i;

	if (status != HY_STS_LOST) {
		io->sectors = HY_ALL_SECTORS;
		io->status = status;
		return;
	}

	/* Pieces that cover only a part of a lost sector stay lost with it. */
	io->sectors = 0;
	for (i = 0; i < HY_BLOCK_SECTORS && !io->status; i++) {
		status = read_below(cached, io, BIT(i));
		if (!status)
			io->sectors |= BIT(i);
		else if (status != HY_STS_LOST)
			io->status = status;
	}
}

/* @io has all that the SSD holds of the block.  Unlocks @shard. */
static void load_and_unlock(struct hy_buffered *buffered, struct hy_shard *shard,
			    struct hy_version *version, struct hy_io *io)
{
	struct hy_cached *cached = buffered->cached;

	if (!io->status && has_base_below(cached, version) &&
	    needs_whole_base(cached, version, io)) {
		mutex_unlock(&shard->lock);
		read_base(cached, io);
		mutex_lock(&shard->lock);
		version = hy_victim_find(shard, io->block);
	}

	if (!version)
		io->status = BLK_STS_AGAIN;
	else if (!io->status)
		load_version(buffered, shard, version, io);
	mutex_unlock(&shard->lock);
}

/*
 * Only this batch can make the block dirty.  So if the SSD has none of it now, then it has nothing
 * that the origin lacks when the batch starts.
 */
void hy_load_victim(struct hy_buffered *buffered, struct hy_io *io)
{
	struct hy_shard *shard = hy_shard_lock(&buffered->buffer->versions, io->block);
	struct hy_version *version = hy_victim_find(shard, io->block);
	struct hy_cache *cache = buffered->cached->cache;

	if (has_base_below(buffered->cached, version)) {
		struct hy_cell_view view = hy_cells_lookup(&cache->cells, io->block);

		if (hy_tenant_can_read(&buffered->cached->tenant, &view)) {
			hy_fetch_aim(&cache->cells, io, &view);
			io->flags = HY_IO_CACHE;
			mutex_unlock(&shard->lock);
			return;
		}
		/* Such a cell is of no use as a base, and the origin is out of date. */
		if (view.state == HY_CELL_SUPERSEDED)
			io->status = BLK_STS_IOERR;
	}
	load_and_unlock(buffered, shard, version, io);
}

void hy_load_bases(struct hy_buffered *buffered, struct hy_batch *batch)
{
	struct hy_cache *cache = buffered->cached->cache;
	struct hy_shard *shard;
	struct hy_io *io;

	hy_placer_read_all(&cache->placer, batch->ios, batch->nr);
	for (io = batch->ios; io < batch->ios + batch->nr; io++) {
		if (!(io->flags & HY_IO_CACHE))
			continue;
		/* If the block has left its cell, we may have read another with its checksum. */
		if (!(io->flags & HY_IO_IN_CELL) ||
		    hy_cells_lookup(&cache->cells, io->block).cell != io->cell)
			io->status = hy_verify_cell(&buffered->cached->tenant, io, HY_BACKGROUND);
		io->flags = 0;

		shard = hy_shard_lock(&buffered->buffer->versions, io->block);
		load_and_unlock(buffered, shard, hy_victim_find(shard, io->block), io);
		cond_resched();
	}
}
