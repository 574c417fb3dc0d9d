// SPDX-License-Identifier: GPL-2.0
#include <linux/kobject.h>
#include <linux/sched/mm.h>

#include "dm/events.h"

const char *hy_events_health_name(enum hy_health health)
{
	static const char *const names[] = { "ok", "degraded", "failed" };

	return names[health];
}

void hy_events_init(struct hy_events *events)
{
	mutex_init(&events->lock);
}

void hy_events_set_target(struct hy_events *events, struct dm_target *ti)
{
	mutex_lock(&events->lock);
	events->ti = ti;
	mutex_unlock(&events->lock);
}

static void raise_event(struct hy_events *events)
{
	struct mapped_device *md = dm_table_get_md(events->ti->table);
	char variable[32];
	char *environment[2] = { variable, NULL };

	snprintf(variable, sizeof(variable), "DM_HYBRID_STATE=%s",
		 hy_events_health_name(events->health));
	dm_table_event(events->ti->table);
	kobject_uevent_env(&disk_to_dev(dm_disk(md))->kobj, KOBJ_CHANGE, environment);
}

/* User space must learn that a failed member has left, even if the health is the same. */
static void report(struct hy_events *events, enum hy_health health, bool cache_failed,
		   const struct hy_cache_status *cache, const struct hy_buffer_status *buffer)
{
	bool member_lost = (cache_failed && cache->state == HY_TIER_DETACHED) ||
			   (buffer->failed && buffer->state == HY_TIER_DETACHED);

	if (health == events->health && member_lost == events->member_lost)
		return;
	events->health = health;
	events->member_lost = member_lost;
	raise_event(events);
}

static void check_volume(struct hy_events *events, struct hy_volume *volume)
{
	struct hy_volume_status now;

	hy_volume_kick(volume);
	hy_admin_status(volume, &now);
	report(events, now.health, now.cache_failed, &now.cached.cache, &now.buffered.buffer);
}

static void check_pool(struct hy_events *events, struct hy_shared *shared)
{
	struct hy_pool_status now;

	hy_placer_kick(&shared->pool.cache->placer);
	hy_admin_pool_status(shared, &now);
	report(events, now.health, now.cache_failed, &now.cache, &now.buffer);
}

void hy_events_check(struct hy_events *events, struct hy_shared *shared, struct hy_volume *volume)
{
	/* A suspend waits for us, so our allocations must not wait for the volume. */
	unsigned int noio = memalloc_noio_save();

	mutex_lock(&events->lock);
	if (events->ti && volume)
		check_volume(events, volume);
	else if (events->ti)
		check_pool(events, shared);
	mutex_unlock(&events->lock);
	memalloc_noio_restore(noio);
}
