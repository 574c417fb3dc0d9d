// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <stdio.h>
#include <sys/sysmacros.h>

#include "common/dialog.h"
#include "alias.h"
#include "host.h"
#include "partitions.h"
#include "probe.h"

/* udev opens a device for a moment after each change. */
#define OPEN_PATIENCE_MS	3000
#define OPEN_POLL_MS		100

struct search {
	const struct hy_volume *volume;
	struct hy_mappings *found;
};

static int note_mapping(const char *name, void *context)
{
	struct search *search = context;
	struct hy_mappings *found = search->found;
	struct hy_mapping mapping = {};
	struct hy_dm_device device;
	unsigned int major, minor;
	int prefix = 0;

	if (found->count == HY_MAX_PARTITIONS || hy_dm_table(name, 0, &device) ||
	    sscanf(device.uuid, "part%u-%n", &mapping.partition.number, &prefix) != 1 ||
	    !prefix || strcmp(device.uuid + prefix, search->volume->dm.uuid))
		return 0;
	if (device.nr_targets &&
	    (device.nr_targets > 1 || strcmp(device.type, "linear") ||
	     sscanf(device.params, "%u:%u %llu", &major, &minor, &mapping.partition.start) != 3 ||
	     makedev(major, minor) != search->volume->dm.dev))
		return 0;

	mapping.partition.sectors = device.sectors;
	mapping.dev = device.dev;
	memcpy(mapping.name, device.name, sizeof(mapping.name));
	found->mappings[found->count++] = mapping;
	return 0;
}

static int find_mappings(const struct hy_volume *volume, struct hy_mappings *found)
{
	found->count = 0;
	return *volume->dm.uuid ? hy_dm_each(note_mapping, &(struct search) { volume, found }) : 0;
}

/* A stopped volume needs its name back later. */
static bool is_free(const char *name, dev_t owner)
{
	struct hy_dm_device device;
	struct hy_tab tab;
	bool listed;

	if (!hy_dm_table(name, 0, &device))
		return device.dev == owner;
	listed = !hy_tab_load(&tab) && hy_tab_find(&tab, name, NULL);
	hy_tab_free(&tab);
	return !listed;
}

/* kpartx's default comes first.  @owner is the mapping, if that exists. */
static int choose_name(const char *volume, unsigned int number, dev_t owner,
		       char name[HY_NAME_SIZE])
{
	const char *const joints[] = { isdigit(volume[strlen(volume) - 1]) ? "p" : "", "-part" };

	for (size_t i = 0; i < ARRAY_SIZE(joints); i++)
		if (snprintf(name, HY_NAME_SIZE, "%s%s%u", volume, joints[i], number) <
		    HY_NAME_SIZE && is_free(name, owner))
			return 0;
	return hy_fail(EEXIST,
		       "the names for partition %u of '%s' are taken or too long: see 'hybridctl rename'",
		       number, volume);
}

struct params {
	char text[64];
};

static struct params params_of(const struct hy_volume *volume, const struct hy_partition *partition)
{
	struct params params;

	snprintf(params.text, sizeof(params.text), "%u:%u %llu", major(volume->dm.dev),
		 minor(volume->dm.dev), partition->start);
	return params;
}

static int map(const struct hy_volume *volume, const struct hy_partition *partition,
	       const char *name)
{
	char uuid[HY_DM_UUID_SIZE];

	snprintf(uuid, sizeof(uuid), "part%u-%s", partition->number, volume->dm.uuid);
	if (hy_dm_create(name, uuid, "linear", partition->sectors,
			 params_of(volume, partition).text, volume->dm.read_only))
		return hy_fail(EBUSY, "partition %u of '%s' gets no device: %s",
			       partition->number, volume->name, hy_error());
	return 0;
}

/* Fails if @dev is open more than @expected times, for longer than udev would keep it. */
static int check_closed(dev_t dev, int expected)
{
	struct hy_device device = hy_device_named(dev);
	struct hy_dm_device dm;

	for (unsigned int waited = 0; waited < OPEN_PATIENCE_MS; waited += OPEN_POLL_MS) {
		int r = hy_dm_table(NULL, dev, &dm);

		if (r || dm.open_count <= expected)
			return r == -ENODEV ? 0 : r;
		if (!expected && !dm.suspended && hy_device_check_unused(&device) == -EBUSY)
			return -EBUSY;
		r = hy_pause(OPEN_POLL_MS);
		if (r)
			return r;
	}
	return hy_fail(EBUSY, "%s is open: see 'fuser -v %s'", device.path, device.path);
}

static int check_all_closed(const struct hy_mappings *found)
{
	int r = 0;

	for (unsigned int i = 0; i < found->count && !r; i++)
		r = check_closed(found->mappings[i].dev, 0);
	return r;
}

static int check_unused(const struct hy_volume *volume, const struct hy_mappings *found)
{
	if (!found->count)
		return 0;
	return check_all_closed(found) ?: check_closed(volume->dm.dev, found->count);
}

int hy_partitions_check_unused(const struct hy_volume *volume)
{
	struct hy_device device = hy_device_named(volume->dm.dev);
	struct hy_mappings found;

	return find_mappings(volume, &found) ?:
	       (found.count ? check_unused(volume, &found) : hy_device_check_unused(&device));
}

void hy_partitions_restore(const struct hy_volume *volume, const struct hy_mappings *removed)
{
	struct hy_saved_error saved = hy_save_error();

	for (unsigned int i = 0; i < removed->count; i++) {
		const struct hy_mapping *mapping = &removed->mappings[i];

		if (mapping->partition.sectors && map(volume, &mapping->partition, mapping->name))
			hy_warn("%s", hy_error());
	}
	hy_restore_error(&saved);
}

/* Leaves in @found those that have gone. */
static int unmap_all(const struct hy_volume *volume, struct hy_mappings *found)
{
	for (unsigned int i = 0; i < found->count; i++) {
		int r = hy_dm_remove(found->mappings[i].name);

		if (!r || r == -ENXIO)
			continue;
		r = hy_fail(-r, "cannot remove /dev/mapper/%s: %s", found->mappings[i].name,
			    strerror(-r));
		found->count = i;
		hy_partitions_restore(volume, found);
		return r;
	}
	return 0;
}

int hy_partitions_remove(const struct hy_volume *volume, struct hy_mappings *removed)
{
	int r = find_mappings(volume, removed) ?: check_unused(volume, removed) ?:
		unmap_all(volume, removed);

	if (r)
		removed->count = 0;
	return r;
}

/* A table inside a logical volume or a partition is nearly always a virtual machine's. */
static bool is_for_guests(dev_t origin)
{
	char uuid[HY_DM_UUID_SIZE + 1];

	hy_device_attribute(origin, "dm/uuid", uuid, sizeof(uuid));
	return hy_device_parent(origin) || hy_starts_with(uuid, "LVM-") ||
	       hy_starts_with(uuid, "part");
}

static bool is_wanted(const struct hy_volume *volume)
{
	const struct hy_setting_values *settings = &volume->entry.settings;

	if (!volume->active || hy_tab_is_pool(&volume->entry) || !*volume->dm.uuid ||
	    hy_tab_is_live(&volume->entry) || hy_setting_is(settings, HY_KEY_PARTITIONS, "off"))
		return false;
	return hy_setting_is(settings, HY_KEY_PARTITIONS, "on") ||
	       (!is_for_guests(volume->table.origin) && !is_for_guests(volume->dm.dev));
}

/* The partitions of another volume's origin lack that volume's dirty data. */
static bool is_under_another(const struct hy_device *device)
{
	struct hy_tab_entry other;
	const char *role;

	return !hy_probe(device, &other, &role);
}

static const struct hy_partition *find_number(const struct hy_partition_table *table,
					      unsigned int number)
{
	for (unsigned int i = 0; i < table->count; i++)
		if (table->partitions[i].number == number)
			return &table->partitions[i];
	return NULL;
}

static bool fits(const struct hy_volume *volume, const struct hy_partition *partition)
{
	return partition->start < volume->table.sectors &&
	       partition->sectors <= volume->table.sectors - partition->start;
}

/* Resizes or removes @mapping.  It has no sectors afterwards if it has gone. */
static int adjust(const struct hy_volume *volume, struct hy_mapping *mapping,
		  const struct hy_partition *wanted)
{
	struct hy_partition *mapped = &mapping->partition;
	struct hy_dm_device dm;
	int r;

	if (wanted && mapped->sectors && wanted->start == mapped->start && fits(volume, wanted)) {
		/* kpartx maps only the first sectors of an extended partition. */
		if (wanted->sectors == mapped->sectors || wanted->is_extended)
			return 0;
		r = (wanted->sectors < mapped->sectors ? check_closed(mapping->dev, 0) : 0) ?:
		    hy_dm_table(mapping->name, 0, &dm) ?:
		    hy_dm_reload(&dm, "linear", wanted->sectors, params_of(volume, wanted).text);
		if (r)
			return hy_fail(-r, "partition %u of '%s' keeps its old size: %s",
				       mapped->number, volume->name, hy_error());
		*mapped = *wanted;
		return 0;
	}

	r = check_closed(mapping->dev, 0) ?: hy_dm_remove(mapping->name);
	if (r)
		return hy_fail(-r, "partition %u of '%s' has moved or gone, but %s",
			       mapped->number, volume->name, hy_error());
	mapped->sectors = 0;
	return 0;
}

static bool overlap(const struct hy_partition *one, const struct hy_partition *other)
{
	return one->start < other->start + other->sectors &&
	       other->start < one->start + one->sectors;
}

static int add(const struct hy_volume *volume, const struct hy_partition *partition,
	       const struct hy_mappings *found)
{
	char name[HY_NAME_SIZE];

	if (partition->is_extended)
		return 0;
	for (unsigned int i = 0; i < found->count; i++)
		if (found->mappings[i].partition.sectors &&
		    found->mappings[i].partition.number == partition->number)
			return 0;
	if (!fits(volume, partition))
		return hy_fail(EINVAL,
			       "partition %u ends past the end of '%s': mend the table, or see 'hybridctl resize'",
			       partition->number, volume->name);
	return choose_name(volume->name, partition->number, 0, name) ?:
	       map(volume, partition, name);
}

/* Would two devices then write to the same sectors? */
static bool is_blocked(const struct hy_partition *partition, const struct hy_partition_table *stale)
{
	for (unsigned int i = 0; i < stale->count; i++)
		if (overlap(partition, &stale->partitions[i]))
			return true;
	return false;
}

/* One bad partition does not keep the others from appearing. */
struct outcome {
	struct hy_partition_table stale;	/* mappings that no longer match the table */
	int error;				/* the first */
};

static int note_failure(struct outcome *outcome, int r)
{
	if (r)
		hy_warn("%s", hy_error());
	outcome->error = outcome->error ?: r;
	return r;
}

/* Adjusts the mappings that have @moved or gone, or else the others.  Notes those that cannot. */
static void adjust_some(const struct hy_volume *volume, const struct hy_partition_table *table,
			struct hy_mappings *found, bool moved, struct outcome *outcome)
{
	for (unsigned int i = 0; i < found->count; i++) {
		struct hy_mapping *mapping = &found->mappings[i];
		const struct hy_partition *wanted = find_number(table, mapping->partition.number);
		bool stays = wanted && wanted->start == mapping->partition.start;

		if (stays == moved || (stays && is_blocked(wanted, &outcome->stale)))
			continue;
		if (note_failure(outcome, adjust(volume, mapping, wanted)))
			outcome->stale.partitions[outcome->stale.count++] = mapping->partition;
	}
}

/* Those that go come first, because one that stays in use keeps others from taking its place. */
static int match(const struct hy_volume *volume, const struct hy_partition_table *table,
		 struct hy_mappings *found)
{
	struct outcome outcome = {};

	adjust_some(volume, table, found, true, &outcome);
	adjust_some(volume, table, found, false, &outcome);
	for (unsigned int i = 0; i < table->count; i++)
		if (!is_blocked(&table->partitions[i], &outcome.stale))
			note_failure(&outcome, add(volume, &table->partitions[i], found));
	if (!outcome.error)
		return 0;
	return hy_fail(-outcome.error, "once that is mended, run 'hybridctl partitions %s'",
		       volume->name);
}

int hy_partitions_follow(const struct hy_volume *volume)
{
	struct hy_device device = hy_device_named(volume->dm.dev);
	struct hy_partition_table table;
	struct hy_mappings found;
	int r;

	if (!is_wanted(volume))
		return 0;
	r = hy_partition_table_read(&device, &table) ?: find_mappings(volume, &found);
	if (r || (table.count && is_under_another(&device)))
		return r;
	return match(volume, &table, &found);
}

void hy_partitions_appear(const struct hy_volume *volume)
{
	/* Most volumes have no table.  Where the origin can tell, the counters stay at zero. */
	struct hy_device device = hy_device_named(hy_volume_dirty_bytes(volume) ?
						  volume->dm.dev : volume->table.origin);

	if (is_wanted(volume) && hy_partition_table_peek(&device) > 0 &&
	    hy_partitions_follow(volume))
		hy_warn("%s", hy_error());
}

void hy_partitions_apply_setting(const struct hy_volume *volume)
{
	struct hy_mappings found;

	if (is_wanted(volume))
		hy_partitions_appear(volume);
	else if (volume->active &&
		 (find_mappings(volume, &found) ?: check_all_closed(&found) ?:
		  unmap_all(volume, &found)))
		hy_warn("the partitions of '%s' stay until it stops: %s", volume->name, hy_error());
}

int hy_partitions_rename(const struct hy_volume *volume, const char *name)
{
	struct hy_mappings found;
	int r = find_mappings(volume, &found);

	for (unsigned int i = 0; i < found.count && !r; i++) {
		const struct hy_mapping *mapping = &found.mappings[i];
		char wanted[HY_NAME_SIZE];

		if (choose_name(name, mapping->partition.number, mapping->dev, wanted))
			hy_warn("/dev/mapper/%s keeps its name: %s", mapping->name, hy_error());
		else if (strcmp(wanted, mapping->name))
			r = hy_rename_with_alias(mapping->name, wanted);
	}
	return r;
}

static int update(struct hy_volume *volume, const void *context)
{
	if (hy_tab_is_pool(&volume->entry))
		return hy_fail(EINVAL, "'%s' is a pool: name one of its volumes", volume->name);
	if (!is_wanted(volume))
		hy_say("The partitions of '%s' are left alone: see the setting 'partitions'.",
		       volume->name);
	return hy_partitions_follow(volume);
}

int hy_update_partitions(const char *name)
{
	return hy_volume_change(name, HY_REACH_ACTIVE, update, NULL);
}
