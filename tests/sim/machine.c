// SPDX-License-Identifier: GPL-2.0
/*
 * Administering a volume as dmsetup and hybridctl would, with the model kept informed.
 */
#include "kernel/memory.h"
#include "counts.h"
#include "machine.h"

struct machine *machine_power_on(const struct setup *setup, const struct image *images)
{
	struct machine *machine = arena_zalloc(sizeof(*machine));
	enum device_role role;

	machine->setup = *setup;
	for (role = 0; role < NR_DEVICES; role++)
		device_init(&machine->devices[role], &setup->shapes[role], &images[role],
			    &machine->journal);
	journal_add(&machine->journal, (struct event) { .type = EVENT_MARK });
	return machine;
}

static void set_buffered(struct machine *machine, bool buffered)
{
	if (buffered && machine->unbuffered) {
		model_end(&machine->model, machine->unbuffered, true);
		machine->unbuffered = NULL;
	} else if (!buffered && !machine->unbuffered) {
		machine->unbuffered = model_new_op("no buffer", OP_UNBUFFERED, 0);
		model_begin(&machine->model, machine->unbuffered);
	}
}

static void note_buffer(struct machine *machine)
{
	if (!machine->model.journal || !machine->md)
		return;
	machine->model.atomic_blocks = status_number(machine, "atomic_bytes") / BLOCK_BYTES;
	set_buffered(machine, machine->model.atomic_blocks && !machine->may_lose_buffer &&
		     setup_is_buffered(&machine->setup) && !machine->setup.has_streams);
}

void machine_expect_no_buffer(struct machine *machine)
{
	set_buffered(machine, false);
}

void machine_give_up_atomicity(struct machine *machine)
{
	machine->may_lose_buffer = true;
	note_buffer(machine);
}

void machine_start_model(struct machine *machine, const u8 **content, const bool *touched)
{
	model_init(&machine->model, journal_of(machine), content,
		   machine->setup.shapes[ORIGIN].sectors, touched);
	note_buffer(machine);
}

struct machine *machine_on_images(const struct setup *setup, const struct image *images)
{
	struct machine *machine = machine_power_on(setup, images);

	machine_start_model(machine,
			    model_content_of(&images[ORIGIN], setup->shapes[ORIGIN].sectors),
			    NULL);
	return machine;
}

struct machine *machine_new(const struct setup *setup)
{
	struct image images[NR_DEVICES];
	enum device_role role;

	for (role = 0; role < NR_DEVICES; role++) {
		u32 blocks = DIV_ROUND_UP(setup->shapes[role].sectors, BLOCK_SECTORS);

		images[role] = role == ORIGIN ? image_random(blocks) : image_blank(blocks);
	}
	return machine_on_images(setup, images);
}

void machine_note_setup(struct machine *machine)
{
	struct setup *setup = arena_alloc(sizeof(*setup));

	*setup = machine->setup;
	setup->since = journal_of(machine)->nr;
	setup->earlier = machine->loaded;
	machine->loaded = setup;
}

unsigned int count_words(const char *text)
{
	unsigned int words = 0;

	for (; *text; text++)
		words += !isspace((u8)text[0]) && (isspace((u8)text[1]) || !text[1]);
	return words;
}

void setup_uuid(const struct setup *setup, char *uuid)
{
	snprintf(uuid, UUID_BYTES, "5e1f7e57-0000-4000-8000-%08xd15c", setup->serial);
}

static void name_devices(const struct machine *machine, char *text, size_t size)
{
	const struct setup *setup = &machine->setup;
	const char *origin = machine->devices[ORIGIN].name;

	if (setup->target == POOLED)
		snprintf(text, size, "%s %u %s", machine->pool->md->name, setup->id, origin);
	else
		snprintf(text, size, "%s %s %s", setup->target == LONE ? origin : "",
			 setup->named[CACHE] ? "cache" : "-", setup->named[NVRAM] ? "nvram" : "-");
}

int machine_load(struct machine *machine, const char *extra)
{
	static const char *const targets[] = { "hybrid", "hybrid-pool", "hybrid-volume" };
	const struct setup *setup = &machine->setup;
	const char *mode = setup->writeback ? " mode writeback" : " mode writethrough";
	bool format = (setup->named[CACHE] && setup->new[CACHE]) ||
		      (setup->named[NVRAM] && setup->new[NVRAM]) || setup->may_lose_seat;
	char uuid[UUID_BYTES], reservation[32] = "", devices[64], options[896], table[1024];

	setup_uuid(setup, uuid);
	if (setup->target == POOLED && setup->atomic_blocks)
		sprintf(reservation, " atomic_bytes %u", setup->atomic_blocks * BLOCK_BYTES);
	snprintf(options, sizeof(options), "uuid %s%s%s%s%s %s", uuid,
		 setup->target == POOL ? "" : mode, format ? " format on" : "", reservation,
		 setup->options, extra);
	name_devices(machine, devices, sizeof(devices));
	snprintf(table, sizeof(table), "%s %u %s", devices, count_words(options), options);
	return sim_dm_load_target(machine->md, setup->sectors, targets[setup->target], table,
				  setup->read_only);
}

static struct op *begin_commit(struct machine *machine, const char *name)
{
	struct op *op = model_new_op(name, OP_COMMIT, 0);

	if (machine->model.journal)
		model_begin(&machine->model, op);
	return op;
}

static void end_commit(struct machine *machine, struct op *op, bool succeeded)
{
	if (machine->model.journal)
		model_end(&machine->model, op, succeeded);
}

/* A suspend has no way to report that a device failed its flush. */
static bool is_faultless(struct machine *machine)
{
	return !machine->errors_allowed ||
	       !(machine->devices[ORIGIN].errors || device_of(machine, CACHE)->errors);
}

void machine_suspend(struct machine *machine, bool noflush)
{
	struct op *op = begin_commit(machine, "suspend");

	sim_dm_suspend(machine->md, noflush);
	end_commit(machine, op, is_faultless(machine));
	expect_true_counts(machine);
}

int machine_resume(struct machine *machine)
{
	struct setup *setup = &machine->setup;
	int r;

	machine_note_setup(machine);
	r = sim_dm_resume(machine->md);
	if (r)
		return r;
	setup->new[CACHE] &= !setup->named[CACHE];
	setup->new[NVRAM] &= !setup->named[NVRAM];
	setup->converting = false;
	machine_note_setup(machine);
	note_buffer(machine);
	expect_true_counts(machine);
	return 0;
}

static void remove_volume(struct machine *machine)
{
	sim_dm_remove(machine->md);
	machine->md = NULL;
	if (!sim_dm_nr_devices) {
		sim_settle(false);
		sim_check_leaks();
	}
	sim_progress();
}

int machine_try_start(struct machine *machine, const char *extra)
{
	int r;

	machine->md = sim_dm_create();
	r = machine_load(machine, extra) ?: machine_resume(machine);
	if (r)
		remove_volume(machine);
	return r;
}

void machine_start(struct machine *machine)
{
	if (machine_try_start(machine, ""))
		sim_fail("the volume does not start: %s", sim_dm_error);
}

void machine_reload(struct machine *machine)
{
	if (machine_load(machine, ""))
		sim_fail("the table does not load: %s", sim_dm_error);
	machine_suspend(machine, sim_one_in(2));
	if (machine_resume(machine))
		sim_fail("the new table does not resume: %s", sim_dm_error);
}

void machine_stop(struct machine *machine)
{
	unsigned int i;

	/* The last to be suspended writes the pool's clean stop, whichever that is. */
	if (machine->nr_volumes && machine->md && sim_one_in(4))
		machine_suspend(machine, false);
	for (i = 0; i < machine->nr_volumes; i++)
		if (machine->volumes[i]->md)
			machine_stop(machine->volumes[i]);
	if (!machine->md)
		return;
	machine_suspend(machine, false);
	remove_volume(machine);
}

int machine_try_message(struct machine *machine, const char *format, ...)
{
	va_list arguments;
	char *text;
	int r;

	va_start(arguments, format);
	sim_assert(vasprintf(&text, format, arguments) >= 0);
	va_end(arguments);
	r = sim_dm_message(machine->md, text, NULL, 0);
	free(text);
	return r;
}

/* The value is followed by a blank. */
static const char *find_status(struct machine *machine, const char *key, char *line, size_t size)
{
	char word[64];
	const char *found;

	line[0] = ' ';
	sim_dm_status(machine->md, STATUSTYPE_INFO, line + 1, size - 2);
	memcpy(line + strlen(line), " ", 2);
	snprintf(word, sizeof(word), " %s=", key);
	found = strstr(line, word);
	if (!found)
		sim_fail("the status has no %s:%s", key, line);
	return found + strlen(word);
}

u64 status_number(struct machine *machine, const char *key)
{
	char line[2048];

	return strtoull(find_status(machine, key, line, sizeof(line)), NULL, 10);
}

bool status_is(struct machine *machine, const char *key, const char *value)
{
	char line[2048];
	const char *found = find_status(machine, key, line, sizeof(line));

	return !strncmp(found, value, strlen(value)) && found[strlen(value)] == ' ';
}

void status_wait_while(struct machine *machine, const char *key, const char *value)
{
	u64 pause;

	for (pause = SIM_MS; status_is(machine, key, value); pause += pause / 2)
		sim_sleep(min(pause, SIM_SECOND));
}

void machine_drain(struct machine *machine)
{
	struct op *op = begin_commit(machine, "drain");
	int r;

	/* Without a buffer nothing is dirty, and so nothing need be flushed. */
	if (machine->unbuffered)
		op->flags = OP_MAY_COMMIT;
	r = machine_try_message(machine, "drain");
	sim_assert(!r || (r == -EIO && machine->errors_allowed));
	status_wait_while(machine, "draining", "1");
	end_commit(machine, op, is_faultless(machine));
}

static bool detach_tier(struct machine *machine, const char *tier, const char *key)
{
	struct op *op = model_new_op("detach", OP_MAY_COMMIT, 0);

	model_begin(&machine->model, op);
	machine_message(machine, "detach %s", tier);
	status_wait_while(machine, key, "leaving");
	/* A log on the cache device leaves with it, but in its own time. */
	status_wait_while(machine, "buffer_state", "leaving");
	model_end(&machine->model, op, true);
	note_buffer(machine);
	return !status_is(machine, key, "active");
}

bool machine_empty(struct machine *machine, enum device_role role)
{
	if (role == NVRAM || !machine->setup.named[NVRAM])
		set_buffered(machine, false);
	return role == NVRAM ? detach_tier(machine, "buffer", "buffer_state") :
			       detach_tier(machine, "cache", "cache_state");
}

bool machine_detach(struct machine *machine, enum device_role role)
{
	struct setup *setup = &machine->setup;

	if (!machine_empty(machine, role))
		return false;

	setup->named[role] = false;
	setup->writeback = false;
	machine_reload(machine);
	return true;
}

void machine_attach(struct machine *machine, enum device_role role)
{
	struct setup *setup = &machine->setup;

	if (role == NVRAM && setup->writeback) {
		set_buffered(machine, false);
		sim_assert(detach_tier(machine, "buffer", "buffer_state"));
	}
	/* In write-through, a log that a crash left on the cache device leaves by itself. */
	if (role == NVRAM)
		status_wait_while(machine, "buffer_state", "leaving");
	/* An old member that is alone cannot know that the other was emptied since. */
	if (!setup->new[role] && (sim_one_in(2) || !(setup->named[CACHE] || setup->named[NVRAM])))
		device_blank(&machine->devices[role]);
	setup->named[role] = true;
	setup->new[role] = true;
	setup->writeback = setup->named[CACHE] && setup->named[NVRAM] && sim_one_in(2);
	machine_reload(machine);
}

void machine_check_origin(struct machine *machine)
{
	const struct model *model = &machine->model;
	size_t bytes = model->nr_sectors * SECTOR_BYTES;
	u8 *data = arena_alloc(bytes);

	sim_trace("comparing the bare origin");
	device_peek(&machine->devices[ORIGIN], 0, data, bytes);
	model_check_read(model, NEVER, 0, model->nr_sectors, model->now, data);
}
