// SPDX-License-Identifier: GPL-2.0
/*
 * A snapshot is a series of strings, each ended by a NUL, so a name needs no escapes.  The first is
 * the heading.  Then come NR_FIELDS for each device.
 */
#include <stdio.h>
#include <stdlib.h>
#include <sys/sysmacros.h>
#include <time.h>

#include "common/dialog.h"
#include "manage/paths.h"
#include "manage/table.h"
#include "snapshot.h"

#define FORMAT		1U
#define MAX_BYTES	(64U << 20)

/* The timer runs each minute, and may be late on a busy machine. */
#define STALE_SECONDS	180

#define ENABLE "as root, run 'systemctl enable --now " SNAPSHOT_TIMER "', " \
	       "or 'hybridctl snapshot' each minute"

enum field { NAME, UUID, NUMBERS, TYPE, TABLE, STATUS, SEATS, NR_FIELDS };

struct record {
	const char *fields[NR_FIELDS];
};

static struct hy_text loaded;
static struct snapshot_age age;

/* Why there is none.  It waits for the first query, so that bad usage is reported before it. */
static struct {
	int code;
	struct hy_saved_error error;
} failure;

/* This clock cannot be set, and goes on while the machine sleeps. */
static u64 seconds_since_boot(void)
{
	struct timespec now;

	clock_gettime(CLOCK_BOOTTIME, &now);
	return now.tv_sec;
}

static void put_record(FILE *out, const struct hy_dm_device *device, const char *status,
		       const char *seats)
{
	char numbers[160];
	struct record record = {
		{ device->name, device->uuid, numbers, device->type, device->params, status, seats }
	};

	snprintf(numbers, sizeof(numbers),
		 "major=%u minor=%u suspended=%d read_only=%d targets=%u sectors=%llu",
		 major(device->dev), minor(device->dev), device->suspended, device->read_only,
		 device->nr_targets, (u64)device->sectors);
	for (enum field field = 0; field < NR_FIELDS; field++)
		fwrite(record.fields[field], 1, strlen(record.fields[field]) + 1, out);
}

/* Other tables may hold keys.  A linear one only says where it starts, which advice needs. */
static int save_device(const char *name, void *out)
{
	struct hy_dm_device device, status;
	int r = hy_dm_table(name, 0, &device);
	char *seats = NULL;

	if (!r && !strcmp(device.type, "linear"))
		put_record(out, &device, "", "");
	if (!r && (hy_dm_is_hybrid(&device) || hy_dm_is_pool(&device))) {
		r = hy_dm_status(name, 0, &status);
		/* A pool that is starting or stopping has no list to give. */
		if (!r && hy_dm_is_pool(&device))
			hy_dm_message(name, 0, "list_volumes", &seats);
		if (!r)
			put_record(out, &device, status.params, seats ?: "");
		free(seats);
	}
	return r == -ENODEV ? 0 : r;
}

int take_snapshot(struct hy_text *file)
{
	FILE *out;
	int r;

	*file = (struct hy_text) {};
	out = open_memstream(&file->text, &file->bytes);
	if (!out)
		return hy_no_memory();
	fprintf(out, "hybridctl_snapshot=%u since_boot=%llu monotonic=%llu timestamp=%llu%c",
		FORMAT, seconds_since_boot(), (u64)hy_now(), (u64)time(NULL), '\0');
	r = hy_dm_each(save_device, out);
	return fclose(out) && !r ? hy_no_memory() : r;
}

/* Moves on to the next record, or from a zeroed one to the first.  False after the last. */
static bool next_record(struct record *record)
{
	const char *text = record->fields[NR_FIELDS - 1] ?: loaded.text;

	for (enum field field = 0; field < NR_FIELDS; field++) {
		text += strlen(text) + 1;
		if (text >= loaded.text + loaded.bytes)
			return false;
		record->fields[field] = text;
	}
	return true;
}

static dev_t dev_of(const struct record *record)
{
	return makedev(hy_status_number(record->fields[NUMBERS], "major"),
		       hy_status_number(record->fields[NUMBERS], "minor"));
}

static int check_loaded(void)
{
	if (failure.code)
		hy_restore_error(&failure.error);
	return failure.code;
}

static int find(const char *name, dev_t dev, struct record *record)
{
	if (check_loaded())
		return failure.code;
	*record = (struct record) {};
	while (next_record(record))
		if (name ? !strcmp(name, record->fields[NAME]) : dev == dev_of(record))
			return 0;
	return hy_fail(ENODEV, "there is no active volume '%s'", name ?: hy_device_named(dev).path);
}

static int answer_query(bool status, const char *name, dev_t dev, struct hy_dm_device *device)
{
	static const char healthy[] = "state=ok ";
	const char *numbers, *params;
	struct record record;
	int r = find(name, dev, &record);

	if (r)
		return r;
	numbers = record.fields[NUMBERS];
	*device = (struct hy_dm_device) {
		.dev = dev_of(&record),
		.suspended = hy_status_number(numbers, "suspended"),
		.read_only = hy_status_number(numbers, "read_only"),
		.nr_targets = hy_status_number(numbers, "targets"),
		.sectors = hy_status_number(numbers, "sectors"),
	};
	snprintf(device->name, sizeof(device->name), "%s", record.fields[NAME]);
	snprintf(device->uuid, sizeof(device->uuid), "%s", record.fields[UUID]);
	snprintf(device->type, sizeof(device->type), "%s", record.fields[TYPE]);

	params = record.fields[status ? STATUS : TABLE];
	if (status && age.stale && hy_starts_with(params, healthy))
		snprintf(device->params, sizeof(device->params), "state=unknown %s",
			 params + strlen(healthy));
	else
		snprintf(device->params, sizeof(device->params), "%s", params);
	return 0;
}

static int answer_message(const char *name, dev_t dev, const char *message, char **reply)
{
	struct record record;
	int r = find(name, dev, &record);

	if (r)
		return r;
	if (!reply || strcmp(message, "list_volumes"))
		return hy_fail(EPERM, "device-mapper answers only to root");
	*reply = strdup(record.fields[SEATS]);
	return *reply ? 0 : hy_no_memory();
}

static int answer_each(int (*visit)(const char *name, void *context), void *context)
{
	int r = check_loaded();

	for (struct record record = {}; !r && next_record(&record);)
		r = visit(record.fields[NAME], context);
	return r;
}

static void reckon_age(const char *heading)
{
	u64 then = hy_status_number(heading, "since_boot"), now = seconds_since_boot();

	age.timestamp = hy_status_number(heading, "timestamp");
	age.monotonic = hy_status_number(heading, "monotonic");
	/* One from the future has outlived a reboot. */
	age.seconds = then > now ? now : now - then;
	age.stale = then > now || age.seconds > STALE_SECONDS;
	snprintf(age.sentence, sizeof(age.sentence), "This is from a snapshot that is %s old%s.",
		 HY_TIME(age.seconds), age.stale ? ", and stale: " ENABLE : "");
}

static int stop_at_once(const char *name, void *context)
{
	return 1;
}

/* @refusal is device-mapper's, whose sentence is still there. */
static int load(int refusal)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/" SNAPSHOT_FILE, hy_run_directory());
	if (hy_text_read(path, MAX_BYTES, &loaded))
		return hy_fail(-refusal, "%s. For a new one, " ENABLE, hy_error());
	if (!loaded.bytes)
		return hy_fail(-refusal, "%s, and there is no snapshot for other users: " ENABLE,
			       hy_error());
	if (loaded.bytes > MAX_BYTES || loaded.text[loaded.bytes - 1] ||
	    hy_status_number(loaded.text, "hybridctl_snapshot") != FORMAT)
		return hy_fail(-refusal, "%s is damaged, or from another release: " ENABLE, path);
	reckon_age(loaded.text);
	return 0;
}

void fall_back_on_snapshot(void)
{
	static const struct hy_dm_stand_in stand_in = { answer_query, answer_message, answer_each };
	int refusal = hy_dm_each(stop_at_once, NULL);

	/* Root without its capabilities, as in a confined service, seems to lack the module. */
	if (refusal != -EPERM && refusal != -EACCES && refusal != -HY_ENOMODULE)
		return;
	failure.code = load(refusal);
	failure.error = hy_save_error();
	hy_dm_use_stand_in(&stand_in);
}

const struct snapshot_age *snapshot_age(void)
{
	return *age.sentence ? &age : NULL;
}
