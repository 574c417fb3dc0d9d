// SPDX-License-Identifier: GPL-2.0
/* Where an SSD puts each page, and what it must copy to make room. */

#include <linux/log2.h>
#include <linux/minmax.h>
#include <linux/vmalloc.h>

#include "flash.h"

/* A small drive gets small erase blocks, so that it has as much choice as a real one. */
#define MIN_BLOCKS		1024
#define MAX_BLOCK_PAGES		1024U
#define SPARE_PERCENT		7

/* The host leaves one erased block to the collector, which then never runs out. */
#define RESERVED_BLOCKS		1

void flash_trim(struct flash *flash, u32 page)
{
	u32 physical = flash->physical_of[page];
	struct flash_block *block;

	if (!physical--)
		return;

	flash->physical_of[page] = 0;
	flash->logical_of[physical] = 0;
	flash->mapped--;
	block = &flash->blocks[physical >> flash->block_shift];
	block->valid--;
	if (!list_empty(&block->link))
		list_move_tail(&block->link, &flash->by_valid[block->valid]);
}

static u32 first_page(const struct flash *flash, const struct flash_block *block)
{
	return (block - flash->blocks) << flash->block_shift;
}

static void program(struct flash *flash, struct flash_frontier *frontier, u32 page)
{
	struct flash_block *block = frontier->block;
	u32 physical;

	if (!block) {
		block = list_first_entry(&flash->erased, struct flash_block, link);
		list_del_init(&block->link);
		flash->nr_erased--;
		*frontier = (struct flash_frontier){ block };
	}

	physical = first_page(flash, block) + frontier->used++;
	flash->physical_of[page] = physical + 1;
	flash->logical_of[physical] = page + 1;
	flash->programmed++;
	flash->mapped++;
	block->valid++;
	if (frontier->used >> flash->block_shift) {
		list_add_tail(&block->link, &flash->by_valid[block->valid]);
		frontier->block = NULL;
	}
}

/* Erases the block with the fewest valid pages, and returns how many those were. */
static u32 collect(struct flash *flash)
{
	struct flash_block *victim;
	u32 copies = 0, physical;

	while (list_empty(&flash->by_valid[copies]))
		copies++;
	victim = list_first_entry(&flash->by_valid[copies], struct flash_block, link);
	list_del_init(&victim->link);

	for (physical = first_page(flash, victim); victim->valid; physical++) {
		u32 page = flash->logical_of[physical];

		if (page--) {
			flash_trim(flash, page);
			program(flash, &flash->survivors, page);
		}
	}
	list_add_tail(&victim->link, &flash->erased);
	flash->nr_erased++;
	return copies;
}

u32 flash_write(struct flash *flash, u32 page)
{
	u32 copies = 0;

	flash_trim(flash, page);
	while (!flash->host.block && flash->nr_erased <= RESERVED_BLOCKS)
		copies += collect(flash);
	program(flash, &flash->host, page);
	return copies;
}

int flash_init(struct flash *flash, u32 pages)
{
	unsigned int shift = ilog2(clamp(pages / MIN_BLOCKS, 1U, MAX_BLOCK_PAGES));
	u32 blocks = DIV_ROUND_UP(pages, 1U << shift), i;

	blocks += DIV_ROUND_UP(blocks * SPARE_PERCENT, 100);
	flash->block_shift = shift;
	flash->physical_of = vcalloc(pages, sizeof(*flash->physical_of));
	flash->logical_of = vcalloc(blocks << shift, sizeof(*flash->logical_of));
	flash->blocks = vcalloc(blocks, sizeof(*flash->blocks));
	flash->by_valid = vcalloc((1U << shift) + 1, sizeof(*flash->by_valid));
	if (!flash->physical_of || !flash->logical_of || !flash->blocks || !flash->by_valid) {
		flash_exit(flash);
		return -ENOMEM;
	}

	for (i = 0; i <= 1U << shift; i++)
		INIT_LIST_HEAD(&flash->by_valid[i]);
	INIT_LIST_HEAD(&flash->erased);
	for (i = 0; i < blocks; i++)
		list_add_tail(&flash->blocks[i].link, &flash->erased);
	flash->nr_erased = blocks;
	return 0;
}

void flash_exit(struct flash *flash)
{
	vfree(flash->physical_of);
	vfree(flash->logical_of);
	vfree(flash->blocks);
	vfree(flash->by_valid);
}
