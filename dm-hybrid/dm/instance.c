// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "dm/instance.h"

#define SEAT_IS_DIRTY "delete: the volume has dirty data (writes that its origin lacks) or lost blocks. Start and drain it, or give that up with 'delete <id> force'"

static void health_changed(struct work_struct *work)
{
	struct hy_instance *instance = container_of(work, struct hy_instance, monitor.health_work);
	struct hy_instance *volume;

	hy_events_check(&instance->events, instance->shared, instance->volume);

	/* What happens to a pool happens to each of its volumes. */
	spin_lock(&instance->lock);
	list_for_each_entry(volume, &instance->volumes, sibling)
		hy_monitor_notify(&volume->monitor);
	spin_unlock(&instance->lock);
}

static int make_parts(struct hy_instance *instance)
{
	const struct hy_blueprint *blueprint = &instance->blueprint;
	int r = hy_monitor_init(&instance->monitor, instance->md, health_changed);

	if (r)
		return r;

	instance->shared = blueprint->pool ? blueprint->pool->shared :
					     kvzalloc(sizeof(*instance->shared), GFP_KERNEL);
	if (!instance->shared)
		return -ENOMEM;
	if (!blueprint->pool)
		r = hy_shared_init(instance->shared, &blueprint->members, &instance->settings,
				   &instance->monitor);
	if (r || blueprint->kind == HY_TABLE_POOL)
		return r;

	instance->volume = kzalloc(sizeof(*instance->volume), GFP_KERNEL);
	if (!instance->volume)
		return -ENOMEM;
	return hy_volume_init(instance->volume, instance->shared, &blueprint->volume,
			      &instance->settings, &instance->monitor);
}

struct hy_instance *hy_instance_create(struct mapped_device *md,
				       const struct hy_blueprint *blueprint)
{
	struct hy_instance *instance = kzalloc(sizeof(*instance), GFP_KERNEL);
	struct hy_instance *pool = blueprint->pool;

	if (!instance)
		return NULL;

	instance->md = md;
	instance->blueprint = *blueprint;
	init_rwsem(&instance->calls);
	hy_events_init(&instance->events);
	spin_lock_init(&instance->lock);
	INIT_LIST_HEAD(&instance->volumes);
	INIT_LIST_HEAD(&instance->sibling);
	if (make_parts(instance)) {
		hy_instance_destroy(instance);
		return NULL;
	}

	if (pool) {
		spin_lock(&pool->lock);
		list_add(&instance->sibling, &pool->volumes);
		spin_unlock(&pool->lock);
	}
	return instance;
}

void hy_instance_destroy(struct hy_instance *instance)
{
	struct hy_instance *pool = instance->blueprint.pool;

	if (instance->volume)
		hy_volume_exit(instance->volume);
	if (pool) {
		spin_lock(&pool->lock);
		list_del(&instance->sibling);
		spin_unlock(&pool->lock);
	} else if (instance->shared) {
		hy_shared_exit(instance->shared);
	}
	hy_monitor_exit(&instance->monitor);

	if (!pool)
		kvfree(instance->shared);
	kfree(instance->volume);
	kfree(instance);
}

static bool is_being_deleted(struct hy_instance *volume)
{
	struct hy_instance *pool = volume->blueprint.pool;
	bool deleting;

	spin_lock(&pool->lock);
	deleting = pool->deleting & BIT_ULL(volume->blueprint.volume.id);
	spin_unlock(&pool->lock);
	return deleting;
}

static int check(struct hy_instance *instance, struct hy_settings *settings, bool starting,
		 char **error)
{
	struct hy_volume *volume = instance->volume;
	int r = 0;

	if (!instance->blueprint.pool) {
		r = hy_shared_check(instance->shared, volume ? &volume->origin : NULL, settings,
				    starting, error);
	} else if (is_being_deleted(instance)) {
		*error = "This id is being deleted from the pool: try again when that is done";
		r = -EBUSY;
	}
	return r || !volume ? r : hy_volume_check(volume, settings, starting, error);
}

int hy_instance_check(struct hy_instance *instance, struct hy_settings *settings, char **error)
{
	return check(instance, settings, false, error);
}

int hy_instance_load(struct hy_instance *instance, struct hy_settings *settings, char **error)
{
	bool owns_pool = !instance->blueprint.pool, loaded = hy_instance_is_loaded(instance);
	int r = loaded ? 0 : check(instance, settings, true, error);

	if (r)
		return r;
	hy_settings_copy(&instance->settings, settings);
	if (loaded)
		return 0;

	r = owns_pool ? hy_shared_load(instance->shared, error) : 0;
	if (!r && instance->volume) {
		r = hy_volume_load(instance->volume, error);
		if (r && owns_pool)
			hy_shared_unload(instance->shared);
	}
	if (!r)
		WRITE_ONCE(instance->monitor.start_percent, 100);
	return r;
}

void hy_instance_start(struct hy_instance *instance)
{
	if (instance->volume)
		hy_volume_start(instance->volume);
	else
		hy_shared_get(instance->shared);
}

void hy_instance_stop(struct hy_instance *instance)
{
	if (instance->volume)
		hy_volume_stop(instance->volume);
	else
		hy_shared_put(instance->shared);
}

void hy_instance_kick(struct hy_instance *instance)
{
	if (instance->volume)
		hy_volume_note_settings(instance->volume);
	else
		hy_placer_kick(&instance->shared->pool.cache->placer);
}

void hy_instance_halt(struct hy_instance *instance, bool wait)
{
	if (instance->volume)
		hy_volume_halt(instance->volume, wait);
	if (!instance->blueprint.pool)
		hy_pool_halt(&instance->shared->pool, wait);
}

int hy_instance_remap(struct hy_instance *instance, const struct dm_hybrid_range *ranges,
		      unsigned int nr_ranges, unsigned int flags)
{
	int r;

	down_read(&instance->calls);
	r = hy_admin_remap(instance->volume, ranges, nr_ranges, flags);
	up_read(&instance->calls);
	return r;
}

static u64 ids_in_use(struct hy_instance *pool)
{
	struct hy_instance *volume;
	u64 ids = 0;

	lockdep_assert_held(&pool->lock);
	list_for_each_entry(volume, &pool->volumes, sibling)
		ids |= BIT_ULL(volume->blueprint.volume.id);
	return ids;
}

u64 hy_instance_ids_in_use(struct hy_instance *pool)
{
	u64 ids;

	spin_lock(&pool->lock);
	ids = ids_in_use(pool);
	spin_unlock(&pool->lock);
	return ids;
}

char *hy_instance_check_shares(struct hy_instance *volume, const struct hy_settings *settings)
{
	unsigned long sum = hy_setting(settings, HY_KEY_MIN_SHARE);
	struct hy_instance *other, *pool = volume->blueprint.pool;

	if (!pool || !sum)
		return NULL;

	spin_lock(&pool->lock);
	list_for_each_entry(other, &pool->volumes, sibling)
		if (other->md != volume->md && !READ_ONCE(other->replaced))
			sum += hy_setting(&other->settings, HY_KEY_MIN_SHARE);
	spin_unlock(&pool->lock);

	if (sum <= HY_MOST_SHELTERED)
		return NULL;
	return "The min_share of a pool's volumes may add up to " __stringify(HY_MOST_SHELTERED)
	       " at most: lower one of them";
}

static char *try_deleting(struct hy_shared *shared, unsigned int id, bool force)
{
	struct hy_seat_status status;

	if (!hy_shared_seat_status(shared, id, &status))
		return "delete: the pool has no volume with this id";
	if (!force && (status.cache.dirty || status.cache.lost || status.buffer.dirty_bytes))
		return SEAT_IS_DIRTY;
	hy_shared_delete(shared, id);
	return NULL;
}

char *hy_instance_delete(struct hy_instance *pool, unsigned int id, bool force)
{
	char *error;
	bool busy;

	spin_lock(&pool->lock);
	busy = (ids_in_use(pool) | pool->deleting) & BIT_ULL(id);
	if (!busy)
		pool->deleting |= BIT_ULL(id);
	spin_unlock(&pool->lock);
	if (busy)
		return "delete: the volume is in use: remove its dm device first";

	error = try_deleting(pool->shared, id, force);

	spin_lock(&pool->lock);
	pool->deleting &= ~BIT_ULL(id);
	spin_unlock(&pool->lock);
	return error;
}
