/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The entries of the buffer's log, and the fragments that they describe.
 */
#ifndef HY_FORMAT_ENTRY_H
#define HY_FORMAT_ENTRY_H

#include "super.h"

struct hy_entry {
	enum hy_entry_type type;
	enum hy_base base;
	u8 flags;
	u8 range;
	u64 block;
	u64 count;
	u64 pieces;
	u32 frame;
	u32 frame_checksum;
	u32 fragment;
	u32 fragment_checksum;
	u32 arming;
	bool orphan;		/* its volume has left the pool or the log since: ignore it */

	/* With HY_ENTRY_PLACED. */
	u32 cell;
	u32 packing;
	u32 stored_checksum;
};

void hy_entry_encode(const struct hy_entry *entry, struct hy_disk_entry *disk);

/* False if the entry points outside the volume, the frames or the cells. */
bool hy_entry_decode(const struct hy_super *super, const struct hy_disk_entry *disk,
		     struct hy_entry *entry);

/*
 * For a DAX log: the checksum of the entry at @position, and the tail word that commits all
 * entries before @position.
 */
u32 hy_entry_checksum(const struct hy_disk_entry *disk, u64 id, u64 position);
u64 hy_tail_word(u64 id, u64 position);

/* The bytes that a fragment of @pieces holds, and the sectors that it takes. */
unsigned int hy_fragment_bytes(u64 pieces);
unsigned int hy_fragment_sectors(u64 pieces);

/* Copies @pieces from a block to a fragment, and back.  Packing may be done in place. */
void hy_fragment_pack(void *fragment, const void *block, u64 pieces);
void hy_fragment_overlay(void *block, const void *fragment, u64 pieces);

/*
 * Converts a mask of sectors to a mask of pieces, and back.  Only sectors that @pieces cover
 * completely are returned.
 */
u64 hy_sector_pieces(u8 sectors);
u8 hy_whole_sectors(u64 pieces);

#endif
