// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "io/memory.h"
#include "pool/buffer/named.h"

int hy_named_init(struct hy_named_cells *named, struct hy_places *places)
{
	named->places = places;
	if (!places->cache)
		return 0;

	named->all = kvcalloc(places->frames->allocator.size, sizeof(*named->all), GFP_KERNEL);
	named->block = hy_memory_alloc(GFP_KERNEL);
	return named->all && named->block ? 0 : -ENOMEM;
}

void hy_named_exit(struct hy_named_cells *named)
{
	kvfree(named->all);
	hy_memory_free(named->block);
}

/* A frame is not reused while a version has it.  So if it stays, the last entry for it is right. */
void hy_named_note(struct hy_named_cells *named, const struct hy_entry *entry)
{
	struct hy_frame *frame;

	if (!named->all || entry->type != HY_ENTRY_VERSION || entry->base != HY_BASE_FRAME)
		return;
	frame = &named->places->frames->all[entry->frame];
	frame->cell = entry->flags & HY_ENTRY_PLACED ? entry->cell : HY_NO_FRAME_CELL;
	frame->stored_checksum = entry->stored_checksum;
	named->all[entry->frame].packing = entry->packing;
}

/* Data may be damaged on its way here, so a cell counts as bad only if it is so twice. */
static blk_status_t fetch(struct hy_named_cells *named, struct hy_io *io, bool rewrite)
{
	struct hy_fetcher *fetcher = &named->places->cache->placer.store.fetcher;
	unsigned int bad_reads = 0;
	struct hy_retry retry;
	blk_status_t status;

	io->data = named->block;
	hy_retry_begin(&retry, fetcher->device, HY_FOREGROUND);
	do {
		status = rewrite ? hy_fetch_and_rewrite(fetcher, io) : hy_fetch(fetcher, io, NULL);
	} while ((status == HY_STS_BAD_CHECKSUM && !bad_reads++) || hy_retry_again(&retry, status));
	return status;
}

int hy_named_check(struct hy_named_cells *named, const struct hy_entry *entry, bool rewrite)
{
	struct hy_io io = {
		.cell = hy_cell(entry->cell),
		.packing = entry->packing,
		.stored_checksum = entry->stored_checksum,
	};
	blk_status_t status = fetch(named, &io, rewrite);

	if (status)
		return status == HY_STS_BAD_CHECKSUM ? -EBADMSG : -EIO;
	if (io.checksum != entry->frame_checksum)
		return -EBADMSG;
	named->all[entry->frame].checked = entry->cell + 1;
	memcpy(hy_frame_data(named->places->frames, entry->frame), io.data, HY_BLOCK_SIZE);
	return 0;
}

/*
 * The map may have a clean entry from the cell's last life, which has to go.  Any other entry is
 * for this same data: the block was destaged, and the crash came before its drop was logged.
 */
static bool hold_cell(struct hy_cells *cells, u32 slot, u32 packing)
{
	bool held;

	write_seqlock_irq(&cells->lock);
	if (hy_index_is_used(&cells->index, slot) && hy_index_is_evictable(&cells->index, slot))
		hy_cells_move(cells, hy_cell(slot), HY_CELL_EMPTY);
	if (hy_index_state(&cells->index, hy_cell(slot)) == HY_CELL_EMPTY)
		hy_segments_set_packing(&cells->segments, slot, packing);
	held = hy_cells_packing(cells, hy_cell(slot)) == packing;
	if (held)
		hy_segments_hold(&cells->segments, slot);
	write_sequnlock_irq(&cells->lock);
	return held;
}

/* Returns false if the device could not be read just now. */
static bool load_frame(struct hy_named_cells *named, u32 number)
{
	struct hy_frames *frames = named->places->frames;
	struct hy_frame *frame = &frames->all[number];
	struct hy_named_cell *cell = &named->all[number];
	void *data = hy_frame_data(frames, number);
	blk_status_t status = BLK_STS_OK;
	struct hy_io io = {
		.cell = hy_cell(frame->cell),
		.packing = cell->packing,
		.stored_checksum = frame->stored_checksum,
	};

	if (cell->checked != frame->cell + 1) {
		status = fetch(named, &io, false);
		cell->bad = status;
		if (!status)
			memcpy(data, io.data, HY_BLOCK_SIZE);
		else if (hy_checksum(data, HY_BLOCK_SIZE) == frame->checksum)
			*(u8 *)data ^= 1;	/* older data with the same CRC must not pass */
	}
	if (!hold_cell(&named->places->cache->cells, frame->cell, io.packing))
		frame->cell = HY_NO_FRAME_CELL;
	return status != BLK_STS_IOERR;
}

int hy_named_load(struct hy_named_cells *named, char **error)
{
	struct hy_frames *frames = named->places->frames;
	struct hy_cache *cache = named->places->cache;
	bool readable = true;
	u32 number;

	if (!cache)
		return 0;

	/* No cell had a hold yet. */
	frames->unused_out = frames->unused_in;
	for (number = 0; number < frames->allocator.size; number++) {
		if (!atomic_read(&frames->all[number].pins))
			frames->all[number].cell = HY_NO_FRAME_CELL;
		else if (frames->all[number].cell != HY_NO_FRAME_CELL)
			readable &= load_frame(named, number);
		cond_resched();
	}

	/* Even with accept_loss, keep the data of a device that may only be unplugged. */
	if (!readable && (!hy_setting(cache->ssd.members->settings, HY_KEY_ACCEPT_LOSS) ||
			  !hy_member_answers(cache->ssd.members, cache->ssd.member))) {
		*error = "The buffer's data cannot be read from the cache device"
			 HY_MAY_BE_TEMPORARY;
		return -EIO;
	}
	return 0;
}
