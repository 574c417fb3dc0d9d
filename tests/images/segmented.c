// SPDX-License-Identifier: GPL-2.0
#include "../sim/inspect.h"
#include "../sim/workload.h"
#include "segmented.h"

#define ORIGIN_BLOCKS	640
#define MIB_SECTORS	2048

/* Large enough that the journal takes several commits to fold every page. */
#define CACHE_SECTORS	(48 * MIB_SECTORS)

static u8 noise[BLOCK_BYTES];

/* Every third block is the same noise: LZ4 cannot shrink that, but an archive's xz can. */
static const u8 *content(u32 block, u32 generation)
{
	u32 *words = arena_zalloc(BLOCK_BYTES), i;

	if (block % 3 == 0)
		memcpy(words, noise, BLOCK_BYTES);
	for (i = 0; i < BLOCK_BYTES / sizeof(*words); i += 8)
		words[i] ^= (generation + 1) << 24 | block << 8 | (generation + 1);
	return (u8 *)words;
}

static void write_run(struct machine *machine, u32 first, u32 count, u32 generation)
{
	u32 block;

	for (block = first; block < first + count; block++)
		client_write(machine, BLOCK(block), BLOCK(1), content(block, generation), 0);
}

static struct machine *new_segmented(enum config config, bool compress)
{
	struct setup setup = setup_plain(config, ORIGIN_BLOCKS);
	struct image images[NR_DEVICES];
	u32 i;

	setup.shapes[CACHE].sectors = CACHE_SECTORS;
	/* Trimmed sectors would read as noise, which takes room in an archive. */
	setup.shapes[CACHE].discards = false;
	setup_add(&setup, "origin_id sample destage_to cache read_around off admission all");
	setup_add(&setup, "sequential_cutoff 0 placement segments cache_compress %s",
		  compress ? "on" : "off");
	/* The reads keep the origin awake, and it would get all the dirty data. */
	setup_add(&setup, "clean_rate 1");
	if (config == CACHE_BACK)
		setup_add(&setup, "buffer_size 524288 compress off");

	sim_random_bytes(noise, sizeof(noise));
	for (i = 0; i < NR_DEVICES; i++)
		images[i] = image_blank(setup.shapes[i].sectors / BLOCK_SECTORS);
	for (i = 0; i < ORIGIN_BLOCKS; i++)
		image_write(&images[ORIGIN], (u64)i * BLOCK_BYTES, content(i, 0), BLOCK_BYTES);
	return machine_on_images(&setup, images);
}

static bool uses_pages_and_journal(struct machine *machine)
{
	struct hy_super super = read_super(machine, CACHE);

	return super.map_pages_used && super.journal_tail - super.journal_head >= 2;
}

/* Each round caches more blocks, and moves some that the last round wrote. */
static void fill_cache(struct machine *machine)
{
	u32 round;

	client_read(machine, BLOCK(0), BLOCK(8), REQ_META);
	for (round = 0; round < 8; round++) {
		read_each(machine, 8 + 50 * round, 50);
		write_run(machine, 420 + 6 * round, 10, round + 1);
		push_down(machine);
		machine_reload(machine);
	}

	/* The journal is empty whenever all pages have just been folded, so go on past that. */
	for (round = 0; !round || !uses_pages_and_journal(machine); round++) {
		sim_assert(round < 8);
		read_each(machine, 604 + 4 * round, 4);
		write_run(machine, 560 + 4 * round, 4, 1);
		push_down(machine);
		machine_reload(machine);
	}
}

/* Whole and shared blocks, pieces over a frame and over a cell, and a range. */
static void fill_buffer(struct machine *machine)
{
	write_run(machine, 500, 6, 9);
	client_write(machine, BLOCK(510), BLOCK(1), content(501, 9), 0);
	client_clear(machine, BLOCK(520), BLOCK(32), REQ_OP_WRITE_ZEROES);
	client_flush(machine);

	client_write(machine, BLOCK(502) + 1, 1, content(1, 10), 0);
	client_write(machine, BLOCK(421) + 7, 1, content(2, 10), 0);
	write_run(machine, 422, 2, 10);
	client_flush(machine);

	write_run(machine, 600, 4, 11);
	client_flush(machine);
}

struct machine *start_segmented(enum config config, bool compress)
{
	struct machine *machine = new_segmented(config, compress);

	machine_start(machine);
	fill_cache(machine);
	fill_buffer(machine);
	return machine;
}

struct machine *start_segmented_young(enum config config, bool compress)
{
	struct machine *machine = new_segmented(config, compress);

	machine_start(machine);
	client_read(machine, 0, BLOCK(8), 0);
	read_each(machine, 8, 392);
	return machine;
}

struct machine *start_segmented_at_random(enum config config)
{
	struct setup setup = setup_plain(config, sim_pick(420, 1500));
	struct workload workload;
	struct machine *machine;

	/* The smallest cache is soon full, and the largest has a long journal. */
	setup.shapes[CACHE].sectors *= sim_pick(1, 1, 8);
	setup_add(&setup, "origin_id sample placement segments admission all destage_to %s",
		  sim_one_in(3) ? "split" : "cache");
	if (sim_one_in(2))
		setup_add(&setup, "cache_compress on");
	else if (sim_one_in(3))
		setup_add(&setup, "line_size %u", BLOCK_BYTES << sim_between(1, 4));
	machine = machine_new(&setup);
	machine_start(machine);

	workload = workload_random(machine, sim_pick(100, 400, 800));
	workload.weights[DO_WRITE] += 10;
	workload.weights[DO_RELOAD] = 0;
	workload.weights[DO_REPLUG] = 0;
	workload_run(machine, &workload);
	return machine;
}
