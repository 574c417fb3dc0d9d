// SPDX-License-Identifier: GPL-2.0
/*
 * Cutting the power, recovering, and comparing with the model.
 */
#include "explore.h"
#include "inspect.h"
#include "pool.h"

#define MAX_DEPTH 3
#define MAX_STATES_PER_POINT 6

u64 nr_crash_states;

static unsigned int depth;
static u32 trail[MAX_DEPTH + 1];	/* the times of the cuts that led here */

void explore_print_trail(void)
{
	unsigned int i;

	for (i = 0; i < depth; i++)
		printf("# after a power cut at [%u] of run %u\n", trail[i], i + 1);
}

static const struct setup *setup_at(const struct machine *machine, u32 time)
{
	const struct setup *setup = machine->loaded;

	while (setup->earlier && setup->since >= time)
		setup = setup->earlier;
	return setup;
}

static struct machine *power_on_after(const struct machine *before, const struct cut *cut,
				      enum survival survival)
{
	struct image images[MAX_DEVICES];
	struct machine *machine;
	unsigned int i;

	cut_power(cut, survival, images);
	machine = machine_power_on(setup_at(before, cut->time), images);
	for (i = 0; i < before->nr_volumes; i++) {
		const struct machine *old = before->volumes[i];
		struct machine *volume = pool_plug(machine, setup_at(old, cut->time),
						   &images[NR_DEVICES + i]);

		volume->before = old->before ?: old;
		volume->cut = old->before ? old->cut : cut->time;
	}
	return machine;
}

/* Formatting is not atomic.  A member that it has left torn is zeroed and given again. */
static void start_after_crash(struct machine *machine)
{
	const struct setup *setup = &machine->setup;
	enum device_role role;

	if (!machine_try_start(machine, ""))
		return;
	for (role = CACHE; role < NR_DEVICES; role++)
		if (!machine->pool && setup->named[role] && setup->new[role] &&
		    strstr(sim_dm_error, role == CACHE ? "cache device" : "NVRAM device"))
			device_blank(&machine->devices[role]);
	machine_start(machine);
}

static void recover_from(struct machine *machine, const struct machine *before, u32 time)
{
	const struct model *model = &before->model;
	const u8 **found;

	machine->stays_warm = before->stays_warm;
	sim_log[0] = 0;
	if (!machine->md)
		start_after_crash(machine);
	/* The start's own comparison with the origin must not hide a stale copy from us. */
	if (machine->stays_warm && strstr(sim_log, "starting cold"))
		sim_fail("the cache should be warm: %s", sim_log);
	if (!machine->pool)
		expect_equal_map_copies(machine);
	/* In a pool, even a block that was never written may get another volume's data. */
	found = client_survey(machine, sim_one_in(machine->pool ? 2 : 16) ? NULL : model->touched);
	model_check_crash(model, time, found);
	machine_start_model(machine, found, model->touched);
	/* Otherwise a block would change when its copy is dropped. */
	if (machine->stays_warm && !setup_is_buffered(&machine->setup))
		machine_check_origin(machine);
}

void recover_volume(struct machine *volume)
{
	sim_trace("checking %s", volume->devices[ORIGIN].name);
	if (!volume->md && volume->setup.target == POOLED &&
	    (volume->setup.new[buffer_role(volume)] || volume->setup.may_lose_seat))
		pool_finish_joining(volume);
	recover_from(volume, volume->before, volume->cut);
	volume->before = NULL;
}

/* A conversion that was cut short may have left a lone volume.  If not, its table is refused. */
static void try_unconverted(struct machine *pool)
{
	struct machine *first = pool->volumes[0];

	if (machine_try_start(first, "")) {
		sim_assert(strstr(sim_dm_error, "pool"));
		return;
	}
	sim_assert(pool->setup.converting);
	pool->setup.unborn = true;
	machine_note_setup(pool);
}

void recover_pool(struct machine *pool)
{
	struct machine *first = pool->volumes[0];
	bool was_lone = first->setup.target == LONE &&
			(first->setup.named[CACHE] || first->setup.named[NVRAM]);

	if (was_lone && !pool->setup.unborn && sim_one_in(2))
		try_unconverted(pool);
	if (pool->setup.unborn)
		return;
	start_after_crash(pool);
	expect_equal_map_copies(pool);
	if (was_lone)
		pool_adopt(first);
	pool_check_seats(pool);
}

/* In any order.  With @absence_odds, some stay away. */
static void recover_volumes(struct machine *pool, u32 absence_odds)
{
	unsigned int i, first = sim_below(pool->nr_volumes);

	for (i = 0; i < pool->nr_volumes; i++) {
		struct machine *volume = pool->volumes[(first + i) % pool->nr_volumes];

		if (volume->before && !volume->setup.abandoned &&
		    (volume->md || !sim_one_in(absence_odds)))
			recover_volume(volume);
	}
}

static void recover_all(struct machine *machine, const struct machine *before, u32 time,
			u32 absence_odds)
{
	if (machine->nr_volumes) {
		recover_pool(machine);
		recover_volumes(machine, absence_odds);
	} else {
		recover_from(machine, before, time);
	}
	nr_crash_states++;
}

/* A crash is no damage, and leaves a volume that can be used and given back. */
static void use_volume(struct machine *machine)
{
	if (sim_one_in(2)) {
		struct workload workload = workload_random(machine, sim_pick(2, 6, 20));

		if (machine->pool && !machine->pool->md)
			workload.weights[DO_REPLUG] = 0;
		workload_run(machine, &workload);
	}
	if (sim_one_in(4)) {
		machine_drain(machine);
		machine_check_origin(machine);
	}
	if (!(machine->pool ?: machine)->flushes_have_failed)
		expect_status(machine, "checksum_errors", ==, 0);
	expect_status(machine, "lost_blocks", ==, 0);
}

static void use_further(struct machine *machine)
{
	struct machine *volume;

	if (!machine->nr_volumes)
		use_volume(machine);
	for_each_running(volume, machine)
		use_volume(volume);
}

/* Recovery must also restore the spare copies, which only later damage puts to use. */
static void use_spare_copies(struct machine *machine)
{
	struct machine *volume;

	rot_one_of_each_pair(machine);
	if (!machine->setup.unborn)
		machine_start(machine);
	if (!machine->nr_volumes)
		client_verify(machine);
	for_each_volume(volume, machine) {
		if (volume->setup.abandoned)
			continue;
		machine_start(volume);
		client_verify(volume);
	}
	machine_stop(machine);
}

static void try_state(const struct machine *before, const struct cut *cut, enum survival survival)
{
	bool again = depth + 1 < MAX_DEPTH && sim_one_in(24);
	bool further = sim_one_in(16);
	size_t mark = arena_mark();
	struct machine *machine;

	trail[depth++] = cut->time;
	sim_trace("==== power cut at [%u] of run %u", cut->time, depth);
	machine = power_on_after(before, cut, survival);
	machine->flushes_have_failed = before->flushes_have_failed;
	recover_all(machine, before, cut->time, again || further ? 3 : 0);
	if (again || further)
		use_further(machine);
	/* A pool's absent volumes come back after the others have run, or after the next cut. */
	if (machine->nr_volumes && !again)
		recover_volumes(machine, 0);
	machine_stop(machine);
	if (again)
		explore(machine, 0, 8);
	else if (further)
		use_spare_copies(machine);
	depth--;
	arena_release(mark);
}

/*
 * The most is volatile just before a barrier, and the most is promised for the
 * least on the media just after a promise.  Any other cut leaves a state of these.
 */
static unsigned int states_wanted(const struct cut *cut)
{
	const struct event *next = &cut->journal->events[cut->time];

	if (cut->time == cut->journal->nr || (cut->time && next[-1].type == EVENT_PROMISE))
		return cut_nr_states(cut, 2);
	if (next->type >= EVENT_FLUSH && next->type <= EVENT_FENCE && cut_nr_states(cut, 2) > 1)
		return cut_nr_states(cut, MAX_STATES_PER_POINT);
	return 0;
}

static unsigned int count_states(const struct journal *journal, u32 from)
{
	size_t mark = arena_mark();
	unsigned int total = 0;
	struct cut cut;

	for (cut_init(&cut, journal); cut.time < journal->nr; cut_advance(&cut))
		total += cut.time >= from ? states_wanted(&cut) : 0;
	arena_release(mark);
	return total;
}

void explore(const struct machine *machine, u32 from, unsigned int budget)
{
	unsigned int i, total = count_states(&machine->journal, from);
	size_t mark = arena_mark();
	struct cut cut;

	for (cut_init(&cut, &machine->journal);; cut_advance(&cut)) {
		unsigned int wanted = cut.time >= from ? states_wanted(&cut) : 0;

		for (i = 0; i < wanted; i++)
			if (sim_below(total) < budget)
				try_state(machine, &cut, i == 0 ? NOTHING_SURVIVES :
					  i == 1 && wanted > 2 ? ALL_SURVIVES : SOME_SURVIVES);
		if (cut.time == machine->journal.nr)
			break;
	}
	arena_release(mark);
}

/* What a test itself does to a device, such as wiping it, is no work of the module's to cut. */
static u32 past_own_edit(const struct journal *journal, u32 time)
{
	while (time && journal->events[time - 1].type == EVENT_WRITE &&
	       !journal->events[time - 1].owner)
		time++;
	return time;
}

struct machine *crash_at(struct machine *machine, u32 time, enum survival survival)
{
	struct cut cut;

	machine->crashed = past_own_edit(&machine->journal, time);
	machine_stop(machine);
	cut_init(&cut, &machine->journal);
	while (cut.time < machine->crashed)
		cut_advance(&cut);
	sim_trace("==== power cut at [%u]", cut.time);
	return power_on_after(machine, &cut, survival);
}

void recover(struct machine *machine, const struct machine *before)
{
	recover_all(machine, before, before->crashed, 0);
}

void inherit_model(struct machine *machine, const struct machine *before)
{
	machine_start_model(machine, before->model.now, before->model.touched);
}
