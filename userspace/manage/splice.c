// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <stdio.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "common/dialog.h"
#include "live.h"
#include "lvm-lock.h"
#include "splice.h"

#define LOWER_UUID_PREFIX	"HYBRID_LIVE_LOWER-"

/* The time that udev, or the table that is being replaced, may keep a device open. */
#define OPEN_SECONDS		5

/* A volume loses its name first, and keeps the lower device open until it has stopped. */
#define STOP_SECONDS		120
#define POLL_MS			20

struct splice {
	const char *name, *uuid;	/* the volume's */
	char lower[HY_NAME_SIZE];
	dev_t origin;

	/* Only to put it in. */
	const struct hy_tab_entry *entry;
	struct hy_table table;
	struct hy_dm_mapping own;	/* the origin's table */
	bool has_switched;
};

/* The lower device goes by the UUID, because the volume can be renamed. */
static struct splice describe(const char *name, const char *uuid)
{
	struct splice splice = { name, uuid };

	snprintf(splice.lower, sizeof(splice.lower), "hybrid_lower_%.8s", uuid);
	return splice;
}

static bool find_own(const char *name, const char *prefix, const char *uuid,
		     struct hy_dm_device *device)
{
	return !hy_dm_table(name, 0, device) && hy_starts_with(device->uuid, prefix) &&
	       !strcmp(device->uuid + strlen(prefix), uuid);
}

static bool find_volume(const struct splice *splice, struct hy_dm_device *device)
{
	return find_own(splice->name, HY_DM_LIVE_UUID_PREFIX, splice->uuid, device);
}

static bool find_lower(const struct splice *splice, struct hy_dm_device *device)
{
	return find_own(splice->lower, LOWER_UUID_PREFIX, splice->uuid, device);
}

/* Extends @mapping with the next @sectors of @dev. */
static int pass_on(struct hy_dm_mapping *mapping, u64 sectors, dev_t dev)
{
	char params[64];

	snprintf(params, sizeof(params), "%u:%u %llu", major(dev), minor(dev),
		 (u64)hy_dm_mapping_sectors(mapping));
	return hy_dm_mapping_add(mapping, sectors, "linear", params);
}

/* A table for @dev, in the segments of @outline.  lvs looks for those, and warns if they differ. */
static int make_detour(const struct hy_dm_mapping *outline, dev_t dev, struct hy_dm_mapping *detour)
{
	int r = 0;

	*detour = (struct hy_dm_mapping) {};
	for (unsigned int i = 0; i < outline->count && !r; i++)
		r = pass_on(detour, outline->segments[i].sectors, dev);
	return r;
}

static bool are_equal(const struct hy_dm_mapping *one, const struct hy_dm_mapping *other)
{
	if (one->count != other->count)
		return false;
	for (unsigned int i = 0; i < one->count; i++) {
		const struct hy_dm_segment *a = &one->segments[i], *b = &other->segments[i];

		if (a->sectors != b->sectors || strcmp(a->type, b->type) ||
		    strcmp(a->params, b->params))
			return false;
	}
	return true;
}

static bool has_detour(dev_t dev, enum hy_dm_view view, dev_t volume)
{
	struct hy_dm_mapping found, detour = {};
	bool same = !hy_dm_mapping_read(dev, view, &found) && found.count &&
		    !make_detour(&found, volume, &detour) && are_equal(&found, &detour);

	hy_dm_mapping_free(&found);
	hy_dm_mapping_free(&detour);
	return same;
}

/* The device that passes all its I/O to @volume, or 0.  Reads no table that has a key. */
static dev_t find_user(dev_t volume, enum hy_dm_view view)
{
	dev_t holder = hy_device_holder(volume);
	struct hy_dm_device dm;

	if (!holder || hy_dm_status(NULL, holder, &dm) || !strcmp(dm.type, "crypt"))
		return 0;
	return has_detour(holder, view, volume) ? holder : 0;
}

bool hy_splice_is_in(dev_t dev)
{
	return find_user(dev, HY_DM_LIVE);
}

/*
 * Fails if somebody is between two steps of a change to the origin.  A pending table that equals
 * @wanted is one that we loaded before we were killed.
 */
static int check_at_rest(const struct hy_dm_device *origin, const struct hy_dm_mapping *wanted)
{
	struct hy_device device = hy_device_named(origin->dev);
	struct hy_dm_mapping pending;
	int r = hy_dm_mapping_read(origin->dev, HY_DM_PENDING, &pending);

	if (!r && origin->suspended)
		r = hy_fail(EBUSY, "%s is suspended: wait for it, or see 'dmsetup resume'",
			    device.path);
	if (!r && pending.count && !are_equal(&pending, wanted))
		r = hy_fail(EBUSY,
			    "%s is about to get a new table: wait for it, or see 'dmsetup table --inactive' and 'dmsetup clear'",
			    device.path);
	hy_dm_mapping_free(&pending);
	return r;
}

static int switch_origin(dev_t dev, const struct hy_dm_mapping *mapping)
{
	struct hy_dm_device origin;

	return hy_dm_status(NULL, dev, &origin) ?: check_at_rest(&origin, mapping) ?:
	       hy_dm_switch(origin.name, mapping);
}

/* The lower device's table, without the padding. */
static int read_own_table(const struct splice *splice, struct hy_dm_mapping *own)
{
	u64 sectors = hy_device_number(splice->origin, "size");
	struct hy_dm_mapping whole = {};
	struct hy_dm_device lower;
	int r = find_lower(splice, &lower) ? hy_dm_mapping_read(lower.dev, HY_DM_LIVE, &whole) : 0;

	*own = (struct hy_dm_mapping) {};
	for (unsigned int i = 0; !r && i < whole.count && whole.segments[i].start < sectors; i++)
		r = hy_dm_mapping_add(own, whole.segments[i].sectors, whole.segments[i].type,
				      whole.segments[i].params);
	hy_dm_mapping_free(&whole);
	if (!r && hy_dm_mapping_sectors(own) != sectors)
		return hy_fail(EBUSY,
			       "%s no longer fits the copy of its table in %s: load its own table with dmsetup",
			       hy_device_named(splice->origin).path, splice->lower);
	return r;
}

static int pass_to_lower(const struct splice *splice, struct hy_dm_mapping *passage)
{
	struct hy_dm_device lower;

	*passage = (struct hy_dm_mapping) {};
	return hy_dm_table(splice->lower, 0, &lower) ?:
	       pass_on(passage, hy_device_number(lower.dev, "size"), lower.dev);
}

/* A start that fails as we are killed leaves the volume suspended, with the origin's I/O in it. */
static int release_requests(const struct splice *splice)
{
	struct hy_dm_mapping passage;
	int r = pass_to_lower(splice, &passage) ?: hy_dm_switch(splice->name, &passage);

	hy_dm_mapping_free(&passage);
	return r;
}

static int restore_origin(void *context)
{
	const struct splice *splice = context;
	struct hy_dm_device volume, origin;
	struct hy_dm_mapping own;
	int r;

	/* LVM may have had its turn first. */
	if (!find_volume(splice, &volume))
		return 0;
	if (has_detour(splice->origin, HY_DM_PENDING, volume.dev)) {
		r = hy_dm_status(NULL, splice->origin, &origin) ?: hy_dm_drop_pending(origin.name);
		if (r)
			return r;
	}
	if (!has_detour(splice->origin, HY_DM_LIVE, volume.dev))
		return 0;
	r = read_own_table(splice, &own) ?: switch_origin(splice->origin, &own);
	hy_dm_mapping_free(&own);
	return r;
}

void hy_splice_fence(const struct hy_dm_device *device)
{
	u64 sectors = hy_device_number(device->dev, "size");
	struct hy_dm_mapping fence = {};

	/* Without sysfs no holder can be seen, and the origin may well be one. */
	if (sectors && !hy_dm_mapping_add(&fence, sectors, "error", ""))
		hy_dm_switch(device->name, &fence);
	hy_dm_mapping_free(&fence);
}

/* A holder may be passing on the origin's I/O, so that one is left alone. */
static int refuse_open(const struct hy_dm_device *device)
{
	struct hy_device named = hy_device_named(device->dev);
	dev_t holder = hy_device_holder(device->dev);

	if (holder)
		return hy_fail(EBUSY,
			       "%s is a part of the table of %s: give that one a table without it",
			       named.path, hy_device_named(holder).path);
	hy_splice_fence(device);
	return hy_fail(EBUSY, "%s is open, and is of no more use: see 'fuser -v %s'", named.path,
		       named.path);
}

/*
 * The kernel removes doomed devices one after the other.  So once the lower device has gone, the
 * volume has stopped and has let go of its cache.
 */
static int await_removal(const struct splice *splice, unsigned int seconds,
			 bool (*find)(const struct splice *splice, struct hy_dm_device *device))
{
	struct hy_dm_device device;
	double began = hy_now();
	bool is_long = false;
	int r = 0;

	while (!r && find(splice, &device)) {
		if (device.open_count && hy_now() > began + seconds)
			return refuse_open(&device);
		if (!is_long && hy_now() > began + OPEN_SECONDS) {
			is_long = true;
			hy_warn("waiting for /dev/mapper/%s to be closed", device.name);
		}
		r = device.is_doomed ? 0 : hy_dm_doom(device.name);
		/* This also cleans up after an interrupt, so only a long wait ends for one. */
		if (!r && is_long)
			r = hy_check_interrupt();
		usleep(POLL_MS * 1000);
	}
	return r;
}

static int remove_devices(const struct splice *splice)
{
	int r = await_removal(splice, OPEN_SECONDS, find_volume) ?:
		await_removal(splice, STOP_SECONDS, find_lower);

	hy_dm_update_node(splice->name);
	hy_dm_update_node(splice->lower);
	return r;
}

int hy_splice_out(const char *name, const char *uuid)
{
	struct splice splice = describe(name, uuid);
	struct hy_dm_device volume;
	int r = 0;

	if (find_volume(&splice, &volume))
		splice.origin = find_user(volume.dev, HY_DM_LIVE) ?:
				find_user(volume.dev, HY_DM_PENDING);
	/* Not under LVM's lock, which a command may have that waits for those requests. */
	if (splice.origin && volume.suspended)
		r = release_requests(&splice);
	if (!r && splice.origin)
		r = hy_with_lvm_lock(splice.origin, restore_origin, &splice);
	return r ?: remove_devices(&splice);
}

/* Returns a descriptor, which keeps the device until another is built on it. */
static int create_doomed(const char *name, const char *prefix, const char *uuid,
			 const struct hy_dm_mapping *mapping)
{
	char dm_uuid[HY_DM_UUID_SIZE];
	struct hy_dm_device dm;
	struct hy_device device;
	int fd, r;

	snprintf(dm_uuid, sizeof(dm_uuid), "%s%s", prefix, uuid);
	fd = hy_dm_create_mapped(name, dm_uuid, mapping) ?: hy_dm_table(name, 0, &dm) ?:
	     hy_device_from_number(dm.dev, &device) ?: hy_device_open(&device, O_RDONLY);
	r = hy_failure(fd) ?: hy_dm_doom(name);
	if (r && fd >= 0)
		close(fd);
	return r ?: fd;
}

/* A volume cannot shrink.  If the origin has, the rest is padding that no request reaches. */
static int create_lower(struct splice *splice)
{
	u64 sectors = hy_dm_mapping_sectors(&splice->own);
	struct hy_dm_mapping padded;
	int r = hy_dm_mapping_read(splice->origin, HY_DM_LIVE, &padded);

	splice->table.sectors = max(splice->table.sectors, sectors);
	if (!r && splice->table.sectors > sectors)
		r = hy_dm_mapping_add(&padded, splice->table.sectors - sectors, "zero", "");
	r = r ?: create_doomed(splice->lower, LOWER_UUID_PREFIX, splice->uuid, &padded);
	hy_dm_mapping_free(&padded);
	return r;
}

static int create_passage(const struct splice *splice)
{
	struct hy_dm_mapping passage;
	int r = pass_to_lower(splice, &passage) ?:
		create_doomed(splice->name, HY_DM_LIVE_UUID_PREFIX, splice->uuid, &passage);

	hy_dm_mapping_free(&passage);
	return r;
}

static int start_cache(struct splice *splice, const struct hy_dm_device *passage)
{
	struct hy_table *table = &splice->table;
	char params[HY_PARAMS_SIZE];
	struct hy_dm_device lower;
	int r = hy_dm_table(splice->lower, 0, &lower);

	if (r)
		return r;
	table->origin = lower.dev;
	hy_table_set(table, HY_KEY_COLD, "on");
	hy_table_format(table, params);

	r = hy_dm_standstill_begin();
	if (r)
		return r;
	r = hy_dm_reload(passage, hy_table_type(table), table->sectors, params);
	hy_dm_standstill_end();
	return r;
}

/* The origin is not locked unless it is LVM's, so look once more that it has kept its table. */
static int check_unchanged(const struct splice *splice)
{
	struct hy_dm_mapping now;
	int r = hy_dm_mapping_read(splice->origin, HY_DM_LIVE, &now);

	if (!r && !are_equal(&now, &splice->own))
		r = hy_fail(EBUSY, "%s has just got a new table: try again",
			    hy_device_named(splice->origin).path);
	hy_dm_mapping_free(&now);
	return r;
}

/*
 * The cache starts only when all writes come through the volume.  Otherwise a block that udev read,
 * or a pinned one, could be cached and then be written past the cache.
 */
static int divert(struct splice *splice)
{
	struct hy_dm_mapping detour = {};
	struct hy_dm_device passage;
	int r = hy_dm_table(splice->name, 0, &passage) ?:
		make_detour(&splice->own, passage.dev, &detour) ?: check_unchanged(splice) ?:
		switch_origin(splice->origin, &detour);

	splice->has_switched = !r;
	r = r ?: start_cache(splice, &passage);

	/* A device takes over the limits of those beneath it only with a new table. */
	if (!r && has_detour(splice->origin, HY_DM_LIVE, passage.dev) &&
	    switch_origin(splice->origin, &detour))
		hy_warn("%s", hy_error());
	hy_dm_mapping_free(&detour);
	return r;
}

static int insert(void *context)
{
	struct splice *splice = context;
	struct hy_device origin = hy_device_named(splice->origin);
	int lower, volume, r;

	/* It was found before the wait for LVM, which reuses the numbers of its devices. */
	if (!hy_live_is_origin(splice->entry, &origin))
		return hy_fail(HY_EMISSING, "the origin of '%s' has just gone", splice->name);
	lower = hy_live_check_origin(&origin) ?:
		hy_dm_mapping_read(origin.dev, HY_DM_LIVE, &splice->own) ?: create_lower(splice);
	if (lower < 0)
		return lower;
	volume = create_passage(splice);
	close(lower);
	if (volume < 0)
		return volume;
	r = divert(splice);
	close(volume);
	return r;
}

int hy_splice_in(const struct hy_tab_entry *entry, struct hy_table table)
{
	struct splice splice = describe(entry->name, entry->uuid);
	struct hy_saved_error saved;
	int r;

	splice.origin = table.origin;
	splice.entry = entry;
	splice.table = table;
	r = hy_with_lvm_lock(splice.origin, insert, &splice);
	hy_dm_mapping_free(&splice.own);
	if (r) {
		saved = hy_save_error();
		/* udev answers each switch with another start, which would fail in its turn. */
		if (splice.has_switched)
			hy_live_set_paused(entry, true);
		hy_splice_out(entry->name, entry->uuid);
		hy_restore_error(&saved);
	}
	return r;
}
