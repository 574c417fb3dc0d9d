/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Preparing devices to become members: checking them, showing the plan, asking, and only then
 * making them blank.
 */
#ifndef HY_PREPARE_H
#define HY_PREPARE_H

#include "args.h"
#include "plan.h"
#include "table.h"

/* Resolves a device that is to join the volume @entry.  Fails if anything else is using it. */
int hy_prepare_resolve(const char *name, const struct hy_tab_entry *entry,
		       struct hy_device *device);

/*
 * The caller has filled in the origin and the members that are kept.  This adds the new members
 * in @args, lays them out, and shows the plan.  It writes nothing.
 */
int hy_prepare_plan(struct hy_plan *plan, const struct hy_tab_entry *entry,
		    const struct hy_args *args);

/* Shows the plan of a volume that is to be made in @pool.  That has only an origin. */
void hy_prepare_show_pooled(const struct hy_plan *plan, const struct hy_tab_entry *entry,
			    const struct hy_tab_entry *pool);

/*
 * Puts the new members into @table, with the plan's line size.  A size that the plan chose stays
 * out of hybridtab, so that the next cache gets its own.
 */
void hy_prepare_table(const struct hy_plan *plan, struct hy_table *table);

/*
 * Asks before overwriting each new member that is not blank.  If there is none, asks only if
 * the plan drew a warning.
 */
int hy_prepare_confirm(const struct hy_plan *plan);

/* Makes the new members blank.  Used before formatting them, and to undo a failed attempt. */
int hy_prepare_wipe(const struct hy_plan *plan);

/* Refuses settings that no cache can be laid out with. */
int hy_prepare_check_layout(const struct hy_setting_values *values);

#endif
