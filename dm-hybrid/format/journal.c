// SPDX-License-Identifier: GPL-2.0
#include <linux/build_bug.h>
#include <linux/math64.h>
#include <linux/minmax.h>
#include <linux/string.h>

#include "checksum.h"
#include "journal.h"
#include "packing.h"

static_assert(sizeof(struct hy_disk_journal_block) == HY_BLOCK_SIZE);

u32 hy_journal_commit_blocks(const struct hy_super *super)
{
	return min_t(u64, super->journal_blocks / 4, HY_MAX_JOURNAL_COMMIT);
}

u64 hy_journal_lap(const struct hy_super *super)
{
	return super->journal_blocks - 2 * hy_journal_commit_blocks(super);
}

u64 hy_journal_place(const struct hy_super *super, unsigned int copy, u64 number)
{
	u64 offset;

	div64_u64_rem(number, super->journal_blocks, &offset);
	return super->journal_start[copy] + offset;
}

void hy_journal_add(struct hy_disk_journal_block *block, u32 cell, const struct hy_map_entry *entry)
{
	u32 count = le32_to_cpu(block->count);
	struct hy_disk_change *change = &block->changes[count];

	change->cell = cpu_to_le32(cell);
	change->packing = cpu_to_le32(entry->packing);
	hy_map_entry_encode(entry, &change->entry);
	block->count = cpu_to_le32(count + 1);
}

static u32 block_checksum(const struct hy_disk_journal_block *block)
{
	return hy_checksum((const u8 *)block + sizeof(block->checksum),
			   sizeof(*block) - sizeof(block->checksum));
}

void hy_journal_seal(struct hy_disk_journal_block *block, u64 id, u64 number)
{
	block->id = cpu_to_le64(id);
	block->number = cpu_to_le64(number);
	block->checksum = cpu_to_le32(block_checksum(block));
}

static bool block_is_valid(const struct hy_disk_journal_block *block, u64 id, u64 number)
{
	return le64_to_cpu(block->id) == id && le64_to_cpu(block->number) == number &&
	       le32_to_cpu(block->count) <= HY_JOURNAL_CHANGES &&
	       le32_to_cpu(block->checksum) == block_checksum(block);
}

int hy_journal_choose(const struct hy_disk_journal_block *const copies[2], u64 id, u64 number,
		      bool *repair)
{
	bool first = block_is_valid(copies[0], id, number);
	bool second = block_is_valid(copies[1], id, number);

	*repair = first != second;
	/* Both are flushed before they count, so if they differ, one is left from a crash. */
	if (first && second)
		return memcmp(copies[0], copies[1], sizeof(*copies[0])) ? -1 : 0;
	if (first || second)
		return second;
	return -1;
}

bool hy_journal_get(const struct hy_super *super, const struct hy_disk_journal_block *block,
		    unsigned int i, u32 *cell, struct hy_map_entry *entry)
{
	const struct hy_disk_change *change = &block->changes[i];

	*cell = le32_to_cpu(change->cell);
	if (*cell >> super->line_shift >= super->nr_slots ||
	    !hy_map_entry_decode(super, &change->entry, entry))
		return false;
	if (entry->state != HY_MAP_EMPTY)
		entry->packing = le32_to_cpu(change->packing);
	return hy_packing_is_valid(super, entry->packing);
}
