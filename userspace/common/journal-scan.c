// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "dialog.h"
#include "journal-scan.h"

/* 128 MiB.  The tests build with a smaller window, to have several. */
#ifndef WINDOW_CHANGES
#define WINDOW_CHANGES (4U << 20)
#endif

static u64 nr_blocks(const struct hy_super *super)
{
	return super->journal_tail - super->journal_head;
}

static void read_copy(const struct hy_reader *reader, u32 age, unsigned int copy,
		      struct hy_disk_journal_block *block)
{
	const struct hy_super *super = reader->super;

	if (hy_read_block(reader, hy_journal_place(super, copy, super->journal_head + age), block))
		memset(block, 0, sizeof(*block));
}

static void count_changes(struct hy_journal_scan *scan, const struct hy_disk_journal_block *block)
{
	const struct hy_super *super = scan->reader->super;

	for (unsigned int i = 0; i < le32_to_cpu(block->count); i++) {
		struct hy_map_entry entry;
		u32 cell;

		if (!hy_journal_get(super, block, i, &cell, &entry)) {
			scan->bad_changes++;
			continue;
		}
		scan->counts[cell / hy_page_cells(super)]++;
		scan->nr_pages = max(scan->nr_pages, cell / hy_page_cells(super) + 1);
	}
}

static int verify_block(struct hy_journal_scan *scan, u32 age, bool repair)
{
	const struct hy_super *super = scan->reader->super;
	struct hy_disk_journal_block blocks[2];
	const struct hy_disk_journal_block *const copies[] = { &blocks[0], &blocks[1] };
	u64 number = super->journal_head + age;
	bool differ;
	int good;

	for (unsigned int copy = 0; copy < 2; copy++)
		read_copy(scan->reader, age, copy, &blocks[copy]);
	good = hy_journal_choose(copies, super->id, number, &differ);
	scan->good[age] = good;
	if (good < 0) {
		scan->lost_blocks++;
		return 0;
	}

	count_changes(scan, &blocks[good]);
	scan->bad_copies += differ;
	if (!differ || !repair)
		return 0;
	return hy_write_block(scan->reader, hy_journal_place(super, !good, number), &blocks[good]);
}

int hy_journal_scan_open(struct hy_journal_scan *scan, const struct hy_reader *reader, bool repair)
{
	const struct hy_super *super = reader->super;
	int r = 0;

	scan->reader = reader;
	if (!nr_blocks(super))
		return 0;
	scan->good = malloc(nr_blocks(super));
	scan->counts = calloc(hy_nr_map_pages(super), sizeof(*scan->counts));
	if (!scan->good || !scan->counts)
		return hy_no_memory();

	for (u32 age = 0; age < nr_blocks(super) && !r; age++)
		r = hy_check_interrupt() ?: verify_block(scan, age, repair);
	return r;
}

void hy_journal_scan_close(struct hy_journal_scan *scan)
{
	free(scan->good);
	free(scan->counts);
	free(scan->ends);
	free(scan->changes);
}

/* Starts a window at page @first.  Each page's end is at its start, until changes are added. */
static int make_window(struct hy_journal_scan *scan, u32 first, u64 *total)
{
	u64 start = 0;

	scan->first = first;
	scan->end = first;
	*total = scan->counts[scan->end++];
	while (scan->end < scan->nr_pages && *total + scan->counts[scan->end] <= WINDOW_CHANGES)
		*total += scan->counts[scan->end++];

	free(scan->ends);
	free(scan->changes);
	scan->ends = calloc(scan->end - first, sizeof(*scan->ends));
	scan->changes = calloc(*total + 1, sizeof(*scan->changes));
	if (!scan->ends || !scan->changes)
		return hy_no_memory();
	for (u32 page = first; page < scan->end; page++) {
		scan->ends[page - first] = start;
		start += scan->counts[page];
	}
	return 0;
}

/* Returns how many changes of the block belong in the window, which has room for @total. */
static u32 sort_block(struct hy_journal_scan *scan, u32 age, u64 total)
{
	const struct hy_super *super = scan->reader->super;
	struct hy_disk_journal_block block;
	const struct hy_disk_journal_block *const twice[] = { &block, &block };
	u32 found = 0;
	bool differ;

	read_copy(scan->reader, age, scan->good[age], &block);
	if (hy_journal_choose(twice, super->id, super->journal_head + age, &differ) < 0)
		return 0;

	for (unsigned int i = 0; i < le32_to_cpu(block.count); i++) {
		struct hy_change change = { .age = age };
		u32 page;

		if (!hy_journal_get(super, &block, i, &change.cell, &change.entry))
			continue;
		page = change.cell / hy_page_cells(super);
		if (page < scan->first || page >= scan->end)
			continue;
		if (scan->ends[page - scan->first] < total)
			scan->changes[scan->ends[page - scan->first]++] = change;
		found++;
	}
	return found;
}

static bool window_is_complete(const struct hy_journal_scan *scan)
{
	u64 end = 0;

	for (u32 page = scan->first; page < scan->end; page++) {
		end += scan->counts[page];
		if (scan->ends[page - scan->first] != end)
			return false;
	}
	return true;
}

static int load_window(struct hy_journal_scan *scan, u32 first)
{
	u64 total, found = 0;
	int r = make_window(scan, first, &total);

	for (u32 age = 0; age < nr_blocks(scan->reader->super) && found < total && !r; age++) {
		if (scan->good[age] >= 0)
			found += sort_block(scan, age, total);
		r = hy_check_interrupt();
	}
	if (!r && !window_is_complete(scan))
		return hy_fail(EIO,
			       "the map's journal on %s could not be read a second time: check the device, and run this again",
			       scan->reader->member->device.path);
	return r;
}

int hy_journal_scan_page(struct hy_journal_scan *scan, u32 page, const struct hy_change **changes,
			 u64 *count)
{
	int r;

	*count = 0;
	if (page >= scan->nr_pages || !scan->counts[page])
		return 0;
	r = page < scan->end ? 0 : load_window(scan, page);
	if (r)
		return r;
	*count = scan->counts[page];
	*changes = scan->changes + scan->ends[page - scan->first] - *count;
	return 0;
}
