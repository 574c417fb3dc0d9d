/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The rules for a live volume: one that is put beneath a device-mapper device in use, its origin.
 *
 * LVM loads its own table into that device at many commands, and at each boot, and tells nobody
 * first.  So the origin must be whole at every moment: the volume never has a buffer.  And whatever
 * was cached before may be stale: it always starts cold.  splice.h does the work.
 */
#ifndef HY_LIVE_H
#define HY_LIVE_H

#include "args.h"
#include "table.h"

/* Finds the device that the user named for a new live volume, and stores its identity in @entry. */
int hy_live_choose_origin(const char *name, struct hy_tab_entry *entry, struct hy_device *origin);

/* As hy_identity_find(). */
int hy_live_find_origin(const struct hy_tab_entry *entry, struct hy_device *origin);

bool hy_live_is_origin(const struct hy_tab_entry *entry, const struct hy_device *device);

/* Is it certain that the origin does not lie on the volume @dev, through any layers? */
bool hy_live_has_lost_origin(const struct hy_tab_entry *entry, dev_t dev);

/* Finds the listed live volume whose origin is @device.  Reads no device. */
bool hy_live_find_owner(const struct hy_device *device, struct hy_tab_entry *entry);

/* Fails unless the table of @origin works as well in another device, and can be switched now. */
int hy_live_check_origin(const struct hy_device *origin);

/* Fails if one of @members lies on @origin, so that its writes would come back to the volume. */
int hy_live_check_members(const struct hy_device *origin, const dev_t members[HY_NR_ROLES]);

/* If @entry is a live volume's, fails for settings or an NVRAM device that it must not have. */
int hy_live_check(const struct hy_tab_entry *entry, bool has_nvram);

/* The same for a table that it is about to get. */
int hy_live_check_table(const struct hy_tab_entry *entry, const struct hy_table *table);

/* In place of hy_start_check().  The origin may have changed, since the volume starts cold. */
int hy_live_check_start(const struct hy_tab_entry *entry, const struct hy_device *origin,
			const struct hy_args *args);

/* One that was deactivated, or failed to start, stays out until an activation or the next boot. */
void hy_live_set_paused(const struct hy_tab_entry *entry, bool paused);
bool hy_live_is_paused(const struct hy_tab_entry *entry);

/* Always fails, saying why a live volume is not active and what to do. */
int hy_live_explain_inactive(const struct hy_tab_entry *entry);

#endif
