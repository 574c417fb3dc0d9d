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

/* @stored is what the device has of the cell. */
static blk_status_t check(struct hy_fetcher *fetcher, struct hy_io *io, const void *stored)
{
	io->checksum = hy_checksum(stored, hy_packing_bytes(io->packing));
	io->sectors = hy_cell_decode(fetcher->cells->super, io->data, stored, io->packing,
				     io->checksum, io->stored_checksum);
	if (!io->sectors)
		return HY_STS_BAD_CHECKSUM;
	if (hy_is_packed(io->packing))
		io->checksum = hy_checksum(io->data, HY_BLOCK_SIZE);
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

/* The whole sectors that hold a cell, in bytes on the device. */
struct stretch {
	u64 start;
	u32 bytes;
	u32 skip;		/* before the cell's data */
};

static struct stretch stretch_of(struct hy_fetcher *fetcher, const struct hy_io *io, bool blocks)
{
	u64 offset = hy_cell_offset(fetcher->cells->super, hy_cell_nr(io->cell), io->packing);
	u32 unit = blocks ? HY_BLOCK_SIZE : bdev_logical_block_size(fetcher->device->bdev);
	u32 skip = offset & (unit - 1);

	return (struct stretch) {
		.start = offset - skip,
		.bytes = round_up(skip + hy_packing_bytes(io->packing), unit),
		.skip = skip,
	};
}

/* Reads the cell into memory of our own. */
static blk_status_t fetch_sectors(struct hy_fetcher *fetcher, struct hy_io *io,
				  const struct hy_unwritten *unwritten, bool rewrite)
{
	struct stretch at = stretch_of(fetcher, io, rewrite);
	u8 *data = mempool_alloc(&fetcher->sectors, GFP_NOIO);
	blk_status_t status = hy_transfer_read_once(fetcher->device, at.start, data, at.bytes);

	if (unwritten)
		overlay(data, at.start, at.start + at.bytes, unwritten);
	status = status ?: check(fetcher, io, data + at.skip);
	if (rewrite && !status)
		hy_transfer_write_vital(fetcher->device, at.start, data, at.bytes);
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

/* Reads each cell into its io's own memory, but for packed ones whose sectors do not fit there. */
static blk_status_t read_together(struct hy_fetcher *fetcher, struct hy_io *ios, unsigned int nr)
{
	struct hy_group group;
	struct hy_io *io;

	hy_group_init(&group);
	group.priority = HY_PRIORITY_LOW;
	for (io = ios; io < ios + nr; io++) {
		struct stretch at;

		if (!(io->flags & HY_IO_CACHE))
			continue;
		at = stretch_of(fetcher, io, false);
		if (!hy_is_packed(io->packing)) {
			io->place = hy_cells_place_of(fetcher->cells, io->cell, io->packing);
			io->flags |= HY_IO_PLAIN;
		} else if (at.bytes <= HY_BLOCK_SIZE) {
			hy_group_read(&group, fetcher->device, at.start, io->data, at.bytes);
		}
	}
	hy_group_submit(&group, fetcher->device, REQ_OP_READ, ios, nr, HY_IO_PLAIN);
	hy_group_close(&group);
	return hy_group_wait(&group);
}

/* The io's memory has the cell's packed data, from the byte @skip on. */
static blk_status_t check_packed(struct hy_fetcher *fetcher, struct hy_io *io, u32 skip)
{
	void *stored = mempool_alloc(&fetcher->sectors, GFP_NOIO);
	blk_status_t status;

	memcpy(stored, io->data + skip, hy_packing_bytes(io->packing));
	status = check(fetcher, io, stored);
	mempool_free(stored, &fetcher->sectors);
	return status;
}

blk_status_t hy_fetch_all(struct hy_fetcher *fetcher, struct hy_io *ios, unsigned int nr)
{
	blk_status_t error = read_together(fetcher, ios, nr);
	struct hy_io *io;

	for (io = ios; io < ios + nr; io++) {
		blk_status_t status = BLK_STS_IOERR;
		struct stretch at;

		if (!(io->flags & HY_IO_CACHE))
			continue;
		at = stretch_of(fetcher, io, false);
		if (io->flags & HY_IO_PLAIN) {
			status = check(fetcher, io, io->data);
		} else if (at.bytes <= HY_BLOCK_SIZE) {
			status = check_packed(fetcher, io, at.skip);
		} else if (error != BLK_STS_IOERR) {
			/* Each request to a dead SSD may take long to fail, so we stop at one. */
			status = hy_fetch(fetcher, io, NULL);
			if (status && status != HY_STS_BAD_CHECKSUM)
				error = status;
		}
		io->flags &= ~(HY_IO_PLAIN | HY_IO_IN_CELL);
		io->flags |= status ? 0 : HY_IO_IN_CELL;
		cond_resched();
	}
	return error;
}
