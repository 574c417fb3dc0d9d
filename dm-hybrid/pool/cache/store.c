// SPDX-License-Identifier: GPL-2.0
#include "pool/cache/store.h"

u64 hy_store_bytes(const struct hy_super *super)
{
	return (hy_has_segments(super) ? HY_FETCHER_BYTES : 0) +
	       (hy_compresses(super) ? HY_NR_SOURCES * hy_packer_bytes() : 0);
}

void hy_store_init(struct hy_store *store, struct hy_cells *cells, struct hy_ssd *ssd)
{
	store->cells = cells;
	store->ssd = ssd;
	store->fetcher.cells = cells;
	store->fetcher.device = ssd->device;
}

static bool packs(const struct hy_store *store)
{
	return hy_compresses(store->cells->super);
}

int hy_store_alloc(struct hy_store *store)
{
	int r = hy_cells_have_segments(store->cells) ? hy_fetcher_alloc(&store->fetcher) : 0;
	enum hy_source source;

	for (source = 0; source < HY_NR_SOURCES && packs(store) && !r; source++)
		r = hy_packer_init(&store->packers[source], store->cells, store->ssd->device,
				   source);
	return r;
}

void hy_store_exit(struct hy_store *store)
{
	enum hy_source source;

	for (source = 0; source < HY_NR_SOURCES; source++)
		hy_packer_exit(&store->packers[source]);
	hy_fetcher_exit(&store->fetcher);
}

static int take_plain_cell(struct hy_cells *cells, enum hy_source source, struct hy_io *io)
{
	u32 slot = hy_cells_take(cells, source, HY_BLOCK_SIZE);

	if (slot == HY_NO_SLOT)
		return -ENOSPC;

	io->cell = hy_cell(slot);
	io->packing = hy_cells_packing(cells, io->cell);
	io->place = hy_cells_place_of(cells, io->cell, io->packing);
	return 0;
}

/* Returns false if there is no room. */
static bool prepare(struct hy_store *store, enum hy_source source, struct hy_io *io)
{
	struct hy_cells *cells = store->cells;
	int r = -E2BIG;

	io->flags &= ~HY_IO_PLAIN;
	if ((io->flags & (HY_IO_CACHE | HY_IO_IN_CELL)) != HY_IO_CACHE)
		return true;

	if (hy_cells_relocate(cells)) {
		/* This is a second try.  Not even a write that failed is overwritten in place. */
		if (io->flags & HY_IO_HELD)
			hy_cells_release(cells, hy_cell_nr(io->cell));
		io->flags &= ~HY_IO_HELD;

		if (hy_io_is_partial(io)) {
			hy_partial_seal(io->data, io->sectors);
			io->checksum = hy_checksum(io->data, HY_BLOCK_SIZE);
		}
		if (packs(store))
			r = hy_packer_add(&store->packers[source], io);
		if (r == -ENOSPC || (r && take_plain_cell(cells, source, io)))
			return false;
		io->flags |= HY_IO_HELD;
	}
	if (r) {
		io->stored_checksum = hy_stored_checksum(cells->super, io->data, 0, io->checksum);
		io->flags |= HY_IO_PLAIN;
	}
	if (hy_io_is_partial(io))
		io->stored_checksum ^= hy_partial_salt(io->sectors);
	return true;
}

unsigned int hy_store_write(struct hy_store *store, enum hy_source source, struct hy_group *group,
			    struct hy_io *ios, unsigned int nr)
{
	struct hy_packer *packer = packs(store) ? &store->packers[source] : NULL;
	struct hy_device *device = store->ssd->device;
	unsigned int done;

	if (packer)
		mutex_lock(&packer->lock);
	for (done = 0; done < nr && prepare(store, source, &ios[done]); done++)
		cond_resched();
	if (packer) {
		hy_packer_write(packer, source != HY_FROM_ORIGIN);
		mutex_unlock(&packer->lock);
		if (hy_device_failed(device))
			hy_group_fail(group);
	}

	hy_group_submit(group, device, REQ_OP_WRITE | (source == HY_FROM_WRITER ? REQ_SYNC : 0),
			ios, done, HY_IO_PLAIN);
	return done;
}

void hy_store_finish(struct hy_store *store)
{
	struct hy_packer *packer = &store->packers[HY_FROM_ORIGIN];

	if (!packs(store) || hy_device_failed(store->ssd->device) ||
	    hy_ssd_state(store->ssd) == HY_TIER_DETACHED)
		return;
	mutex_lock(&packer->lock);
	hy_packer_write(packer, true);
	mutex_unlock(&packer->lock);

	/*
	 * The map may have these cells already, so no commit need follow.  They are clean, so a
	 * failure costs only a read from the origin.
	 */
	hy_device_flush(store->ssd->device);
}

blk_status_t hy_store_read(struct hy_store *store, struct hy_io *io)
{
	struct hy_packer *packer = &store->packers[HY_FROM_ORIGIN];
	u32 segment = hy_segment_of(&store->cells->segments, hy_cell_nr(io->cell));
	blk_status_t status;

	if (!hy_is_packed(io->packing) || segment != READ_ONCE(packer->segment))
		return hy_fetch(&store->fetcher, io, NULL);

	mutex_lock(&packer->lock);
	status = hy_fetch(&store->fetcher, io, &packer->unwritten);
	mutex_unlock(&packer->lock);
	return status;
}
