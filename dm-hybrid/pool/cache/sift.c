// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "io/memory.h"
#include "pool/cache/sift.h"
#include "pool/cache/walk.h"
#include "pool/members/seats.h"

/* For the copies of metadata, and then again for the others. */
#define SAMPLE_TIME	HZ

/* A large prime, so that steps of this size reach each cell once, and in no order. */
#define STRIDE		2654435761ULL

/* These limit the time and memory for the list of casualties, which may be incomplete. */
#define MAX_RUNS	8192
#define MAX_RUN_BLOCKS	64
#define MAX_LOOKUPS	BIT(22)		/* in marks that are longer than a run */

struct sifter {
	struct hy_placer *placer;
	struct hy_sums *sums;
	struct hy_cells *cells;
	struct hy_ssd *ssd;
	struct hy_casualties *casualties;
	struct hy_origin *origin;
	u64 lookups;
	void *data, *original;		/* a block each */
};

static void list_casualties(struct sifter *sifter, const struct hy_mark *mark)
{
	struct hy_casualties *casualties = sifter->casualties;
	struct hy_mark *run = NULL;
	u64 block;

	if (mark->count > MAX_RUN_BLOCKS && sifter->lookups + mark->count > MAX_LOOKUPS)
		return;
	sifter->lookups += mark->count;

	for (block = mark->block; block < mark->block + mark->count; block++) {
		cond_resched();
		if (!hy_cells_block_is(sifter->cells, hy_block(block), HY_CELLS_CLEAN))
			continue;
		if (!run || run->block + run->count != block || run->count == MAX_RUN_BLOCKS) {
			if (casualties->nr == MAX_RUNS)
				return;
			run = &casualties->runs[casualties->nr++];
			*run = (struct hy_mark){ .block = block };
		}
		run->count++;
	}
}

void hy_casualties_forget(struct hy_casualties *casualties)
{
	kvfree(casualties->runs);
	*casualties = (struct hy_casualties){};
}

static bool drop_marked_in(struct sifter *sifter, const struct hy_disk_header_sector *sector,
			   u32 number)
{
	const struct hy_super *super = sifter->cells->super;
	struct hy_mark mark;
	unsigned int i;

	if (!hy_header_sector_is_valid(sector, super->id, number))
		return false;
	for (i = 0; i < HY_SECTOR_MARKS; i++) {
		if (!hy_mark_decode(hy_volume_sectors(super, sifter->origin->id), sector->marks[i],
				    &mark))
			return false;
		if (!mark.count)
			continue;
		hy_sums_outdate(sifter->sums, mark.block, mark.count);
		mark.block += hy_block_nr(hy_origin_first(sifter->origin));
		list_casualties(sifter, &mark);
		hy_walk_overwritten(sifter->cells, mark.block * HY_BLOCK_SECTORS,
				    (u64)mark.count * HY_BLOCK_SECTORS, false, true);
	}
	return true;
}

/* Returns false if some mark may be missing. */
static bool drop_marked(struct sifter *sifter)
{
	const struct hy_disk_header_sector *sectors = sifter->data;
	u64 block, bay = hy_bay_start(sifter->cells->super, sifter->origin->id);
	unsigned int i;

	for (block = bay + HY_BAY_MARKS(0); block < bay + HY_BAY_MARKS(2); block++) {
		if (hy_transfer_read(sifter->ssd->device, block << HY_BLOCK_SHIFT, sifter->data,
				     HY_BLOCK_SIZE))
			return false;
		for (i = 0; i < HY_BLOCK_SECTORS; i++)
			if (!drop_marked_in(sifter, &sectors[i], block * HY_BLOCK_SECTORS + i))
				return false;
	}
	return true;
}

/* A copy that fails its checksum or cannot be read says nothing about the origin. */
static bool copy_matches(struct sifter *sifter, hy_cell_t cell, bool metadata)
{
	struct hy_device *origin = &sifter->origin->device;
	struct hy_io io = { .data = sifter->data };
	struct hy_cells *cells = sifter->cells;
	struct hy_map_entry entry;
	struct hy_cell_view view;

	read_seqlock_excl_irq(&cells->lock);
	hy_cells_describe(cells, cell, &entry);
	read_sequnlock_excl_irq(&cells->lock);
	io.block = hy_block(entry.block);
	if (entry.state == HY_MAP_EMPTY || entry.metadata != metadata ||
	    hy_block_volume(io.block) != sifter->origin->id)
		return true;

	/* In a pool, reclaim may be running already. */
	view = hy_cells_lookup(cells, io.block);
	if (!hy_view_is(&view, HY_CELLS_CLEAN))
		return true;
	hy_fetch_aim(cells, &io, &view);
	if (hy_placer_read(sifter->placer, &io))
		return true;
	return !hy_transfer_read(origin, hy_local_block(io.block) << HY_BLOCK_SHIFT,
				 sifter->original, HY_BLOCK_SIZE) &&
	       !memcmp(sifter->data, sifter->original, HY_BLOCK_SIZE);
}

static bool sample_matches(struct sifter *sifter, bool metadata)
{
	unsigned long deadline = jiffies + SAMPLE_TIME;
	u64 i, cell, count = sifter->cells->count;

	for (i = 0; i < count && time_before(jiffies, deadline); i++) {
		div64_u64_rem(i * STRIDE, count, &cell);
		if (!copy_matches(sifter, hy_cell(cell), metadata))
			return false;
		cond_resched();
	}
	return true;
}

/* Returns why no clean copy can be kept, or NULL. */
static const char *sift(struct sifter *sifter)
{
	/* A destage that the crash cut short rightly leaves a difference, which the log mends. */
	bool logged = hy_seat_has(sifter->ssd->members, sifter->origin->id,
				  HY_VOLUME_LOG_DIRTY | HY_VOLUME_NVRAM_DIRTY);

	if (!hy_bay_start(sifter->cells->super, sifter->origin->id) ||
	    !hy_sums_load(sifter->sums) || !drop_marked(sifter))
		return "the cache has no record of the last writes";
	if (!hy_sums_match(sifter->sums) ||
	    (!logged && (!sample_matches(sifter, true) || !sample_matches(sifter, false))))
		return "the origin has changed behind the cache, or cannot be read";
	return NULL;
}

static void go_cold(struct sifter *sifter, const char *cause, bool read_only)
{
	struct hy_origin *origin = sifter->origin;

	if (hy_cells_count_of(sifter->cells, origin->id, HY_CELLS_CLEAN))
		hy_warn(origin->device.monitor, "%s: starting cold", cause);
	hy_walk_drop_clean(sifter->cells, origin->id);
	hy_sums_forget(sifter->sums);
	hy_casualties_forget(sifter->casualties);

	/* Until the first commit removes their entries, a crash must not bring them back. */
	if (!read_only)
		hy_seat_note_cold(sifter->ssd->members, origin->id);
}

int hy_sift_clean_copies(struct hy_placer *placer, struct hy_sums *sums,
			 struct hy_casualties *casualties, bool read_only)
{
	struct sifter sifter = {
		placer, sums, placer->store.cells, placer->store.ssd, casualties, sums->origin,
	};
	struct hy_members *members = sifter.ssd->members;
	const char *cause;
	int r = -ENOMEM;

	if (!hy_seat_has(members, sifter.origin->id, HY_VOLUME_RUNNING) ||
	    !hy_seat_has(members, sifter.origin->id, HY_VOLUME_MARKED))
		return 0;

	sifter.data = hy_memory_alloc(GFP_KERNEL);
	sifter.original = hy_memory_alloc(GFP_KERNEL);
	casualties->runs = kvmalloc_array(MAX_RUNS, sizeof(*casualties->runs), GFP_KERNEL);
	if (sifter.data && sifter.original && casualties->runs) {
		cause = sift(&sifter);
		if (cause)
			go_cold(&sifter, cause, read_only);
		r = 0;
	}
	hy_memory_free(sifter.data);
	hy_memory_free(sifter.original);
	return r;
}
