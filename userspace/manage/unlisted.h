/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Finding a volume or a pool that hybridtab does not list, by the labels on its members.
 */
#ifndef HY_UNLISTED_H
#define HY_UNLISTED_H

#include "common/hybridtab.h"

/* With @dropped_too, the label of a dropped member counts as well. */
int hy_find_by_label(const char *name, bool dropped_too, struct hy_tab_entry *entry);
int hy_find_volume_by_label(const char *uuid, struct hy_tab_entry *entry);
int hy_find_pool_by_label(const char *uuid, struct hy_tab_entry *entry);

#endif
