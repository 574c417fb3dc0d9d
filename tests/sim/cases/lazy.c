// SPDX-License-Identifier: GPL-2.0
/*
 * The lazy map: its journal, the folding of that into pages, and damage to either.
 */
#include "../inspect.h"
#include "../review.h"
#include "../test.h"

#define ORIGIN_BLOCKS 1200

/* Its map has several pages, and one commit can list 203 changes. */
static struct machine *start_paged(enum config config)
{
	struct setup setup = setup_plain(config, ORIGIN_BLOCKS);

	setup.shapes[CACHE].sectors = BLOCK(1200);
	setup_add(&setup, "destage_to cache admission all read_around off trim off");
	setup_add(&setup, "cache_compress %s", sim_one_in(3) ? "on" : "off");
	return start_setup(setup);
}

static void write_down(struct machine *machine, u32 block, u32 count)
{
	for (; count; count -= 8, block += 8)
		write_content(machine, block, 8, MIXED);
	push_down(machine);
}

/* Each fill gets a commit of the map, and so a block of the journal, to itself. */
static void advance_journal(struct machine *machine, u32 *block, u32 count)
{
	while (count--) {
		read_each(machine, (*block)++, 1);
		sim_sleep(3 * SIM_SECOND);
	}
}

/*
 * The old copy's entry is in a page, and its data stays good beside its neighbours.  The newer
 * copies come and go in the journal, which then forgets them.
 */
SEGMENTS_TEST(old_copy_never_outlives_the_new_one, WRITE_BACK, 2)
{
	struct machine *machine = start_paged(config);
	u32 ring = read_super(machine, CACHE).journal_blocks, far = 800, from;
	struct mapped_block old;

	write_down(machine, 0, 400);
	if (sim_one_in(2))
		machine_drain(machine);
	advance_journal(machine, &far, ring);
	old = find_in_map(machine, 1);
	sim_assert(old.state);

	from = machine->journal.nr;
	write_blocks(machine, 1, 1);
	write_down(machine, 400, 8);
	sim_assert(find_in_map(machine, 1).offset != old.offset);
	advance_journal(machine, &far, sim_below(ring));

	/* The newest version ends up on the origin alone. */
	machine_message(machine, "set write_policy invalidate");
	machine_message(machine, "set destage_to origin");
	write_blocks(machine, 1, 1);
	write_down(machine, 408, 8);
	advance_journal(machine, &far, ring + 1);
	machine_stop(machine);
	sim_assert(map_state(machine, 1) == HY_MAP_EMPTY);
	explore(machine, from, 30);
}

/* A batch then has the old cell of a dirty block in the journal, and its new cell in a page. */
SEGMENTS_TEST(changes_that_overflow_the_journal_survive_a_crash, WRITE_BACK & WITH_NVRAM, 2)
{
	struct setup setup = setup_plain(config, ORIGIN_BLOCKS);
	struct machine *machine;
	u32 from;

	sim_calm_scheduler();
	setup.shapes[CACHE].sectors = BLOCK(1200);
	setup.shapes[NVRAM].sectors = BLOCK(config == DAX_BACK ? 800 : 2000);
	setup_add(&setup, "destage_to cache high_watermark 90 buffer_size 2457600");
	machine = start_setup(setup);
	write_down(machine, 0, 400);

	from = machine->journal.nr;
	write_down(machine, 0, 400);
	client_clear(machine, BLOCK(20), BLOCK(1000), REQ_OP_WRITE_ZEROES);
	write_down(machine, 300, 16);
	machine_drain(machine);
	machine_stop(machine);
	expect_number(review_run(machine).overflows, >=, 2);
	explore(machine, from, 40);
}

static void rot_journal_block(struct machine *machine)
{
	struct hy_super super = read_super(machine, CACHE);
	u64 number = super.journal_head + sim_below(super.journal_tail - super.journal_head);
	unsigned int copy;

	for (copy = 0; copy < 2; copy++)
		rot_block(machine, CACHE, hy_journal_place(&super, copy, number));
}

/* Stops with changes that only the journal has. */
static void stop_unfolded(struct machine *machine)
{
	struct hy_super super;

	for (;;) {
		write_down(machine, 400, 8);
		read_each(machine, sim_below(ORIGIN_BLOCKS), 1);
		/* A fill may leave a page's copies unequal, and even a refused start mends that. */
		machine_stop(machine);
		machine_start(machine);
		machine_stop(machine);
		super = read_super(machine, CACHE);
		if (super.journal_head < super.journal_tail)
			return;
		machine_start(machine);
	}
}

SEGMENTS_TEST(damaged_journal_of_a_dirty_cache_is_refused, WRITE_BACK, 2)
{
	struct machine *machine = start_paged(config);
	unsigned int copy;

	write_down(machine, 0, 400);
	stop_unfolded(machine);

	/* Either copy may rot, and is mended. */
	for (copy = 0; copy < 2; copy++) {
		struct hy_super super = read_super(machine, CACHE);
		u64 number;

		for (number = super.journal_head; number < super.journal_tail; number++)
			rot_block(machine, CACHE, hy_journal_place(&super, copy, number));
		machine_start(machine);
		machine_stop(machine);
	}

	/* The origin is awake and idle, so the cleaner may have been quicker than the stop. */
	do {
		machine_start(machine);
		client_verify(machine);
		stop_unfolded(machine);
	} while (!(read_super(machine, CACHE).flags & HY_VOLUME_CACHE_DIRTY));
	rot_journal_block(machine);
	expect_refusal(machine, "", "map is damaged");
	sim_assert(!machine_try_start(machine, "accept_loss on"));
	expect_status(machine, "cache_used", ==, status_number(machine, "cache_dirty"));
	machine_stop(machine);

	/* What was saved needs the damaged block no more. */
	machine_start(machine);
	client_rewrite_all(machine);
	finish(machine);
}

/* The lost block may have said that a clean copy is out of date. */
SEGMENTS_TEST(damaged_journal_of_a_clean_cache_starts_cold, BIT(DAX_THROUGH) | BIT(LOG_THROUGH), 2)
{
	struct machine *machine = start_paged(config);
	u32 from;

	read_each(machine, 0, 400);
	write_down(machine, 0, 16);
	stop_unfolded(machine);
	rot_journal_block(machine);

	from = machine->journal.nr;
	machine_start(machine);
	expect_log("starting cold");
	expect_status(machine, "cache_used", ==, 0);
	write_down(machine, 0, 16);
	machine_stop(machine);

	sim_log[0] = 0;
	machine_start(machine);
	sim_assert(!strstr(sim_log, "starting cold"));
	finish(machine);
	explore(machine, from, 30);
}

/* A device that loses writes gives back a block from the last lap, with a good checksum. */
SEGMENTS_TEST(stale_journal_is_refused, WRITE_BACK, 1)
{
	struct machine *machine = start_paged(config);
	struct hy_super super;
	struct image old;
	unsigned int copy;

	write_down(machine, 0, 400);
	old = device_save(&machine->devices[CACHE]);
	write_down(machine, 0, 16);
	stop_unfolded(machine);

	super = read_super(machine, CACHE);
	for (copy = 0; copy < 2; copy++) {
		u64 place = hy_journal_place(&super, copy, super.journal_tail - 1);

		device_poke(&machine->devices[CACHE], place * BLOCK_BYTES, old.blocks[place],
			    BLOCK_BYTES);
	}
	expect_refusal(machine, "", "map is damaged");
}

/* The old pages call blocks dirty that have since been cleaned and written again. */
TEST(stale_map_of_a_clean_cache_never_revives_dirty_data, BIT(DAX_BACK) | BIT(CACHE_BACK), 1)
{
	struct machine *machine = start_plain(config, 420, "destage_to cache trim off");
	struct hy_super super = read_super(machine, CACHE);
	struct image old;
	u64 place;
	u32 from;

	write_down(machine, 0, 64);
	write_down(machine, 64, 8);
	machine_stop(machine);
	old = device_save(&machine->devices[CACHE]);
	machine_start(machine);
	machine_message(machine, "set destage_to origin");
	machine_message(machine, "set write_policy invalidate");
	write_down(machine, 0, 72);
	machine_drain(machine);
	machine_stop(machine);
	for (place = super.map_start[0]; place < super.data_start; place++)
		device_poke(&machine->devices[CACHE], place * BLOCK_BYTES, old.blocks[place],
			    BLOCK_BYTES);

	from = machine->journal.nr;
	machine_start(machine);
	expect_log("starting cold");
	write_down(machine, 100, 8);
	finish(machine);
	explore(machine, from, 40);
}
