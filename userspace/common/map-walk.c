// SPDX-License-Identifier: GPL-2.0
#include "dialog.h"
#include "journal-scan.h"
#include "map-fold.h"
#include "map-walk.h"

/* One pass over the pages. */
struct pass {
	struct hy_map_walk *walk;
	struct hy_journal_scan journal;
	struct hy_map_fold fold;
	bool may_fold;
	u64 writes;		/* the sum of the pages' counts */
};

static const struct hy_map_entry empty;

static bool is_intact(const struct hy_super *super, u32 number, const struct hy_disk_map_page *page)
{
	const struct hy_disk_map_page *const twice[] = { page, page };
	bool repair;

	return hy_map_page_choose(twice, super->id, number, &repair) >= 0;
}

/*
 * Sets *@good to the copy that counts.  A page that is lost, or not yet in use, becomes an empty
 * one with a count of 0.
 */
static int read_page(struct pass *pass, u32 number, struct hy_disk_map_page *page, int *good)
{
	struct hy_map_walk *walk = pass->walk;
	const struct hy_reader *reader = walk->reader;
	const struct hy_super *super = reader->super;
	struct hy_disk_map_page pages[2];
	const struct hy_disk_map_page *const copies[] = { &pages[0], &pages[1] };
	bool differ;

	memset(page, 0, sizeof(*page));
	*good = 0;
	if (number >= super->map_pages_used)
		return 0;

	for (int copy = 0; copy < 2; copy++)
		if (hy_read_block(reader, super->map_start[copy] + number, &pages[copy]))
			memset(&pages[copy], 0, sizeof(pages[copy]));
	*good = hy_map_page_choose(copies, super->id, number, &differ);
	if (*good < 0) {
		walk->lost_pages++;
		return 0;
	}

	*page = pages[*good];
	pass->writes += le64_to_cpu(page->writes);
	/* Such a page is newer than the superblock, which then lacks some of the journal. */
	walk->stale |= hy_has_segments(super) && le64_to_cpu(page->writes) > super->journal_tail;
	if (!differ)
		return 0;

	/* A crash between the two writes of a page leaves an older copy, which is no damage. */
	if (!(super->flags & HY_VOLUME_RUNNING && is_intact(super, number, &pages[!*good])))
		walk->bad_copies++;
	return walk->repair ? hy_write_block(reader, super->map_start[!*good] + number, page) : 0;
}

/*
 * A slot that is given to another line loses all the cells of the old one.  They stay lost when the
 * new line's volume leaves the pool.
 */
static void apply_change(const struct hy_super *super, struct hy_disk_map_page *page,
			 const struct hy_change *change)
{
	unsigned int number = change->cell % hy_page_cells(super), shift = super->line_shift;
	unsigned int first = number >> shift << shift;
	bool takes_slot = change->entry.state != HY_MAP_EMPTY || change->entry.orphan;

	for (unsigned int i = first; takes_slot && i < first + (1U << shift); i++) {
		struct hy_map_entry old;

		if (hy_map_page_get(super, page, i, &old) &&
		    old.block >> shift != change->entry.block >> shift)
			hy_map_page_set(super, page, i, &empty);
	}
	hy_map_page_set(super, page, number, &change->entry);
}

static int apply_changes(struct pass *pass, u32 number, struct hy_disk_map_page *page)
{
	const struct hy_super *super = pass->walk->reader->super;
	const struct hy_change *changes;
	u64 count;
	int r = hy_journal_scan_page(&pass->journal, number, &changes, &count);

	for (u64 i = 0; i < count; i++)
		if (super->journal_head + changes[i].age >= le64_to_cpu(page->writes))
			apply_change(super, page, &changes[i]);
	return r;
}

/* Returns 1 if an entry was emptied. */
static int visit_entries(struct hy_map_walk *walk, u32 number, struct hy_disk_map_page *page)
{
	const struct hy_super *super = walk->reader->super;
	u64 cell = (u64)number * hy_page_cells(super);
	bool changed = false;
	unsigned int i;

	for (i = 0; i < hy_page_cells(super) && cell < hy_nr_cells(super); i++, cell++) {
		struct hy_map_entry entry;
		int r = 0;

		if (!hy_map_page_get(super, page, i, &entry))
			walk->bad_entries++;
		else if (entry.state != HY_MAP_EMPTY && walk->visit)
			r = walk->visit(walk, cell, &entry);
		if (r < 0)
			return r;
		if (r)
			hy_map_page_set(super, page, i, &empty);
		changed |= r;
	}
	return changed;
}

static int store_page(struct pass *pass, u32 number, struct hy_disk_map_page *page, int good)
{
	const struct hy_reader *reader = pass->walk->reader;
	const struct hy_super *super = reader->super;

	if (hy_has_segments(super))
		return pass->may_fold ? hy_map_fold_page(&pass->fold, number, page, good) : 0;

	/* Keep the write count.  Raising it could hide that other pages have lost writes. */
	hy_map_page_seal(page, super->id, number, le64_to_cpu(page->writes));
	return hy_write_block(reader, super->map_start[!good] + number, page) ?:
	       hy_write_block(reader, super->map_start[good] + number, page);
}

static int walk_page(struct pass *pass, u32 number)
{
	struct hy_disk_map_page page;
	int good, r;

	r = read_page(pass, number, &page, &good) ?: apply_changes(pass, number, &page) ?:
	    visit_entries(pass->walk, number, &page);
	if (r <= 0 || !pass->walk->repair || good < 0)
		return r < 0 ? r : 0;
	return store_page(pass, number, &page, good);
}

static int run_pass(struct hy_map_walk *walk, bool may_fold)
{
	const struct hy_super *super = walk->reader->super;
	struct pass pass = { .walk = walk, .fold.reader = walk->reader, .may_fold = may_fold };
	struct hy_progress progress = {
		.title = walk->visit ? "Reading the cache" : "Reading the map",
	};
	const u64 page_bytes = (u64)hy_page_cells(super) * HY_BLOCK_SIZE >> hy_compresses(super);
	int r = hy_journal_scan_open(&pass.journal, walk->reader, walk->repair);
	u32 nr_pages = max(super->map_pages_used, pass.journal.nr_pages);

	for (u32 number = 0; number < nr_pages && !r; number++) {
		hy_progress_update(&progress, (nr_pages - number) * page_bytes);
		r = hy_check_interrupt() ?: walk_page(&pass, number);
	}
	hy_progress_end(&progress);
	r = r ?: hy_map_fold_end(&pass.fold);

	walk->stale |= !walk->lost_pages && pass.writes < super->map_writes;
	walk->bad_journal_copies = pass.journal.bad_copies;
	walk->bad_entries += pass.journal.bad_changes;
	walk->lost_pages += pass.journal.lost_blocks;
	hy_journal_scan_close(&pass.journal);
	return r;
}

int hy_map_walk(struct hy_map_walk *walk)
{
	struct hy_map_walk survey = { walk->reader };

	if (!walk->repair || !hy_has_segments(walk->reader->super))
		return run_pass(walk, false);

	/* Folding raises write counts, which could hide that other pages have lost writes. */
	return run_pass(&survey, false) ?: run_pass(walk, !hy_map_is_damaged(&survey));
}
