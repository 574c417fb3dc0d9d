// SPDX-License-Identifier: GPL-2.0
#include <linux/bitmap.h>
#include <linux/hash.h>
#include <linux/math64.h>
#include <linux/slab.h>

#include "pool/cache/changes.h"

#define MIN_HASH_BITS	12
#define MAX_HASH_BITS	20

static unsigned int hash_bits(const struct hy_super *super)
{
	return clamp_t(unsigned int, ilog2(hy_nr_cells(super)), MIN_HASH_BITS, MAX_HASH_BITS);
}

static u32 list_room(const struct hy_super *super)
{
	return hy_journal_commit_blocks(super) * HY_JOURNAL_CHANGES;
}

u64 hy_changes_bytes(const struct hy_super *super)
{
	return hy_page_set_bytes(hy_nr_map_pages(super)) +
	       2 * BIT(hash_bits(super)) / BITS_PER_BYTE + 2 * list_room(super) * sizeof(u32);
}

int hy_changes_init(struct hy_changes *changes, const struct hy_super *super)
{
	unsigned int i;

	changes->hash_bits = hash_bits(super);
	changes->page_cells = hy_page_cells(super);
	for (i = 0; i < 2; i++) {
		changes->dropped[i].bits = kvzalloc(BIT(changes->hash_bits) / BITS_PER_BYTE,
						    GFP_KERNEL);
		changes->lists[i].cells = kvcalloc(list_room(super) + 1, sizeof(u32), GFP_KERNEL);
		if (!changes->dropped[i].bits || !changes->lists[i].cells)
			return -ENOMEM;
	}
	return hy_page_set_init(&changes->pages, hy_nr_map_pages(super));
}

void hy_changes_exit(struct hy_changes *changes)
{
	unsigned int i;

	hy_page_set_exit(&changes->pages);
	for (i = 0; i < 2; i++) {
		kvfree(changes->dropped[i].bits);
		kvfree(changes->lists[i].cells);
	}
}

void hy_changes_use_journal(struct hy_changes *changes, const struct hy_super *super)
{
	changes->list_room = list_room(super);
}

void hy_changes_note_page(struct hy_changes *changes, u32 page)
{
	if (hy_page_set_add(&changes->pages, page))
		WRITE_ONCE(changes->nr_pages, changes->nr_pages + 1);
	WRITE_ONCE(changes->nr_cells, changes->nr_cells + 1);
}

void hy_changes_note_cell(struct hy_changes *changes, hy_cell_t cell, bool dirty)
{
	struct hy_cell_list *list = &changes->lists[0];

	if (list->nr && list->cells[list->nr - 1] == hy_cell_nr(cell))
		return;
	if (list->nr >= (dirty ? changes->list_room : changes->list_room / 2)) {
		hy_changes_note_page(changes, div_u64(hy_cell_nr(cell), changes->page_cells));
		return;
	}
	list->cells[list->nr] = hy_cell_nr(cell);
	WRITE_ONCE(list->nr, list->nr + 1);
	WRITE_ONCE(changes->nr_cells, changes->nr_cells + 1);
}

u32 hy_changes_cost(const struct hy_changes *changes)
{
	u32 listed = READ_ONCE(changes->lists[0].nr);

	/* A commit to the journal is so small that the superblock and the folding count too. */
	return READ_ONCE(changes->nr_pages) + (listed ? listed / HY_JOURNAL_CHANGES + 4 : 0);
}

void hy_changes_forget_pages(struct hy_changes *changes)
{
	hy_page_set_clear(&changes->pages);
	changes->nr_pages = 0;
}

static unsigned int bit_of(const struct hy_changes *changes, hy_block_t block)
{
	return hash_64(hy_block_nr(block), changes->hash_bits);
}

void hy_changes_note_dropped(struct hy_changes *changes, hy_block_t block)
{
	__set_bit(bit_of(changes, block), changes->dropped[0].bits);
	changes->dropped[0].any = true;
}

void hy_changes_note_all_dropped(struct hy_changes *changes)
{
	bitmap_fill(changes->dropped[0].bits, BIT(changes->hash_bits));
	changes->dropped[0].any = true;
}

bool hy_changes_may_have_dropped(const struct hy_changes *changes, hy_block_t block)
{
	unsigned int bit = bit_of(changes, block);

	return test_bit(bit, changes->dropped[0].bits) || test_bit(bit, changes->dropped[1].bits);
}

u32 hy_changes_begin_commit(struct hy_changes *changes, struct hy_page_set *pages)
{
	u32 count = changes->nr_pages;

	swap(changes->pages, *pages);
	swap(changes->dropped[0], changes->dropped[1]);
	swap(changes->lists[0].cells, changes->lists[1].cells);
	changes->lists[1].nr = changes->lists[0].nr;
	WRITE_ONCE(changes->lists[0].nr, 0);
	WRITE_ONCE(changes->nr_pages, 0);
	WRITE_ONCE(changes->nr_cells, 0);
	return count;
}

void hy_changes_end_commit(struct hy_changes *changes)
{
	struct hy_dropped_blocks *dropped = &changes->dropped[1];

	if (dropped->any)
		bitmap_zero(dropped->bits, BIT(changes->hash_bits));
	dropped->any = false;
}
