/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The list of all instances.  It keeps two of them from using one device, finds the instance that a
 * new table can share, and lets only one run on each dm device.
 *
 * All the functions here sleep.  An error has its cause in ti->error, or in the kernel's log if it
 * comes from a resume.
 */
#ifndef HY_DM_REGISTRY_H
#define HY_DM_REGISTRY_H

#include "dm/table.h"

/* Gives a pooled volume's blueprint its pool. */
int hy_registry_find_pool(struct dm_target *ti, struct hy_table *table);

/* Finds or makes the instance for a new table, and fills in the table's settings. */
int hy_registry_bind(struct dm_target *ti, struct hy_table *table);

/* Undoes those two.  It is needed after a failure too. */
void hy_registry_unbind(struct hy_table *table);

int hy_registry_resume(struct dm_target *ti, struct hy_table *table);
void hy_registry_suspend(struct hy_table *table);

bool hy_registry_is_empty(void);

/* Does hy_instance_halt() for each instance, and for the volumes of a pool before the pool. */
void hy_registry_halt(bool wait);

#endif
