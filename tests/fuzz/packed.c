// SPDX-License-Identifier: GPL-2.0
/*
 * The LZ4 data of a packed cell, and its packing, with a good checksum.  The first byte of the
 * input chooses a clean or a dirty cell, and the second which one.
 */
#include "volume.h"

static struct machine *crashed;

void fuzz_prepare(void)
{
	crashed = crashed_with_segments(DAX_BACK, true);
}

struct victim {
	u64 number;			/* of the journal's block that has the change */
	struct hy_disk_journal_block block;
	struct hy_disk_change *change;
};

static u64 page_writes(struct device *cache, const struct hy_super *super, u32 cell)
{
	u32 number = cell / hy_page_cells(super);
	struct hy_disk_map_page page = {};

	if (number < super->map_pages_used)
		device_peek(cache, (super->map_start[0] + number) * BLOCK_BYTES, &page,
			    sizeof(page));
	return page.writes;
}

/* Finds a late change that applies to its page, and gives a packed cell this @state. */
static void find_victim(struct device *cache, const struct hy_super *super,
			enum hy_map_state state, unsigned int choice, struct victim *victim)
{
	unsigned int found[HY_JOURNAL_CHANGES], nr = 0, i;
	struct hy_map_entry entry;
	u32 cell;

	for (victim->number = super->journal_tail; !nr;) {
		sim_assert(victim->number-- > super->journal_head);
		device_peek(cache, hy_journal_place(super, 0, victim->number) * BLOCK_BYTES,
			    &victim->block, BLOCK_BYTES);
		for (i = 0; i < victim->block.count; i++)
			if (hy_journal_get(super, &victim->block, i, &cell, &entry) &&
			    entry.state == state && hy_is_packed(entry.packing) &&
			    victim->number >= page_writes(cache, super, cell))
				found[nr++] = i;
	}
	victim->change = &victim->block.changes[found[choice % nr]];
}

void fuzz_one(const u8 *data, size_t bytes)
{
	struct object objects[2];
	struct hy_disk_change *change;
	u8 stored[BLOCK_BYTES] __aligned(8) = {};
	u32 checksum;
	struct machine *machine;
	struct hy_super super;
	struct victim victim;
	struct device *cache;
	u32 packing, i;

	if (bytes < 2)
		return;
	machine = copy_machine(crashed);
	cache = &machine->devices[CACHE];
	super = read_super(machine, CACHE);
	find_victim(cache, &super, data[0] & 1 ? HY_MAP_DIRTY : HY_MAP_CLEAN, data[1], &victim);
	change = victim.change;
	packing = change->packing;
	device_peek(cache, hy_cell_offset(&super, change->cell, packing), stored,
		    hy_packing_bytes(packing));

	objects[0] = (struct object) { stored, hy_packing_bytes(packing) };
	objects[1] = (struct object) { &packing, sizeof(packing) };
	apply_changes(objects, ARRAY_SIZE(objects), data + 2, bytes - 2);

	change->packing = packing;
	checksum = hy_checksum(stored, hy_packing_bytes(packing));
	change->entry.checksum = hy_cell_checksum(super.id, change->entry.word & HY_MAP_BLOCK_MASK,
						  hy_stored_checksum(&super, stored, packing,
								     checksum));
	if (hy_packing_is_valid(&super, packing))
		device_poke(cache, hy_cell_offset(&super, change->cell, packing), stored,
			    hy_packing_bytes(packing));
	hy_journal_seal(&victim.block, super.id, victim.number);
	for (i = 0; i < 2; i++)
		device_poke(cache, hy_journal_place(&super, i, victim.number) * BLOCK_BYTES,
			    &victim.block, BLOCK_BYTES);
	start_and_exercise(machine);
}
