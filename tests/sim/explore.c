// SPDX-License-Identifier: GPL-2.0
/*
 * Cutting the power, recovering, and comparing with the model.
 */
#include "explore.h"
#include "inspect.h"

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

/* Formatting is not atomic.  A member that it has left torn is zeroed and given again. */
static void start_after_crash(struct machine *machine)
{
	const struct setup *setup = &machine->setup;
	enum device_role role;

	if (!machine_try_start(machine, ""))
		return;
	for (role = CACHE; role < NR_DEVICES; role++)
		if (setup->named[role] && setup->new[role] &&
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
	start_after_crash(machine);
	/* The start's own comparison with the origin must not hide a stale copy from us. */
	if (machine->stays_warm && strstr(sim_log, "starting cold"))
		sim_fail("the cache should be warm: %s", sim_log);
	expect_equal_map_copies(machine);
	found = client_survey(machine, sim_one_in(16) ? NULL : model->touched);
	model_check_crash(model, time, found);
	machine_start_model(machine, found, model->touched);
	/* Otherwise a block would change when its copy is dropped. */
	if (machine->stays_warm && !setup_is_buffered(&machine->setup))
		machine_check_origin(machine);
	nr_crash_states++;
}

/* A crash is no damage, and leaves a volume that can be used and given back. */
static void use_further(struct machine *machine)
{
	if (sim_one_in(2)) {
		struct workload workload = workload_random(machine, sim_pick(2, 6, 20));

		workload_run(machine, &workload);
	}
	if (sim_one_in(4)) {
		machine_drain(machine);
		machine_check_origin(machine);
	}
	if (!machine->flushes_have_failed)
		expect_status(machine, "checksum_errors", ==, 0);
	expect_status(machine, "lost_blocks", ==, 0);
}

/* Recovery must also restore the spare copies, which only later damage puts to use. */
static void use_spare_copies(struct machine *machine)
{
	rot_one_of_each_pair(machine);
	machine_start(machine);
	client_verify(machine);
	machine_stop(machine);
}

static void try_state(const struct machine *before, const struct cut *cut, enum survival survival)
{
	bool again = depth + 1 < MAX_DEPTH && sim_one_in(24);
	bool further = sim_one_in(16);
	size_t mark = arena_mark();
	struct image images[NR_DEVICES];
	struct machine *machine;

	trail[depth++] = cut->time;
	sim_trace("==== power cut at [%u] of run %u", cut->time, depth);
	cut_power(cut, survival, images);
	machine = machine_power_on(setup_at(before, cut->time), images);
	machine->flushes_have_failed = before->flushes_have_failed;
	recover_from(machine, before, cut->time);
	if (again || further)
		use_further(machine);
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
	struct image images[NR_DEVICES];
	struct cut cut;

	machine->crashed = past_own_edit(&machine->journal, time);
	if (machine->md)
		machine_stop(machine);
	cut_init(&cut, &machine->journal);
	while (cut.time < machine->crashed)
		cut_advance(&cut);
	sim_trace("==== power cut at [%u]", cut.time);
	cut_power(&cut, survival, images);
	return machine_power_on(setup_at(machine, cut.time), images);
}

void recover(struct machine *machine, const struct machine *before)
{
	recover_from(machine, before, before->crashed);
}

void inherit_model(struct machine *machine, const struct machine *before)
{
	machine_start_model(machine, before->model.now, before->model.touched);
}
