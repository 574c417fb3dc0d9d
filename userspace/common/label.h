/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Our labels in a member's header area.
 *
 * The label is a copy of the line in hybridtab of the member's volume or pool.  With it that can
 * be found by name, and started with its settings, on a host that does not list it.  The members
 * of a pool have a pool label too, which holds the lines of the pool and of all its volumes.
 */
#ifndef HY_LABEL_H
#define HY_LABEL_H

#include "device.h"
#include "hybridtab.h"

/* @written, if asked for, is in nanoseconds since 1970. */
bool hy_label_read(const struct hy_device *device, struct hy_tab_entry *entry, u64 *written);

enum hy_label_check { HY_LABEL_INTACT_OR_ABSENT, HY_LABEL_MENDABLE, HY_LABEL_LOST };

/*
 * Returns the enum hy_label_check from before any repair, or an error.  With @repair, rewrites
 * a damaged copy from the intact one.
 */
int hy_label_check(const struct hy_device *device, bool repair);

/* Safe while the module uses the member, because it never touches these blocks. */
int hy_label_write(const struct hy_device *device, const struct hy_tab_entry *entry);

/* The same for the pool label.  The caller frees @tab, which is empty if there is none. */
bool hy_pool_label_read(const struct hy_device *device, struct hy_tab *tab, u64 *written);
int hy_pool_label_check(const struct hy_device *device, bool repair);
int hy_pool_label_write(const struct hy_device *device, const struct hy_tab *tab);

/* Reads the newest pool label on @members, of which either may be NULL. */
bool hy_pool_label_read_newest(const struct hy_device *const members[HY_NR_ROLES],
			       struct hy_tab *tab);

#endif
