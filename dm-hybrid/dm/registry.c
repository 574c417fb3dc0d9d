// SPDX-License-Identifier: GPL-2.0
#include <linux/module.h>
#include <linux/sched/mm.h>

#include "dm/registry.h"
#include "dm/succession.h"

static DEFINE_MUTEX(instances_lock);
static LIST_HEAD(instances);		/* the newest first */

/* The instance that holds the data of the dm device @bdev, with a reference.  Or else NULL. */
static struct hy_instance *get_by_device(struct block_device *bdev)
{
	struct hy_instance *instance, *found = NULL;

	mutex_lock(&instances_lock);
	list_for_each_entry(instance, &instances, list) {
		if (instance->monitor.number == bdev->bd_dev && hy_is_current(instance)) {
			found = instance;
			found->references++;
			break;
		}
	}
	mutex_unlock(&instances_lock);
	return found;
}

static void put(struct hy_instance *instance)
{
	while (instance) {
		struct hy_instance *pool = instance->blueprint.pool;
		bool last;

		mutex_lock(&instances_lock);
		last = !--instance->references;
		if (last)
			list_del(&instance->list);
		mutex_unlock(&instances_lock);
		if (!last)
			break;

		hy_instance_destroy(instance);
		instance = pool;
	}
}

int hy_registry_find_pool(struct dm_target *ti, struct hy_table *table)
{
	struct hy_instance *pool = get_by_device(table->pool_dev->bdev);

	if (pool && !pool->volume) {
		table->blueprint.pool = pool;
		return 0;
	}
	put(pool);
	ti->error = "The first device is not a hybrid-pool that has been resumed";
	return -EINVAL;
}

static void share(struct hy_instance *instance, struct hy_table *table)
{
	const struct hy_settings *live = &instance->settings;
	unsigned int i;

	table->settings.uuid = live->uuid;
	for (i = 0; i < HY_NR_CACHE_KEYS; i++)
		table->settings.values[hy_cache_keys[i]] = hy_setting(live, hy_cache_keys[i]);
	table->instance = instance;
	instance->references++;
}

static int find_or_create(struct dm_target *ti, struct hy_table *table)
{
	struct mapped_device *md = dm_table_get_md(ti->table);
	struct hy_instance *instance;

	list_for_each_entry(instance, &instances, list) {
		ti->error = instance->md != md ? hy_find_conflict(instance, table) : NULL;
		if (ti->error)
			return -EBUSY;
	}
	list_for_each_entry(instance, &instances, list) {
		if (instance->md == md && hy_can_share(instance, table)) {
			share(instance, table);
			return 0;
		}
	}

	instance = hy_instance_create(md, &table->blueprint);
	if (!instance) {
		ti->error = "Cannot allocate the volume";
		return -ENOMEM;
	}
	if (instance->blueprint.pool)
		instance->blueprint.pool->references++;
	instance->references = 1;
	list_add(&instance->list, &instances);
	table->instance = instance;
	return 0;
}

/* Returns NULL, or why the table must not follow the instances that it would replace. */
static char *check_succession(struct hy_table *table)
{
	struct hy_instance *other;

	lockdep_assert_held(&instances_lock);
	list_for_each_entry(other, &instances, list) {
		char *error = hy_would_replace(table->instance, other) ?
			      hy_check_succession(other, table) : NULL;

		if (error)
			return error;
	}
	return hy_instance_check_shares(table->instance, &table->settings);
}

int hy_registry_bind(struct dm_target *ti, struct hy_table *table)
{
	/* Reclaim could wait for a suspended volume, and its resume takes this lock. */
	unsigned int noio = memalloc_noio_save();
	int r;

	mutex_lock(&instances_lock);
	r = find_or_create(ti, table);
	mutex_unlock(&instances_lock);
	memalloc_noio_restore(noio);

	/* So that a bad table is refused while the old one still works. */
	if (!r && !hy_instance_is_loaded(table->instance))
		r = hy_instance_check(table->instance, &table->settings, &ti->error);
	if (r)
		return r;

	mutex_lock(&instances_lock);
	ti->error = check_succession(table);
	mutex_unlock(&instances_lock);
	return ti->error ? -EBUSY : 0;
}

void hy_registry_unbind(struct hy_table *table)
{
	put(table->instance);
	put(table->blueprint.pool);
}

static void set_active(struct hy_instance *instance, bool active)
{
	lockdep_assert_held(&instances_lock);
	if (instance->blueprint.pool)
		instance->blueprint.pool->nr_active += active - instance->active;
	instance->active = active;
}

static void deactivate(struct hy_instance *instance)
{
	mutex_lock(&instances_lock);
	set_active(instance, false);
	mutex_unlock(&instances_lock);
}

/* Makes the table's instance the only one that may run on its devices.  Or says why not. */
static char *take_over(struct hy_table *table)
{
	struct hy_instance *other, *instance = table->instance, *pool = instance->blueprint.pool;
	char *error;

	mutex_lock(&instances_lock);
	if (instance->replaced)
		error = "Another table has run since this one was loaded: load it again";
	else if (pool && pool->replaced)
		error = "The pool has other devices since this table was loaded: load it again";
	else
		error = check_succession(table);

	list_for_each_entry(other, &instances, list)
		if (!error && hy_would_replace(instance, other) && hy_instance_is_loaded(other))
			WRITE_ONCE(other->replaced, true);
	set_active(instance, !error);
	mutex_unlock(&instances_lock);
	return error;
}

static int start(struct hy_table *table, char **error)
{
	struct hy_instance *instance = table->instance;
	int r;

	*error = take_over(table);
	if (*error)
		return -EBUSY;

	mutex_lock(&table->lock);
	r = hy_instance_load(instance, &table->settings, error);
	table->live = !r;
	mutex_unlock(&table->lock);

	if (r)
		deactivate(instance);
	else
		hy_instance_start(instance);
	return r;
}

int hy_registry_resume(struct dm_target *ti, struct hy_table *table)
{
	struct hy_instance *instance = table->instance;
	/* The volume is suspended, so our allocations must not wait for it. */
	unsigned int noio = memalloc_noio_save();
	char *error;
	int r = 0;

	down_write(&instance->calls);
	if (!instance->active)
		r = start(table, &error);
	up_write(&instance->calls);
	memalloc_noio_restore(noio);
	if (r) {
		hy_err(&instance->monitor, "%s", error);
		return r;
	}

	hy_events_set_target(&instance->events, ti);
	hy_monitor_notify(&instance->monitor);
	return 0;
}

void hy_registry_suspend(struct hy_table *table)
{
	struct hy_instance *instance = table->instance;

	down_write(&instance->calls);
	if (instance->active) {
		hy_instance_stop(instance);
		deactivate(instance);
	}
	up_write(&instance->calls);

	/* A member that failed during the stop must still be reported. */
	flush_work(&instance->monitor.health_work);
	hy_events_set_target(&instance->events, NULL);
}

bool hy_registry_is_empty(void)
{
	bool empty;

	mutex_lock(&instances_lock);
	empty = list_empty(&instances);
	mutex_unlock(&instances_lock);
	return empty;
}

void hy_registry_halt(bool wait)
{
	struct hy_instance *instance;

	mutex_lock(&instances_lock);
	list_for_each_entry(instance, &instances, list)
		if (hy_instance_is_loaded(instance))
			hy_instance_halt(instance, wait);
	mutex_unlock(&instances_lock);
}

int dm_hybrid_remap(struct block_device *bdev, const struct dm_hybrid_range *ranges,
		    unsigned int nr_ranges, unsigned int flags)
{
	struct hy_instance *instance = get_by_device(bdev);
	int r = -ENODEV;

	if (instance && instance->volume)
		r = hy_instance_remap(instance, ranges, nr_ranges, flags);
	put(instance);
	return r;
}
EXPORT_SYMBOL_GPL(dm_hybrid_remap);
