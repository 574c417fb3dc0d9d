// SPDX-License-Identifier: GPL-2.0
#include "pool/cache/fetch.h"

int hy_fetcher_alloc(struct hy_fetcher *fetcher)
{
	return mempool_init_kmalloc_pool(&fetcher->sectors, 1, HY_FETCHER_BYTES);
}

void hy_fetcher_exit(struct hy_fetcher *fetcher)
{
	mempool_exit(&fetcher->sectors);
}

void hy_fetch_aim(const struct hy_cells *cells, struct hy_io *io, const struct hy_cell_view *view)
{
	io->cell = view->cell;
	io->packing = view->packing;
	io->stored_checksum = hy_cells_checksum(cells, io->block, view->checksum);
}

/* @stored is what the device has of the cell.  A decompressor must never see unchecked data. */
static blk_status_t check(struct hy_fetcher *fetcher, struct hy_io *io, const void *stored)
{
	io->checksum = hy_checksum(stored, hy_packing_bytes(io->packing));
	if (hy_stored_checksum(fetcher->cells->super, stored, io->packing, io->checksum) !=
	    io->stored_checksum)
		return HY_STS_BAD_CHECKSUM;

	if (hy_is_packed(io->packing)) {
		if (!hy_unpack(io->data, stored, io->packing))
			return HY_STS_BAD_CHECKSUM;
		io->checksum = hy_checksum(io->data, HY_BLOCK_SIZE);
	} else if (stored != io->data) {
		memcpy(io->data, stored, HY_BLOCK_SIZE);
	}
	return BLK_STS_OK;
}

static void overlay(u8 *data, u64 start, u64 end, const struct hy_unwritten *unwritten)
{
	u64 from = max(start, unwritten->offset);
	u64 to = min(end, unwritten->offset + unwritten->bytes);

	if (from < to)
		memcpy(data + (from - start), unwritten->data + (from - unwritten->offset),
		       to - from);
}

/* Reads the whole sectors that hold the cell into memory of our own. */
static blk_status_t fetch_sectors(struct hy_fetcher *fetcher, struct hy_io *io,
				  const struct hy_unwritten *unwritten, bool rewrite)
{
	u64 offset = hy_cell_offset(fetcher->cells->super, hy_cell_nr(io->cell), io->packing);
	u64 unit = rewrite ? HY_BLOCK_SIZE : bdev_logical_block_size(fetcher->device->bdev);
	u64 end = round_up(offset + hy_packing_bytes(io->packing), unit);
	u8 *data = mempool_alloc(&fetcher->sectors, GFP_NOIO);
	u64 start = round_down(offset, unit);
	blk_status_t status = hy_transfer_read_once(fetcher->device, start, data, end - start);

	if (unwritten)
		overlay(data, start, end, unwritten);
	status = status ?: check(fetcher, io, data + (offset - start));
	if (rewrite && !status)
		hy_transfer_write_vital(fetcher->device, start, data, end - start);
	mempool_free(data, &fetcher->sectors);
	return status;
}

blk_status_t hy_fetch(struct hy_fetcher *fetcher, struct hy_io *io,
		      const struct hy_unwritten *unwritten)
{
	u64 offset = hy_cell_offset(fetcher->cells->super, hy_cell_nr(io->cell), io->packing);

	if (hy_is_packed(io->packing))
		return fetch_sectors(fetcher, io, unwritten, false);
	return hy_transfer_read_once(fetcher->device, offset, io->data, HY_BLOCK_SIZE) ?:
	       check(fetcher, io, io->data);
}

blk_status_t hy_fetch_and_rewrite(struct hy_fetcher *fetcher, struct hy_io *io)
{
	return fetch_sectors(fetcher, io, NULL, true);
}

blk_status_t hy_fetch_all(struct hy_fetcher *fetcher, struct hy_io *ios, unsigned int nr)
{
	blk_status_t error;
	struct hy_io *io;

	for (io = ios; io < ios + nr; io++) {
		io->flags &= ~(HY_IO_PLAIN | HY_IO_IN_CELL);
		if (io->flags & HY_IO_CACHE && !hy_is_packed(io->packing)) {
			io->place = hy_cells_place_of(fetcher->cells, io->cell, io->packing);
			io->flags |= HY_IO_PLAIN;
		}
	}
	error = hy_transfer(fetcher->device, REQ_OP_READ, ios, nr, HY_IO_PLAIN);

	for (io = ios; io < ios + nr; io++) {
		blk_status_t status = BLK_STS_IOERR;

		/* Each request to a dead SSD may take long to fail, so do not go on with those. */
		if (io->flags & HY_IO_PLAIN) {
			status = check(fetcher, io, io->data);
		} else if (io->flags & HY_IO_CACHE && error != BLK_STS_IOERR) {
			status = hy_fetch(fetcher, io, NULL);
			if (status && status != HY_STS_BAD_CHECKSUM)
				error = status;
		}
		io->flags = (io->flags & ~HY_IO_PLAIN) | (status ? 0 : HY_IO_IN_CELL);
		cond_resched();
	}
	return error;
}
