/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a new table may do, given the instances that exist.  The caller holds the registry's lock.
 * Nothing here sleeps.
 */
#ifndef HY_DM_SUCCESSION_H
#define HY_DM_SUCCESSION_H

#include "dm/table.h"

/* Is this the instance that holds its dm device's data, or would after a resume? */
static inline bool hy_is_current(struct hy_instance *instance)
{
	return hy_instance_is_loaded(instance) && !instance->replaced;
}

/* Returns NULL, or why the table cannot have its devices beside @other, of another dm device. */
char *hy_find_conflict(struct hy_instance *other, const struct hy_table *table);

/* Can the table use @instance as it is?  If not, it gets its own, which reads the media. */
bool hy_can_share(struct hy_instance *instance, const struct hy_table *table);

/* Must @other never run again once @instance has? */
bool hy_would_replace(const struct hy_instance *instance, const struct hy_instance *other);

/* Returns NULL, or why the table, which has its instance, must not replace @old. */
char *hy_check_succession(struct hy_instance *old, const struct hy_table *table);

#endif
