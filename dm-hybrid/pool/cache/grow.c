// SPDX-License-Identifier: GPL-2.0
#include <linux/sizes.h>
#include <linux/vmalloc.h>

#include "format/plan.h"
#include "io/retry.h"
#include "io/transfer.h"
#include "pool/cache/grow.h"
#include "pool/cache/twins.h"

#define RUN_BLOCKS 256U

struct growth {
	struct hy_twins twins;
	struct hy_device *device;
	const struct hy_super *old, *new;
	u64 next_block;		/* of the journal */
	blk_status_t status;	/* of the first write that has failed */

	/* Blocks that are yet to be written, in a row from each of two places. */
	void *run;
	u64 places[2];
	unsigned int nr;
};

static void write_blocks(struct growth *growth, u64 place, unsigned int count)
{
	if (!growth->status && count)
		growth->status = hy_transfer_write(growth->device, place << HY_BLOCK_SHIFT,
						   growth->run, count << HY_BLOCK_SHIFT);
}

static void end_run(struct growth *growth)
{
	write_blocks(growth, growth->places[0], growth->nr);
	write_blocks(growth, growth->places[1], growth->nr);
	growth->nr = 0;
}

/* @block is to lie at @offset in both of the areas that begin at @starts. */
static void add_to_run(struct growth *growth, const void *block, const u64 starts[2], u64 offset)
{
	if (growth->nr == RUN_BLOCKS || growth->places[0] + growth->nr != starts[0] + offset)
		end_run(growth);
	if (!growth->nr) {
		growth->places[0] = starts[0] + offset;
		growth->places[1] = starts[1] + offset;
	}
	memcpy(growth->run + growth->nr++ * HY_BLOCK_SIZE, block, HY_BLOCK_SIZE);
}

static int copy_entries(struct hy_twins *twins, u64 number, const void *const copies[2],
			bool *repair)
{
	struct growth *growth = container_of(twins, struct growth, twins);
	const struct hy_disk_map_page *pages[2] = { copies[0], copies[1] };
	int good = hy_map_page_choose(pages, growth->old->id, number, repair);

	if (good >= 0)
		add_to_run(growth, pages[good], growth->new->map_start, number);
	return good;
}

static int copy_changes(struct hy_twins *twins, u64 place, const void *const copies[2],
			bool *repair)
{
	struct growth *growth = container_of(twins, struct growth, twins);
	const struct hy_disk_journal_block *blocks[2] = { copies[0], copies[1] };
	const struct hy_super *new = growth->new;
	u64 number = growth->next_block++;
	int good = hy_journal_choose(blocks, growth->old->id, number, repair);

	if (good >= 0)
		add_to_run(growth, blocks[good], new->journal_start,
			   hy_journal_place(new, 0, number) - new->journal_start[0]);
	return good;
}

static int copy_map(struct growth *growth)
{
	const struct hy_super *old = growth->old;
	int r = hy_twins_load(&growth->twins, old->map_start, 0, old->map_pages_used, copy_entries);

	growth->next_block = old->journal_head;
	r = r ?: hy_twins_load_journal(&growth->twins, old, copy_changes);
	end_run(growth);
	return r;
}

/*
 * A volume that has crashed, and has not started since, still needs its marks.  Their checksums
 * cover their places.  A sector that is not valid must stay so, and a new bay has none that is.
 */
static int copy_bay(struct growth *growth, unsigned int id)
{
	u64 from = hy_bay_start(growth->old, id), to = hy_bay_start(growth->new, id);
	struct hy_disk_header_sector *sectors = growth->run;
	u64 member_id = growth->old->id;
	unsigned int i;

	if (from == to)
		return 0;
	if (!growth->old->seats[id].sectors)
		from = 0;
	if (from && hy_transfer_read(growth->device, from << HY_BLOCK_SHIFT, sectors,
				     HY_BAY_BLOCKS << HY_BLOCK_SHIFT))
		return -EIO;

	for (i = 0; i < HY_BAY_BLOCKS * HY_BLOCK_SECTORS; i++) {
		if (from &&
		    hy_header_sector_is_valid(&sectors[i], member_id, from * HY_BLOCK_SECTORS + i))
			hy_header_sector_seal(&sectors[i], member_id, to * HY_BLOCK_SECTORS + i);
		else
			memset(&sectors[i], 0, sizeof(*sectors));
	}
	write_blocks(growth, to, HY_BAY_BLOCKS);
	return 0;
}

/* The device's new end may have an old signature, which would make it look like a leg of a RAID. */
static blk_status_t blank_end(struct growth *growth)
{
	sector_t end = bdev_nr_sectors(growth->device->bdev);
	sector_t start = max_t(sector_t, end - (SZ_1M >> SECTOR_SHIFT),
			       hy_geometry_end(growth->old) * HY_BLOCK_SECTORS);

	return hy_transfer_zero(growth->device, start, end - start, false);
}

/* Returns NULL, or why it has failed. */
static const char *copy_all(struct growth *growth)
{
	struct hy_retry retry;
	unsigned int id;

	/* The cache can do without the new room, so an error there must not fail the device. */
	hy_retry_begin(&retry, growth->device, HY_FOREGROUND);
	do {
		growth->status = blank_end(growth);
		if (copy_map(growth))
			return "there is too little memory";
		if (growth->twins.lost)
			return "its map is damaged or unreadable";
		for (id = 1; id <= growth->new->nr_bays; id++)
			if (copy_bay(growth, id))
				return "a volume's write marks cannot be read";
		if (!growth->status)
			growth->status = hy_retry_flush(&retry);
	} while (hy_retry_again(&retry, growth->status));
	return growth->status ? "the new part of its device cannot be written" : NULL;
}

const struct hy_super *hy_growth_outcome(struct hy_members *members)
{
	struct hy_member *cache = &members->member[HY_ROLE_CACHE];

	if (!members->growing)
		return &cache->super;
	*members->spare = cache->super;
	return hy_plan_growth(members->spare, hy_device_blocks(&cache->device)) ? members->spare :
										  &cache->super;
}

void hy_grow_cache(struct hy_members *members)
{
	struct hy_member *cache = &members->member[HY_ROLE_CACHE];
	struct growth growth = {
		.twins = { .device = &cache->device, .read_only = true },
		.device = &cache->device,
		.old = &cache->super,
		.new = hy_growth_outcome(members),
	};
	const char *cause;

	if (growth.new == growth.old)
		return;

	growth.run = vmalloc(RUN_BLOCKS * HY_BLOCK_SIZE);
	cause = growth.run ? copy_all(&growth) : "there is too little memory";
	vfree(growth.run);
	if (cause)
		hy_warn(members->monitor, "the cache keeps its size, because %s", cause);
	else
		cache->super = *growth.new;
}
