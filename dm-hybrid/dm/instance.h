/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An instance is a volume as it is bound to a dm device.  It outlives a table: a reload that names
 * the same devices shares the instance, and so keeps the index, the buffer and the counters.
 *
 * While a new table is made, the old one is still serving I/O.  So the new table only checks its
 * devices, and its volume is loaded at the first resume.
 *
 * All the functions here sleep.
 */
#ifndef HY_DM_INSTANCE_H
#define HY_DM_INSTANCE_H

#include "dm/events.h"

struct hy_instance {
	struct hy_volume volume;
	struct hy_events events;
	struct mapped_device *md;

	/* Under the lock of the list of instances. */
	struct list_head list;
	unsigned int references;
	bool replaced;			/* another instance has run on this dm device since */
};

/* What one table says. */
struct hy_table {
	struct dm_dev *devs[HY_NR_DEVICE_KINDS];	/* in the order of the table line */
	struct hy_instance *instance;

	struct mutex lock;		/* guards the next two */
	struct hy_settings settings;
	bool live;			/* it has been resumed, so its settings are the volume's */
};

/*
 * Finds or makes the instance for a new table, and fills in the table's settings.  An error has
 * its cause in ti->error, and may leave the table with an instance to put.
 */
int hy_instance_get(struct dm_target *ti, struct hy_table *table);
void hy_instance_put(struct hy_instance *instance);

int hy_instance_resume(struct dm_target *ti, struct hy_table *table);
void hy_instance_suspend(struct hy_instance *instance);

bool hy_instances_exist(void);

/* Does hy_volume_halt() for every volume. */
void hy_instances_halt(bool wait);

#endif
