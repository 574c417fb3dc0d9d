// SPDX-License-Identifier: GPL-2.0
#include "dialog.h"
#include "map-walk.h"

bool hy_read_cell(const struct hy_reader *reader, u64 cell, const struct hy_map_entry *entry,
		  void *data)
{
	return !hy_read_block(reader, reader->super->data_start + cell, data) &&
	       entry->checksum == hy_cell_checksum(reader->super->id, entry->block,
						   hy_checksum(data, HY_BLOCK_SIZE));
}

/* Returns 1 if an entry was emptied. */
static int visit_entries(struct hy_map_walk *walk, u32 number, struct hy_disk_map_page *page)
{
	const struct hy_super *super = walk->reader->super;
	u64 cell = (u64)number * HY_MAP_PAGE_CELLS;
	bool changed = false;
	unsigned int i;

	for (i = 0; i < HY_MAP_PAGE_CELLS && cell < hy_nr_cells(super); i++, cell++) {
		static const struct hy_map_entry empty;
		struct hy_map_entry entry;
		int r = 0;

		if (!hy_map_entry_decode(super, &page->entries[i], &entry))
			walk->bad_entries++;
		else if (entry.state != HY_MAP_EMPTY)
			r = walk->visit(walk, cell, &entry);
		if (r < 0)
			return r;
		if (r)
			hy_map_entry_encode(&empty, &page->entries[i]);
		changed |= r;
	}
	return changed;
}

static bool is_intact(const struct hy_super *super, u32 number, const struct hy_disk_map_page *page)
{
	const struct hy_disk_map_page *const twice[] = { page, page };
	bool repair;

	return hy_map_page_choose(twice, super->id, number, &repair) >= 0;
}

static int walk_page(struct hy_map_walk *walk, u32 number, u64 *writes)
{
	const struct hy_reader *reader = walk->reader;
	const struct hy_super *super = reader->super;
	struct hy_disk_map_page pages[2];
	const struct hy_disk_map_page *const copies[] = { &pages[0], &pages[1] };
	int good, changed, copy, r;
	bool differ;

	for (copy = 0; copy < 2; copy++)
		if (hy_read_block(reader, super->map_start[copy] + number, &pages[copy]))
			memset(&pages[copy], 0, sizeof(pages[copy]));
	good = hy_map_page_choose(copies, super->id, number, &differ);
	if (good < 0) {
		walk->lost_pages++;
		return 0;
	}

	/* A crash between the two writes of a page leaves an older copy, which is no damage. */
	*writes += le64_to_cpu(pages[good].writes);
	if (differ &&
	    !(super->flags & HY_VOLUME_RUNNING && is_intact(super, number, &pages[!good])))
		walk->bad_copies++;

	changed = visit_entries(walk, number, &pages[good]);
	if (changed < 0 || !walk->repair || !(changed || differ))
		return changed < 0 ? changed : 0;

	/* Keep the write count.  Raising it could hide that other pages have lost writes. */
	hy_map_page_seal(&pages[good], super->id, number, le64_to_cpu(pages[good].writes));
	r = hy_write_block(reader, super->map_start[!good] + number, &pages[good]);
	if (!r && changed)
		r = hy_write_block(reader, super->map_start[good] + number, &pages[good]);
	return r;
}

int hy_map_walk(struct hy_map_walk *walk)
{
	const struct hy_super *super = walk->reader->super;
	struct hy_progress progress = { .title = "Reading the cache" };
	const u64 page_bytes = (u64)HY_MAP_PAGE_CELLS * HY_BLOCK_SIZE;
	u64 writes = 0;
	u32 number;
	int r = 0;

	for (number = 0; number < super->map_pages_used && !r; number++) {
		hy_progress_update(&progress, (super->map_pages_used - number) * page_bytes);
		r = hy_check_interrupt() ?: walk_page(walk, number, &writes);
	}
	hy_progress_end(&progress);
	walk->stale = !walk->lost_pages && writes < super->map_writes;
	return r;
}
