// SPDX-License-Identifier: GPL-2.0
/*
 * The sample volume.  It ends within a block, and before its origin does.
 */
#include "inspect.h"
#include "sample.h"

#define ORIGIN_BLOCKS	168
#define VOLUME_SECTORS	(BLOCK(160) + 3)

static void write_text(struct machine *machine, u32 sector, u32 count, blk_opf_t flags)
{
	client_write(machine, sector, count, client_content(machine, TEXT, sector, count), flags);
}

static struct machine *new_sample(enum config config)
{
	struct setup setup = setup_plain(config, ORIGIN_BLOCKS);
	struct image images[NR_DEVICES];
	u32 sector, i;

	setup.sectors = VOLUME_SECTORS;
	setup_add(&setup, "placement fixed");
	setup_add(&setup,
		  "origin_id sample destage_to cache read_around off layout %s line_size %u",
		  config % 2 ? "direct" : "associative",
		  config % 3 ? BLOCK_BYTES : 4 * BLOCK_BYTES);
	for (i = 0; i < NR_DEVICES; i++)
		images[i] = image_blank(setup.shapes[i].sectors / BLOCK_SECTORS);
	for (sector = 0; sector < BLOCK(ORIGIN_BLOCKS); sector++)
		image_write(&images[ORIGIN], sector * SECTOR_BYTES, &sector, sizeof(sector));
	return machine_on_images(&setup, images);
}

/* Clean lines, of data and of metadata, and dirty ones where the mode allows. */
static void fill_cache(struct machine *machine)
{
	u32 block;

	client_read(machine, BLOCK(0), BLOCK(8), REQ_META);
	read_each(machine, 8, 16);
	for (block = 24; block < 40; block += 2)
		write_text(machine, BLOCK(block), BLOCK(1), 0);
	push_down(machine);
}

/* Whole, shared and fine-grained blocks, holes and ranges, in plain and compressed records. */
static void fill_buffer(struct machine *machine)
{
	struct dm_hybrid_range range = { BLOCK(50), BLOCK(96), BLOCK(2) };

	machine_message(machine, "set compress off");
	client_clear(machine, BLOCK(60), BLOCK(32), REQ_OP_WRITE_ZEROES);
	client_clear(machine, BLOCK(100), BLOCK(40), REQ_OP_DISCARD);
	client_clear(machine, BLOCK(3), BLOCK(1), REQ_OP_WRITE_ZEROES);
	write_text(machine, BLOCK(64), BLOCK(2), REQ_META);
	client_write(machine, BLOCK(44), BLOCK(1), machine->model.now[BLOCK(64)], 0);
	write_text(machine, BLOCK(9) + 1, 2, 0);
	write_text(machine, BLOCK(24) + 7, 1, 0);
	write_text(machine, BLOCK(160), 3, REQ_FUA);

	machine_message(machine, "set compress on");
	client_write(machine, BLOCK(65), BLOCK(1),
		     client_content(machine, FEW_BYTES_CHANGED, BLOCK(65), BLOCK(1)), 0);
	write_text(machine, BLOCK(96), BLOCK(2), 0);
	sim_assert(!client_remap(machine, &range, 1, true) == setup_is_buffered(&machine->setup));
	client_flush(machine);
}

struct machine *start_sample(enum config config)
{
	struct machine *machine = new_sample(config);

	machine_start(machine);
	fill_cache(machine);
	machine_reload(machine);
	fill_buffer(machine);
	sim_sleep(5 * SIM_SECOND);
	return machine;
}
