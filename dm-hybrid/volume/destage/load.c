// SPDX-License-Identifier: GPL-2.0
#include "pool/cache/verify.h"
#include "volume/destage/load.h"

/* Those of @sectors that make up whole sectors of the origin, which may be larger than 512. */
static u8 writable_sectors(struct hy_origin *origin, u8 sectors)
{
	unsigned int i, size = bdev_logical_block_size(origin->device.bdev) >> SECTOR_SHIFT;

	for (i = 0; i < HY_BLOCK_SECTORS; i += size)
		if (~sectors & GENMASK(i + size - 1, i))
			sectors &= ~GENMASK(i + size - 1, i);
	return sectors;
}

static void load_version(struct hy_buffered *buffered, struct hy_shard *shard,
			 struct hy_version *version, struct hy_io *io)
{
	const struct hy_content *content = &version->content;
	struct hy_buffer *buffer = buffered->buffer;

	version->destaging = HY_PICKED;
	io->flags = version->metadata ? HY_IO_METADATA : 0;
	if (hy_emptier_is_owed(&buffered->emptier, version) &&
	    hy_emptier_needs_origin(&buffered->emptier))
		io->flags |= HY_IO_OWED;
	if (hy_content_is_whole(content) && !hy_log_failed(&buffer->log))
		io->flags |= HY_IO_WHOLE;
	if (hy_log_is_on_ssd(&buffer->log) &&
	    version->epoch <= READ_ONCE(buffered->committer.commits.logged_epoch))
		io->flags |= HY_IO_LOGGED;
	if (hy_version_is_whole(version))
		io->sectors = HY_ALL_SECTORS;
	else
		io->sectors = writable_sectors(buffered->cached->origin,
					       io->sectors | hy_whole_sectors(content->pieces));

	if (content->base == HY_BASE_DISCARD && !content->pieces) {
		io->flags |= HY_IO_DISCARD;
	} else if (content->base == HY_BASE_FRAME && !content->pieces &&
		   hy_places_lend(&buffer->places, content->frame, io)) {
		io->flags |= HY_IO_LENT;
	} else if (content->base == HY_BASE_LOST ||
		   !hy_version_load(&buffer->versions, shard, version, io->data)) {
		if (!version->stuck && hy_monitor_may_log(buffer->monitor, HY_TOPIC_LOSS))
			hy_err(buffer->monitor, "the only copy of sector %llu is bad in the buffer: reads fail until it is written. It held dirty data",
			       hy_block_sector(io->block));
		io->status = BLK_STS_IOERR;
	} else if (content->base == HY_BASE_FRAME && !content->pieces) {
		io->checksum = buffer->frames.all[content->frame].checksum;
	} else {
		io->checksum = hy_checksum(io->data, HY_BLOCK_SIZE);
	}
}

/* Pieces that are whole sectors can go to the origin alone, unless the block is on the SSD. */
static bool needs_base(struct hy_cached *cached, const struct hy_version *version)
{
	u64 pieces = version->content.pieces;
	struct hy_cell_view view;

	if (version->copy || version->content.base != HY_BASE_BELOW ||
	    hy_block_nr(version->block) >= hy_origin_blocks(cached->origin))
		return false;
	if (pieces != hy_sector_pieces(writable_sectors(cached->origin, hy_whole_sectors(pieces))))
		return true;
	view = hy_cells_lookup(&cached->cache->cells, version->block);
	return !hy_cache_is_miss(cached->cache, &view);
}

static blk_status_t read_below(struct hy_cached *cached, struct hy_io *io, u8 sectors)
{
	return hy_verify_read(cached->cache, cached->origin, io->block, io->data, sectors,
			      HY_BACKGROUND);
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
	for (i = 0; i < HY_BLOCK_SECTORS && !io->status; i++) {
		status = read_below(cached, io, BIT(i));
		if (!status)
			io->sectors |= BIT(i);
		else if (status != HY_STS_LOST)
			io->status = status;
	}
}

void hy_load_victim(struct hy_buffered *buffered, struct hy_io *io)
{
	struct hy_shard *shard = hy_shard_lock(&buffered->buffer->versions, io->block);
	struct hy_version *version = hy_victim_find(shard, io->block);

	if (version && needs_base(buffered->cached, version)) {
		mutex_unlock(&shard->lock);
		read_base(buffered->cached, io);
		mutex_lock(&shard->lock);
		version = hy_victim_find(shard, io->block);
	}

	if (!version)
		io->status = BLK_STS_AGAIN;
	else if (!io->status)
		load_version(buffered, shard, version, io);
	mutex_unlock(&shard->lock);
}
