/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The blocks of the map's journal.  A cache with segments appends its map's changes there, and
 * folds them into the map's pages later.  The superblock says which blocks count.
 */
#ifndef HY_FORMAT_JOURNAL_H
#define HY_FORMAT_JOURNAL_H

#include "map.h"

#define HY_MIN_JOURNAL_BLOCKS	4U
#define HY_MAX_JOURNAL_COMMIT	64U

/* The most blocks that one commit appends. */
u32 hy_journal_commit_blocks(const struct hy_super *super);

/*
 * Every page has its turn to be folded once in this many blocks.  The rest of the ring is room
 * for one commit whose turns are overdue, and for the next.
 */
u64 hy_journal_lap(const struct hy_super *super);

/* The block on the device that holds one @copy of the journal's block @number. */
u64 hy_journal_place(const struct hy_super *super, unsigned int copy, u64 number);

/* Adds a change to a block that was zeroed at first, and has room. */
void hy_journal_add(struct hy_disk_journal_block *block, u32 cell,
		    const struct hy_map_entry *entry);
void hy_journal_seal(struct hy_disk_journal_block *block, u64 id, u64 number);

/* As hy_map_page_choose(), for the journal's block @number. */
int hy_journal_choose(const struct hy_disk_journal_block *const copies[2], u64 id, u64 number,
		      bool *repair);

/*
 * Decodes change @i of a chosen block, which has ->count of them.  Returns false if it is
 * malformed.  It applies only if the block's number is at least the ->writes of its cell's page.
 */
bool hy_journal_get(const struct hy_super *super, const struct hy_disk_journal_block *block,
		    unsigned int i, u32 *cell, struct hy_map_entry *entry);

#endif
