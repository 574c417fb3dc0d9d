// SPDX-License-Identifier: GPL-2.0
#include "pool/cache/verify.h"
#include "volume/cached/round.h"

/* The io's cell is partial, so it does not become a clean copy. */
#define IO_RETIRES BIT(HY_IO_FIRST_FREE_FLAG)

bool hy_round_take(struct hy_cache *cache, hy_block_t block, struct hy_io *io)
{
	struct hy_cells *cells = &cache->cells;
	struct hy_cell_view view;

	write_seqlock_irq(&cells->lock);
	view = hy_cells_find(cells, block);
	if (view.state == HY_CELL_DIRTY)
		hy_cells_move(cells, view.cell, HY_CELL_CLEANING);
	write_sequnlock_irq(&cells->lock);

	io->block = block;
	hy_fetch_aim(cells, io, &view);
	io->sectors = HY_ALL_SECTORS;
	io->flags = HY_IO_CACHE;
	io->status = BLK_STS_OK;
	return view.state == HY_CELL_DIRTY;
}

static void give_back(struct hy_cells *cells, const struct hy_io *io, enum hy_cell_state state)
{
	struct hy_cell_view view;

	write_seqlock_irq(&cells->lock);
	view = hy_cells_find(cells, io->block);
	/* Reclaim may have moved the block, but nobody else changes its state. */
	if (!WARN_ON_ONCE(view.state != HY_CELL_CLEANING))
		hy_cells_move(cells, view.cell, state);
	write_sequnlock_irq(&cells->lock);
}

/* If the block's data is @good, routes it to the origin.  Otherwise it is dirty again. */
static bool route(struct hy_cache *cache, struct hy_origin *origin, struct hy_io *io, bool good)
{
	u16 flags = HY_IO_ORIGIN | (hy_io_is_partial(io) ? IO_RETIRES : 0);
	struct hy_cells *cells = &cache->cells;

	/* If reclaim has moved the block, we may have read another with the same checksum. */
	good = good && hy_cells_lookup(cells, io->block).cell == io->cell;
	/* The origin may have been copied to a disk with larger sectors. */
	if (good && hy_origin_writable(origin, io->sectors) != io->sectors) {
		io->sectors = HY_ALL_SECTORS;
		good = !hy_verify_read(cache, origin, io->block, io->data, io->sectors,
				       HY_BACKGROUND);
	}
	io->flags = good ? flags : 0;
	if (!good)
		give_back(cells, io, HY_CELL_DIRTY);
	return good;
}

/* A careful read finds out whether the block is really lost, or shared a bio with a bad one. */
static bool read_again(struct hy_cache *cache, struct hy_origin *origin, struct hy_io *io)
{
	if (hy_verify_cell(cache, io, HY_BACKGROUND))
		return false;
	if (!hy_round_take(cache, io->block, io)) {
		io->flags = 0;
		return false;
	}
	return route(cache, origin, io, !hy_placer_read(&cache->placer, io));
}

/* Returns whether any block is good. */
static bool read_taken(struct hy_cache *cache, struct hy_origin *origin, struct hy_io *ios,
		       unsigned int nr)
{
	struct hy_ssd *ssd = &cache->ssd;
	bool any = false, dead;
	unsigned int i;

	/* Each request to a dead SSD may take long to fail, so do not retry block by block. */
	dead = hy_placer_read_all(&cache->placer, ios, nr) && hy_device_failed(ssd->device) &&
	       !hy_member_answers(ssd->members, ssd->member);
	for (i = 0; i < nr; i++)
		any |= route(cache, origin, &ios[i], ios[i].flags & HY_IO_IN_CELL) ||
		       (!dead && read_again(cache, origin, &ios[i]));
	return any;
}

static enum hy_cell_state outcome(const struct hy_io *io)
{
	if (io->status)
		return HY_CELL_DIRTY;
	return io->flags & IO_RETIRES ? HY_CELL_RETIRED : HY_CELL_CLEANED;
}

/*
 * The order is: write the origin, flush it, commit the map, and only then reuse the cells.  If
 * the map said clean before the flush, a crash could drop data that the origin never got.  If a
 * cell were reused before the commit, a crash would leave a dirty entry with the wrong data.
 */
unsigned int hy_round_clean(struct hy_cache *cache, struct hy_origin *origin, struct hy_io *ios,
			    unsigned int nr)
{
	unsigned int i, cleaned = 0;
	struct hy_retry retry;

	if (!read_taken(cache, origin, ios, nr))
		return 0;
	hy_retry_begin(&retry, &origin->device, HY_BACKGROUND);
	hy_transfer(&origin->device, REQ_OP_WRITE, ios, nr, HY_IO_ORIGIN);
	hy_origin_persist(&retry, ios, nr);

	mutex_lock(&cache->map.lock);
	for (i = 0; i < nr; i++) {
		if (!(ios[i].flags & HY_IO_ORIGIN))
			continue;
		give_back(&cache->cells, &ios[i], outcome(&ios[i]));
		cleaned += !ios[i].status;
	}
	hy_map_commit_locked(&cache->map);
	mutex_unlock(&cache->map.lock);

	hy_count(origin->device.monitor, HY_CLEANED_BLOCKS, cleaned);
	return cleaned;
}
