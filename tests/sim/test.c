// SPDX-License-Identifier: GPL-2.0
/*
 * Steps that many tests share.
 */
#include "test.h"

struct machine *start_setup(struct setup setup)
{
	struct machine *machine;

	if (round_is_fixed && !strstr(setup.options, "placement"))
		setup_add(&setup, "placement fixed");
	machine = machine_new(&setup);
	machine_start(machine);
	return machine;
}

struct machine *start_plain(enum config config, u32 origin_blocks, const char *options)
{
	struct setup setup = setup_plain(config, origin_blocks);

	setup_add(&setup, "%s", options);
	return start_setup(setup);
}

struct machine *start_sized(enum config config, u32 origin_blocks, u32 cache_blocks,
			    const char *options)
{
	struct setup setup = setup_plain(config, origin_blocks);

	setup.shapes[CACHE].sectors = BLOCK(cache_blocks);
	setup_add(&setup, "%s", options);
	return start_setup(setup);
}

struct machine *start_random(enum config config)
{
	return start_setup(setup_random(config));
}

void run_random(struct machine *machine, unsigned int nr_actions)
{
	struct workload workload = workload_random(machine, nr_actions);

	workload_run(machine, &workload);
}

void let_origin_sleep(void)
{
	sim_sleep(11 * SIM_SECOND);
}

void expect_no_harm(struct machine *machine)
{
	sim_assert(status_is(machine, "state", "ok"));
	expect_status(machine, "checksum_errors", ==, 0);
	expect_status(machine, "io_errors", ==, 0);
	if (!machine->model.may_have_forced)
		expect_status(machine, "forced_commits", ==, 0);
}

void finish(struct machine *machine)
{
	machine->errors_allowed = false;
	client_verify(machine);
	machine_drain(machine);
	expect_status(machine, "buffer_dirty", ==, 0);
	expect_status(machine, "cache_dirty", ==, 0);
	machine_check_origin(machine);
	machine_stop(machine);
}

static u64 count_writes(struct machine *machine)
{
	return machine->devices[ORIGIN].writes + device_of(machine, CACHE)->writes +
	       device_of(machine, NVRAM)->writes;
}

void expect_refusal(struct machine *machine, const char *extra, const char *cause)
{
	u64 writes = count_writes(machine);

	if (!machine_try_start(machine, extra))
		sim_fail("the volume starts, where it should say '%s'", cause);
	if (!strstr(sim_dm_error, cause))
		sim_fail("the refusal is '%s', where it should say '%s'", sim_dm_error, cause);
	sim_assert(count_writes(machine) == writes);
}

void expect_log(const char *text)
{
	if (!strstr(sim_log, text))
		sim_fail("the log lacks '%s': %s", text, sim_log);
}

void expect_reply(struct machine *machine, const char *message, const char *reply)
{
	char found[256];

	sim_assert(sim_dm_message(machine->md, message, found, sizeof(found)) == 1);
	if (strcmp(found, reply))
		sim_fail("'%s' says '%s', not '%s'", message, found, reply);
}

static void run_job(void *argument)
{
	struct job *job = argument;

	job->run(job->machine);
	job->done = true;
	sim_wake(job);
}

struct job *start_job(struct machine *machine, void (*run)(struct machine *machine))
{
	struct job *job = arena_alloc(sizeof(*job));

	*job = (struct job) { run, machine };
	sim_spawn("job", run_job, job);
	return job;
}

void finish_job(struct job *job)
{
	while (!job->done)
		sim_block(job, SIM_FOREVER);
}

static bool weather_is_over;

enum device_role random_device(const struct machine *machine)
{
	enum device_role role;

	do {
		role = sim_below(NR_DEVICES);
	} while (!machine->setup.named[role]);
	return role;
}

static void bring_outages(struct machine *machine)
{
	while (!weather_is_over) {
		struct machine *volume = machine->nr_volumes ?
					 machine->volumes[sim_below(machine->nr_volumes)] : machine;
		struct device *device = device_of(volume, random_device(volume));
		u64 duration = sim_pick(100 * SIM_US, SIM_MS, 5 * SIM_MS, 50 * SIM_MS,
					2 * SIM_SECOND);
		u64 requests = device->requests + sim_below(10), pause;

		for (pause = SIM_US; device->requests < requests && pause < 20 * SIM_MS; pause *= 2)
			sim_sleep(pause);
		device_hiccup(device, duration);
		/* With no buffer, nothing can bring back what a failed flush may have lost. */
		if (device->role == ORIGIN && volume->unbuffered)
			device->faults.outage.flushes = false;
		/* Long enough for the next try to get through. */
		sim_sleep(2 * duration + 20 * SIM_MS);
		while (device->in_flight && !weather_is_over)
			sim_sleep(10 * SIM_MS);
	}
}

struct job *start_outages(struct machine *machine)
{
	weather_is_over = false;
	return start_job(machine, bring_outages);
}

void stop_outages(struct job *job)
{
	weather_is_over = true;
	finish_job(job);
}

void fail_origin_somehow(struct machine *machine)
{
	struct faults *faults = &machine->devices[ORIGIN].faults;

	faults->read_odds = sim_pick(0, 0, 3, 20);
	faults->write_odds = sim_pick(0, 1, 3, 20);
	faults->flush_odds = sim_pick(0, 1, 2, 8);
	if (sim_one_in(3)) {
		faults->bad_start = sim_below(machine->setup.sectors);
		faults->bad_end = faults->bad_start + sim_pick(1, 8, 100);
		faults->bad_reads = sim_one_in(2);
	}
	machine->errors_allowed = true;
}
