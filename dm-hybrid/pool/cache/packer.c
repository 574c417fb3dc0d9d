// SPDX-License-Identifier: GPL-2.0
#include <linux/lz4.h>
#include <linux/vmalloc.h>

#include "pool/cache/packer.h"

#define STAGE_BYTES	SZ_64K

/* While nothing compresses we try less and less often, down to one block in this many. */
#define MAX_SKIP	31U

u64 hy_packer_bytes(void)
{
	return STAGE_BYTES + HY_BLOCK_SIZE + LZ4_MEM_COMPRESS;
}

int hy_packer_init(struct hy_packer *packer, struct hy_cells *cells, struct hy_device *device,
		   enum hy_source source)
{
	packer->cells = cells;
	packer->device = device;
	packer->source = source;
	packer->segment = HY_NO_SEGMENT;
	mutex_init(&packer->lock);

	packer->unwritten.data = vmalloc(hy_packer_bytes());
	if (!packer->unwritten.data)
		return -ENOMEM;
	packer->packed = packer->unwritten.data + STAGE_BYTES;
	packer->lz4_state = packer->packed + HY_BLOCK_SIZE;
	return 0;
}

void hy_packer_exit(struct hy_packer *packer)
{
	vfree(packer->unwritten.data);
}

static void pad(struct hy_packer *packer, u32 bytes)
{
	struct hy_unwritten *unwritten = &packer->unwritten;

	memset(unwritten->data + unwritten->bytes, 0, bytes - unwritten->bytes);
	unwritten->bytes = bytes;
}

void hy_packer_write(struct hy_packer *packer, bool all)
{
	struct hy_unwritten *unwritten = &packer->unwritten;
	u32 bytes;

	lockdep_assert_held(&packer->lock);
	if (all && unwritten->bytes) {
		pad(packer, round_up(unwritten->bytes, HY_BLOCK_SIZE));
		read_seqlock_excl_irq(&packer->cells->lock);
		hy_segments_pad(&packer->cells->segments, packer->source);
		read_sequnlock_excl_irq(&packer->cells->lock);
	}

	bytes = round_down(unwritten->bytes, HY_BLOCK_SIZE);
	if (!bytes)
		return;
	hy_transfer_write_vital(packer->device, unwritten->offset, unwritten->data, bytes);
	unwritten->offset += bytes;
	unwritten->bytes -= bytes;
	memmove(unwritten->data, unwritten->data + bytes, unwritten->bytes);
}

/* Returns the size of the result in ->packed, or 0. */
static u32 compress(struct hy_packer *packer, const void *data)
{
	int bytes;

	if (packer->skip) {
		packer->skip--;
		return 0;
	}
	bytes = LZ4_compress_default(data, packer->packed, HY_BLOCK_SIZE, HY_MAX_PACKED_BYTES,
				     packer->lz4_state);
	packer->futile = bytes > 0 ? 0 : min(packer->futile + 1, 8 * MAX_SKIP);
	packer->skip = packer->futile / 8;
	return max(bytes, 0);
}

/* The open segment is written to its end before it is closed, since it may then be freed. */
static u32 take_slot(struct hy_packer *packer, u32 bytes)
{
	struct hy_cells *cells = packer->cells;

	/* Only the holder of our lock changes this frontier. */
	if (!hy_segments_fits(&cells->segments, packer->source, bytes))
		hy_packer_write(packer, true);
	else if (packer->unwritten.bytes + HY_BLOCK_SIZE > STAGE_BYTES)
		hy_packer_write(packer, false);
	return hy_cells_take(cells, packer->source, bytes);
}

int hy_packer_add(struct hy_packer *packer, struct hy_io *io)
{
	struct hy_unwritten *unwritten = &packer->unwritten;
	u32 slot, bytes = compress(packer, io->data);
	struct hy_cells *cells = packer->cells;
	u64 offset;

	lockdep_assert_held(&packer->lock);
	if (!bytes)
		return -E2BIG;
	slot = take_slot(packer, bytes);
	if (slot == HY_NO_SLOT)
		return -ENOSPC;

	io->cell = hy_cell(slot);
	io->packing = hy_cells_packing(cells, io->cell);
	io->stored_checksum = hy_checksum(packer->packed, bytes);

	offset = hy_cell_offset(cells->super, slot, io->packing);
	if (!unwritten->bytes)
		unwritten->offset = offset;
	WARN_ON_ONCE(unwritten->offset % HY_BLOCK_SIZE ||
		     offset != unwritten->offset + unwritten->bytes);
	WRITE_ONCE(packer->segment, hy_segment_of(&cells->segments, slot));

	memcpy(unwritten->data + unwritten->bytes, packer->packed, bytes);
	unwritten->bytes += bytes;
	pad(packer, round_up(unwritten->bytes, HY_PACKING_UNIT));
	return 0;
}
