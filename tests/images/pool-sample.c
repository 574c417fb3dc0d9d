// SPDX-License-Identifier: GPL-2.0
#include "pool-sample.h"

#define ORIGIN_BLOCKS	168
#define MIB_SECTORS	2048

static void write_text(struct machine *volume, u32 sector, u32 count)
{
	client_write(volume, sector, count, client_content(volume, TEXT, sector, count), 0);
}

/* Each round adds clean blocks, and dirty ones where the mode allows. */
static void fill_cache(struct machine *pool, u32 round)
{
	struct machine *volume;

	for_each_volume(volume, pool) {
		read_each(volume, 4 * round, 4);
		write_text(volume, BLOCK(32 + 2 * round), BLOCK(2));
		push_down(volume);
	}
	machine_stop(pool);
	machine_start(pool);
	for_each_volume(volume, pool)
		machine_start(volume);
}

static bool has_whole_map(struct machine *pool)
{
	struct hy_super super = read_super(pool, CACHE);

	return super.map_pages_used &&
	       (!hy_has_segments(&super) || super.journal_tail > super.journal_head);
}

/* Whole blocks, pieces over a frame and over a cell, and a range that is each volume's first. */
static void fill_buffer(struct machine *volume, u32 index)
{
	client_clear(volume, BLOCK(80 + 8 * index), BLOCK(32), REQ_OP_WRITE_ZEROES);
	write_text(volume, BLOCK(64), BLOCK(2));
	client_flush(volume);
	write_text(volume, BLOCK(64) + 1, 1);
	write_text(volume, BLOCK(32) + 7, 1);
	write_text(volume, BLOCK(100), BLOCK(1));
	write_text(volume, volume->setup.sectors - 3, 3);
	client_flush(volume);
}

struct machine *start_sample_pool(enum config config, const char *options)
{
	struct setup setup = setup_plain(config, ORIGIN_BLOCKS);
	struct machine *pool, *volume;
	u32 round;

	setup.shapes[CACHE].sectors = 8 * MIB_SECTORS;
	setup.shapes[NVRAM].sectors *= 3;
	setup_add(&setup, "%s compress off", options);
	pool = start_empty_pool(setup);
	for (round = 0; round < 3; round++) {
		/* The reads keep the origin awake, and it would get all the dirty data. */
		volume = add_plain(pool, ORIGIN_BLOCKS,
				   "destage_to cache read_around off admission all sequential_cutoff 0 clean_rate 1");
		volume->setup.atomic_blocks = status_number(pool, "atomic_bytes") / BLOCK_BYTES / 3;
		if (round == 2) {
			volume->setup.id = HY_MAX_VOLUMES - 1;
			volume->setup.sectors = BLOCK(160) + 3;
		}
		machine_start(volume);
	}

	for (round = 0; pool->setup.named[CACHE] && (round < 2 || !has_whole_map(pool)); round++) {
		sim_assert(round < 8);
		fill_cache(pool, round);
	}
	for_each_volume(volume, pool)
		fill_buffer(volume, volume_index);
	machine_stop(pool->volumes[1]);
	return pool;
}
