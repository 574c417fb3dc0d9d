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
static bool has_lost_member(const struct hy_volume_status *status)
{
	const struct hy_buffer_status *buffer = &status->buffered.buffer;

	return (status->cache_failed && status->cached.cache.state == HY_TIER_DETACHED) ||
	       (buffer->failed && buffer->state == HY_TIER_DETACHED);
}

void hy_events_check(struct hy_events *events, struct hy_volume *volume)
{
	/* A suspend waits for us, so our allocations must not wait for the volume. */
	unsigned int noio = memalloc_noio_save();
	struct hy_volume_status now;

	mutex_lock(&events->lock);
	if (events->ti) {
		hy_volume_kick(volume);
		hy_admin_status(volume, &now);
		if (now.health != events->health || has_lost_member(&now) != events->member_lost) {
			events->health = now.health;
			events->member_lost = has_lost_member(&now);
			raise_event(events);
		}
	}
	mutex_unlock(&events->lock);
	memalloc_noio_restore(noio);
}
