// SPDX-License-Identifier: GPL-2.0
/*
 * Threads that use and administer the volume at random.
 */
#include "pool.h"
#include "workload.h"

#define MAX_REMAP_RANGES 6

struct run {
	struct machine *machine;
	const struct workload *workload;
	unsigned int actions_left, nr_running;
	bool *claimed;		/* sectors that a request in flight changes or remaps from */
	bool administering;
	u32 sectors;		/* of the volume, as users see it */
	u32 next_sector;	/* would continue the last request */
};

struct extent {
	u32 sector, count;
};

struct workload workload_random(const struct machine *machine, unsigned int nr_actions)
{
	static const unsigned int usual[NR_ACTIONS] = {
		[DO_READ] = 60, [DO_WRITE] = 100, [DO_FLUSH] = 20, [DO_FUA_WRITE] = 10,
		[DO_DISCARD] = 6, [DO_WRITE_ZEROES] = 8, [DO_UNSTABLE_WRITE] = 3,
		[DO_UNSTABLE_READ] = 3, [DO_RACING_WRITES] = 3, [DO_REMAP] = 10, [DO_IDLE] = 4,
		[DO_SET] = 3, [DO_DRAIN] = 2, [DO_SUSPEND] = 1, [DO_RELOAD] = 1, [DO_REPLUG] = 1,
	};
	const char *layout = (machine->pool ?: machine)->setup.options;
	u32 blocks = machine->setup.sectors / BLOCK_SECTORS;
	struct workload workload = {
		.nr_threads = sim_pick(1, 1, 2, 3, 4, 8),
		.nr_actions = nr_actions,
		.hot_blocks = min(sim_pick(1U, 3, 8, 24, 100), blocks),
		.max_blocks = sim_pick(1, 2, 4, 4, 16, 16, 70, 300),
		.unaligned_odds = sim_pick(0, 0, 2, 4, 10),
	};
	unsigned int i;

	workload.hot_start = sim_pick(0, blocks - workload.hot_blocks,
				      sim_below(blocks - workload.hot_blocks));
	for (i = 0; i < NR_ACTIONS; i++)
		workload.weights[i] = usual[i] * (i <= DO_WRITE ? sim_pick(1, 1, 3) :
								  sim_pick(0, 0, 1, 1, 4));
	for (i = 0; i < NR_CONTENTS; i++)
		workload.contents[i] = i == NOISE ? 4 :
				       sim_pick(0, 0, 0, 1, i == UNCHANGED ? 1 : 12);
	/* After a crash, the fixed placement has only a CRC to say whose data a clean cell has. */
	if (strstr(layout, "layout direct") || strstr(layout, "placement fixed"))
		workload.contents[SELF_CHECKED] = 0;
	return workload;
}

static unsigned int draw_weighted(const unsigned int *weights, unsigned int nr)
{
	unsigned int i, total = 0;

	for (i = 0; i < nr; i++)
		total += weights[i];
	total = sim_below(total);
	for (i = 0; total >= weights[i]; i++)
		total -= weights[i];
	return i;
}

static u32 draw_block(const struct run *run)
{
	if (sim_one_in(2))
		return run->workload->hot_start + sim_below(run->workload->hot_blocks);
	return sim_below(DIV_ROUND_UP(run->sectors, BLOCK_SECTORS));
}

static struct extent draw_extent(struct run *run, u32 max_blocks)
{
	u32 unit = run->machine->setup.shapes[ORIGIN].sector_bytes / SECTOR_BYTES;
	struct extent extent = { BLOCK(draw_block(run)), BLOCK(1) };

	if (sim_one_in(2))
		extent.count = BLOCK(sim_between(1, max_blocks));
	if (unit == 1 && sim_one_in(run->workload->unaligned_odds)) {
		extent.sector += sim_below(BLOCK_SECTORS);
		extent.count -= sim_below(BLOCK_SECTORS);
	}
	if (sim_one_in(6) && run->next_sector < run->sectors)
		extent.sector = run->next_sector;

	extent.sector = min(extent.sector, run->sectors - unit);
	extent.count = min(extent.count, run->sectors - extent.sector);
	run->next_sector = extent.sector + extent.count;
	return extent;
}

static bool is_free(const bool *claimed, u32 sector, u32 count)
{
	return !memchr(claimed + sector, true, count);
}

static void claim(bool *claimed, u32 sector, u32 count, bool taken)
{
	memset(claimed + sector, taken, count);
}

static blk_opf_t draw_hints(void)
{
	return (sim_one_in(8) ? REQ_META : 0) | (sim_one_in(2) ? REQ_SYNC : 0);
}

static void change(struct run *run, enum action action)
{
	const struct workload *workload = run->workload;
	bool clear = action == DO_DISCARD || action == DO_WRITE_ZEROES;
	struct extent at = draw_extent(run, clear && sim_one_in(3) ? 400 : workload->max_blocks);
	struct machine *machine = run->machine;

	if (!is_free(run->claimed, at.sector, at.count))
		return;
	claim(run->claimed, at.sector, at.count, true);
	if (clear) {
		enum req_op operation = action == DO_DISCARD ? REQ_OP_DISCARD : REQ_OP_WRITE_ZEROES;

		if (sim_dm_supports(machine->md, operation))
			client_clear(machine, at.sector, at.count, operation);
	} else if (action == DO_UNSTABLE_WRITE) {
		client_write_unstable(machine, at.sector, at.count);
	} else if (action == DO_RACING_WRITES) {
		client_write_twice(machine, at.sector, at.count);
	} else {
		enum content content = draw_weighted(workload->contents, NR_CONTENTS);

		client_write(machine, at.sector, at.count,
			     client_content(machine, content, at.sector, at.count),
			     draw_hints() | (action == DO_FUA_WRITE ? REQ_FUA : 0));
	}
	claim(run->claimed, at.sector, at.count, false);
}

/* Swaps and chains come of ranges that reuse the ends of the one before. */
static u32 draw_ranges(struct run *run, struct dm_hybrid_range *ranges, u32 max_blocks)
{
	u32 whole = round_down(run->sectors, BLOCK_SECTORS), nr = 0, tries;
	bool *targets = arena_zalloc(whole);

	for (tries = sim_between(1, MAX_REMAP_RANGES); tries && max_blocks; tries--) {
		struct dm_hybrid_range range = {
			BLOCK(draw_block(run)), BLOCK(draw_block(run)),
			BLOCK(sim_between(1, min(max_blocks, run->workload->max_blocks))),
		};

		if (nr && sim_one_in(2))
			range.destination = ranges[nr - 1].source;
		if (nr && sim_one_in(2))
			range.source = ranges[nr - 1].destination;
		if (max(range.destination, range.source) + range.length > whole ||
		    !is_free(targets, range.destination, range.length) ||
		    !is_free(run->claimed, range.destination, range.length) ||
		    !is_free(run->claimed, range.source, range.length))
			continue;
		claim(targets, range.destination, range.length, true);
		max_blocks -= range.length / BLOCK_SECTORS;
		ranges[nr++] = range;
	}
	return nr;
}

static void claim_ranges(struct run *run, const struct dm_hybrid_range *ranges, u32 nr, bool taken)
{
	for (; nr; nr--, ranges++) {
		claim(run->claimed, ranges->destination, ranges->length, taken);
		claim(run->claimed, ranges->source, ranges->length, taken);
	}
}

static void remap_at_random(struct run *run)
{
	struct machine *machine = run->machine;
	u32 max_blocks = status_number(machine, "remap_max_bytes") / BLOCK_BYTES;
	struct dm_hybrid_range ranges[MAX_REMAP_RANGES];
	u32 nr = draw_ranges(run, ranges, max_blocks);
	int r;

	if (!nr)
		return;
	claim_ranges(run, ranges, nr, true);
	r = client_remap(machine, ranges, nr, sim_one_in(2));
	claim_ranges(run, ranges, nr, false);

	/* Only administration, a fault or a want of memory may get in its way. */
	if (r && !memchr_inv(&run->workload->weights[DO_SUSPEND], 0,
			     (NR_ACTIONS - DO_SUSPEND) * sizeof(unsigned int)) &&
	    !machine->unbuffered && !machine->errors_allowed && !sim_memory.failure_odds)
		sim_fail("a good remap was refused with %d", r);
}

static bool may_change_mode(const struct machine *machine)
{
	const struct setup *setup = &machine->setup;

	return setup->named[CACHE] &&
	       (setup->named[NVRAM] || (setup->target == POOLED && machine->pool->setup.writeback));
}

static void reload(struct run *run)
{
	struct setup *setup = &run->machine->setup;
	u32 unit = setup->shapes[ORIGIN].sector_bytes / SECTOR_BYTES;

	setup->sectors += round_down(sim_below(setup->shapes[ORIGIN].sectors - setup->sectors + 1),
				     unit);
	if (may_change_mode(run->machine) && sim_one_in(3)) {
		if (!setup->named[NVRAM])
			machine_expect_no_buffer(run->machine);
		setup->writeback = !setup->writeback;
		setup->changed_mode = true;
	}
	machine_reload(run->machine);
	run->sectors = setup->sectors;
}

static void replug_in_pool(struct machine *volume, enum device_role role)
{
	if (volume->setup.target != POOLED) {
		pool_join(volume);
	} else if (volume->setup.named[role] && sim_one_in(2)) {
		/* Its next table takes it into the tier again. */
		sim_assert(machine_empty(volume, role) || volume->errors_allowed);
		sim_sleep(SIM_MS << sim_below(10));
		machine_reload(volume);
	} else {
		pool_leave(volume);
	}
}

static void administer(struct run *run, enum action action)
{
	enum device_role role = sim_pick(CACHE, NVRAM);
	struct machine *machine = run->machine;

	if (run->administering)
		return;
	run->administering = true;
	if (action == DO_DRAIN) {
		machine_drain(machine);
	} else if (action == DO_SUSPEND) {
		if (sim_one_in(4))
			sim_dm_interrupted_suspend(machine->md);
		machine_suspend(machine, sim_one_in(2));
		sim_assert(!machine_resume(machine));
	} else if (action == DO_RELOAD) {
		reload(run);
	} else if (machine->pool) {
		replug_in_pool(machine, role);
	} else if (machine->setup.named[role]) {
		sim_assert(machine_detach(machine, role) || machine->errors_allowed);
	} else {
		machine_attach(machine, role);
	}
	run->administering = false;
}

static void act(struct run *run, enum action action)
{
	struct extent at;

	switch (action) {
	case DO_READ:
	case DO_UNSTABLE_READ:
		at = draw_extent(run, run->workload->max_blocks);
		client_read(run->machine, at.sector, at.count,
			    action == DO_UNSTABLE_READ ? REQ_IDLE :
			    draw_hints() | (sim_one_in(4) ? REQ_RAHEAD : 0));
		break;
	case DO_FLUSH:
		client_flush(run->machine);
		break;
	case DO_REMAP:
		remap_at_random(run);
		break;
	case DO_IDLE:
		sim_sleep(SIM_MS << sim_below(15));
		break;
	case DO_SET:
		machine_try_message(run->machine, "set %s", random_setting());
		break;
	case DO_DRAIN ... DO_REPLUG:
		administer(run, action);
		break;
	default:
		change(run, action);
	}
}

static void user(void *argument)
{
	struct run *run = argument;

	while (run->actions_left) {
		run->actions_left--;
		act(run, draw_weighted(run->workload->weights, NR_ACTIONS));
	}
	run->nr_running--;
	sim_wake(run);
}

void workload_run(struct machine *machine, const struct workload *workload)
{
	struct run run = {
		.machine = machine,
		.workload = workload,
		.actions_left = workload->nr_actions,
		.claimed = arena_zalloc(machine->model.nr_sectors),
		.sectors = machine->setup.sectors - machine->setup.spared_sectors,
	};

	while (run.nr_running < workload->nr_threads) {
		run.nr_running++;
		sim_spawn("user", user, &run);
	}
	while (run.nr_running)
		sim_block(&run, SIM_FOREVER);
}
