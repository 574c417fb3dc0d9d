/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Keeping the labels on running members up to date.  In each @members, 0 stands for none.
 */
#ifndef HY_LABELLING_H
#define HY_LABELLING_H

#include <sys/types.h>

#include "common/hybridtab.h"

/* Writes each member's own label, if it differs. */
int hy_label_members(const dev_t members[HY_NR_ROLES], const struct hy_tab_entry *entry);

/* Stores the line of a pool or a pooled volume in the pool label, or deletes it unless @present. */
int hy_label_in_pool(const dev_t members[HY_NR_ROLES], const struct hy_tab_entry *entry,
		     bool present);

/* Reads the newest pool label.  The caller frees @tab. */
bool hy_labels_load(const dev_t members[HY_NR_ROLES], struct hy_tab *tab);

/* Leaves @entry alone if the pool label has no good line for the volume @uuid. */
bool hy_labels_find(const dev_t members[HY_NR_ROLES], const char *uuid, struct hy_tab_entry *entry);

#endif
