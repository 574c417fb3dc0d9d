/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Preparing devices to become members: checking them, showing the plan, asking, and only then
 * making them blank.
 */
#ifndef HY_PREPARE_H
#define HY_PREPARE_H

#include "args.h"
#include "plan.h"

/* Resolves a device that is to join the volume @entry, which nothing else may be using. */
int hy_prepare_claim(const char *name, const struct hy_tab_entry *entry, struct hy_device *device);

/*
 * The caller has set the origin and the members that stay.  Adds those of @args,
 * and shows the result.  Writes nothing.
 */
int hy_prepare_plan(struct hy_plan *plan, const struct hy_tab_entry *entry,
		    const struct hy_args *args);

/* Asks about each new member that is not blank, or else about what is doubtful. */
int hy_prepare_confirm(const struct hy_plan *plan);

/* Makes the new members blank: before they are formatted, and to undo that. */
int hy_prepare_wipe(const struct hy_plan *plan);

#endif
