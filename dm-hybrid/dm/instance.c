// SPDX-License-Identifier: GPL-2.0
#include <linux/dax.h>
#include <linux/module.h>
#include <linux/sched/mm.h>
#include <linux/slab.h>

#include "compat.h"
#include "dm/instance.h"

#define ABANDONS_DATA "The table leaves out a device that holds dirty data (writes that the origin lacks): send 'detach' first, or add 'accept_loss on'"
#define REVIVES_MEMBER "The table names a device that has failed: leave it out, and zero it before using it again"

static DEFINE_MUTEX(instances_lock);
static LIST_HEAD(instances);

static struct block_device *table_bdev(struct hy_table *table, enum hy_device_kind kind)
{
	return table->devs[kind] ? table->devs[kind]->bdev : NULL;
}

static struct block_device *volume_bdev(struct hy_volume *volume, enum hy_device_kind kind)
{
	if (kind == HY_DEVICE_ORIGIN)
		return volume->origin.device.bdev;
	return volume->pool.members.member[kind - HY_DEVICE_CACHE].device.bdev;
}

static bool is_read_only(struct dm_target *ti)
{
	return !(dm_table_get_mode(ti->table) & BLK_OPEN_WRITE);
}

/* Is this the instance that holds its dm device's data, or would after a resume? */
static bool is_current(struct hy_instance *instance)
{
	lockdep_assert_held(&instances_lock);
	return hy_volume_is_loaded(&instance->volume) && !instance->replaced;
}

/* We treat memory that needs a flush request, such as virtio-pmem, as a block device. */
static struct dax_device *persistent_memory(struct dm_dev *dev)
{
	if (!IS_ENABLED(CONFIG_ARCH_HAS_PMEM_API) || !dev || !dev->dax_dev ||
	    !dax_synchronous(dev->dax_dev) || get_start_sect(dev->bdev) & (PAGE_SECTORS - 1))
		return NULL;
	return dev->dax_dev;
}

static void health_changed(struct work_struct *work)
{
	struct hy_instance *instance = container_of(work, struct hy_instance,
						    volume.monitor.health_work);

	hy_events_check(&instance->events, &instance->volume);
}

static void destroy(struct hy_instance *instance)
{
	hy_volume_exit(&instance->volume);
	kfree(instance);
}

static struct hy_instance *create(struct dm_target *ti, struct hy_table *table)
{
	struct hy_instance *instance = kzalloc(sizeof(*instance), GFP_KERNEL);
	const struct hy_volume_devices devices = {
		.origin = table_bdev(table, HY_DEVICE_ORIGIN),
		.members[HY_ROLE_CACHE] = { table_bdev(table, HY_DEVICE_CACHE) },
		.members[HY_ROLE_NVRAM] = { table_bdev(table, HY_DEVICE_NVRAM),
					    persistent_memory(table->devs[HY_DEVICE_NVRAM]) },
		.sectors = ti->len,
		.read_only = is_read_only(ti),
	};

	if (!instance)
		return NULL;
	instance->md = dm_table_get_md(ti->table);
	instance->references = 1;
	hy_events_init(&instance->events);
	if (!hy_volume_init(&instance->volume, &devices, instance->md, health_changed))
		return instance;
	destroy(instance);
	return NULL;
}

/* All of device-mapper opens devices as one holder, so the block layer does not check this. */
static char *find_conflict(struct hy_volume *other, struct hy_table *table)
{
	static char *const causes[HY_NR_DEVICE_KINDS] = {
		"The origin is in use by another hybrid volume",
		"The cache device is in use by another hybrid volume",
		"The NVRAM device is in use by another hybrid volume",
	};
	enum hy_device_kind ours, theirs;

	for (ours = 0; ours < HY_NR_DEVICE_KINDS; ours++)
		for (theirs = 0; theirs < HY_NR_DEVICE_KINDS; theirs++)
			if (table->devs[ours] &&
			    table_bdev(table, ours) == volume_bdev(other, theirs))
				return causes[ours];
	return NULL;
}

static bool agrees(struct hy_settings *settings, const struct hy_settings *live, enum hy_key key)
{
	return !hy_setting_given(settings, key) ||
	       hy_setting(settings, key) == hy_setting(live, key);
}

/* Can the new table use the instance as it is?  If not, it gets its own, which reads the media. */
static bool can_share(struct hy_instance *instance, struct dm_target *ti, struct hy_table *table)
{
	struct hy_volume *volume = &instance->volume;
	const struct hy_settings *live = &volume->settings;
	struct hy_settings *settings = &table->settings;
	enum hy_device_kind kind;
	unsigned int i;

	if (!is_current(instance) || hy_volume_is_read_only(volume) != is_read_only(ti) ||
	    volume->origin.sectors != ti->len)
		return false;
	for (kind = 0; kind < HY_NR_DEVICE_KINDS; kind++)
		if (table_bdev(table, kind) != volume_bdev(volume, kind))
			return false;

	if (hy_setting_given(settings, HY_KEY_UUID) && !uuid_equal(&settings->uuid, &live->uuid))
		return false;
	if (hy_setting_given(settings, HY_KEY_ORIGIN_ID) &&
	    strcmp(settings->origin_id, live->origin_id))
		return false;
	if (!table->devs[HY_DEVICE_NVRAM] &&
	    hy_setting(settings, HY_KEY_MODE) != hy_setting(live, HY_KEY_MODE))
		return false;
	for (i = 0; i < HY_NR_CACHE_KEYS; i++)
		if (!agrees(settings, live, hy_cache_keys[i]))
			return false;
	return !hy_settings_ask_once(settings);
}

static void share(struct hy_instance *instance, struct hy_table *table)
{
	const struct hy_settings *live = &instance->volume.settings;
	unsigned int i;

	table->settings.uuid = live->uuid;
	for (i = 0; i < HY_NR_CACHE_KEYS; i++)
		table->settings.values[hy_cache_keys[i]] = hy_setting(live, hy_cache_keys[i]);
	table->instance = instance;
	instance->references++;
}

/*
 * If a table leaves out every member, no superblock can warn us of their dirty data.  But the
 * instance that the table would replace knows of it.
 */
static bool abandons_data(struct hy_instance *old, struct hy_table *table)
{
	enum hy_role role;

	if (!is_current(old) || hy_setting(&table->settings, HY_KEY_ACCEPT_LOSS))
		return false;
	for (role = 0; role < HY_NR_ROLES; role++)
		if (hy_members_have(&old->volume.pool.members, hy_dirty_flags(role)) &&
		    table_bdev(table, HY_DEVICE_CACHE + role) !=
		    volume_bdev(&old->volume, HY_DEVICE_CACHE + role))
			return true;
	return false;
}

/* A failed member's superblock may not say that it has left.  The old volume still knows. */
static bool revives_member(struct hy_volume *volume, struct hy_volume *successor)
{
	enum hy_role role;

	for (role = 0; hy_volume_is_loaded(volume) && role < HY_NR_ROLES; role++) {
		const struct hy_member *old = &volume->pool.members.member[role];
		const struct hy_member *new = &successor->pool.members.member[role];

		if (!READ_ONCE(old->users) && new->users && new->super.id == old->super.id)
			return true;
	}
	return false;
}

/* Returns NULL, or why the table must not follow an earlier one on its dm device. */
static char *check_succession(struct hy_table *table)
{
	struct hy_instance *other, *instance = table->instance;

	list_for_each_entry(other, &instances, list) {
		if (other == instance || other->md != instance->md)
			continue;
		if (abandons_data(other, table))
			return ABANDONS_DATA;
		if (revives_member(&other->volume, &instance->volume))
			return REVIVES_MEMBER;
	}
	return NULL;
}

static int find_or_create(struct dm_target *ti, struct hy_table *table)
{
	struct mapped_device *md = dm_table_get_md(ti->table);
	struct hy_instance *instance;

	list_for_each_entry(instance, &instances, list) {
		ti->error = instance->md != md ? find_conflict(&instance->volume, table) : NULL;
		if (ti->error)
			return -EBUSY;
	}
	list_for_each_entry(instance, &instances, list) {
		if (instance->md == md && can_share(instance, ti, table)) {
			share(instance, table);
			return 0;
		}
	}

	table->instance = create(ti, table);
	if (!table->instance) {
		ti->error = "Cannot allocate the volume";
		return -ENOMEM;
	}
	list_add(&table->instance->list, &instances);
	return 0;
}

int hy_instance_get(struct dm_target *ti, struct hy_table *table)
{
	/* Reclaim could wait for a suspended volume, and its resume takes this lock. */
	unsigned int noio = memalloc_noio_save();
	int r;

	mutex_lock(&instances_lock);
	r = find_or_create(ti, table);
	mutex_unlock(&instances_lock);
	memalloc_noio_restore(noio);
	if (r || hy_volume_is_loaded(&table->instance->volume))
		return r;

	/* So that a bad table is refused while the old one still works. */
	r = hy_volume_check(&table->instance->volume, &table->settings, &ti->error);
	if (r)
		return r;

	mutex_lock(&instances_lock);
	ti->error = check_succession(table);
	mutex_unlock(&instances_lock);
	return ti->error ? -EBUSY : 0;
}

void hy_instance_put(struct hy_instance *instance)
{
	bool last;

	mutex_lock(&instances_lock);
	last = !--instance->references;
	if (last)
		list_del(&instance->list);
	mutex_unlock(&instances_lock);
	if (last)
		destroy(instance);
}

/* Makes the table's instance the only one that may run on its device.  Returns NULL, or why not. */
static char *take_over(struct hy_table *table)
{
	struct hy_instance *other, *instance = table->instance;
	char *error;

	mutex_lock(&instances_lock);
	if (instance->replaced)
		error = "Another table has run since this one was loaded: load it again";
	else
		error = check_succession(table);
	list_for_each_entry(other, &instances, list)
		if (!error && other != instance && other->md == instance->md &&
		    hy_volume_is_loaded(&other->volume))
			other->replaced = true;
	mutex_unlock(&instances_lock);
	return error;
}

static int start(struct hy_table *table, char **error)
{
	struct hy_volume *volume = &table->instance->volume;
	int r = 0;

	*error = take_over(table);
	if (*error)
		return -EBUSY;

	mutex_lock(&table->lock);
	if (!hy_volume_is_loaded(volume))
		r = hy_volume_load(volume, &table->settings, error);
	else
		hy_settings_copy(&volume->settings, &table->settings);
	table->live = !r;
	mutex_unlock(&table->lock);
	if (!r)
		hy_volume_start(volume);
	return r;
}

int hy_instance_resume(struct dm_target *ti, struct hy_table *table)
{
	struct hy_volume *volume = &table->instance->volume;
	/* The volume is suspended, so our allocations must not wait for it. */
	unsigned int noio = memalloc_noio_save();
	char *error;
	int r = 0;

	down_write(&volume->calls);
	if (!volume->running)
		r = start(table, &error);
	up_write(&volume->calls);
	memalloc_noio_restore(noio);

	if (r) {
		hy_err(&volume->monitor, "%s", error);
		return r;
	}
	hy_events_set_target(&table->instance->events, ti);
	hy_monitor_notify(&volume->monitor);
	return 0;
}

void hy_instance_suspend(struct hy_instance *instance)
{
	struct hy_volume *volume = &instance->volume;

	down_write(&volume->calls);
	hy_volume_stop(volume);
	up_write(&volume->calls);

	/* A member that failed during the stop must still be reported. */
	flush_work(&volume->monitor.health_work);
	hy_events_set_target(&instance->events, NULL);
}

bool hy_instances_exist(void)
{
	bool any;

	mutex_lock(&instances_lock);
	any = !list_empty(&instances);
	mutex_unlock(&instances_lock);
	return any;
}

void hy_instances_halt(bool wait)
{
	struct hy_instance *instance;

	mutex_lock(&instances_lock);
	list_for_each_entry(instance, &instances, list)
		if (hy_volume_is_loaded(&instance->volume))
			hy_volume_halt(&instance->volume, wait);
	mutex_unlock(&instances_lock);
}

int dm_hybrid_remap(struct block_device *bdev, const struct dm_hybrid_range *ranges,
		    unsigned int nr_ranges, unsigned int flags)
{
	struct hy_instance *instance, *found = NULL;
	int r;

	mutex_lock(&instances_lock);
	list_for_each_entry(instance, &instances, list) {
		if (instance->volume.monitor.number == bdev->bd_dev && is_current(instance)) {
			found = instance;
			found->references++;
			break;
		}
	}
	mutex_unlock(&instances_lock);
	if (!found)
		return -ENODEV;

	r = hy_admin_remap(&found->volume, ranges, nr_ranges, flags);
	hy_instance_put(found);
	return r;
}
EXPORT_SYMBOL_GPL(dm_hybrid_remap);
