/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Telling user space that the health of a volume or a pool has changed, with a dm event and a
 * uevent.
 */
#ifndef HY_DM_EVENTS_H
#define HY_DM_EVENTS_H

#include "volume/admin.h"

struct hy_events {
	struct mutex lock;		/* guards the rest */
	struct dm_target *ti;		/* where events go; NULL while it is suspended */
	enum hy_health health;		/* as last reported */
	bool member_lost;		/* likewise */
};

/* All of these sleep, but wait for no device. */
void hy_events_init(struct hy_events *events);
void hy_events_set_target(struct hy_events *events, struct dm_target *ti);

/* Wakes the background work of @volume or else of the pool, and raises any event that is due. */
void hy_events_check(struct hy_events *events, struct hy_shared *shared, struct hy_volume *volume);

/* The value of the status key "state". */
const char *hy_events_health_name(enum hy_health health);

#endif
