/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Preparing devices to become members: checking them, showing what will be done,
 * asking, and only then making them blank.
 */
#ifndef HY_PLAN_H
#define HY_PLAN_H

#include "manage.h"
#include "signature.h"

struct hy_plan {
	struct hy_device origin;
	struct hy_device members[HY_NR_ROLES];	/* ->dev is 0 for a role that stays empty */
	bool is_new[HY_NR_ROLES];
	bool is_new_volume;
	bool cache_is_dirty;			/* the one that stays */
	bool is_doubtful;			/* and the user was warned */
	struct hy_super supers[HY_NR_ROLES];	/* as the module will lay them out, or has */
	char contents[HY_NR_ROLES][HY_CONTENTS_SIZE];	/* what a new member holds now */
};

/* Resolves a device that is to join the volume @entry, which nothing else may be using. */
int hy_plan_claim(const char *name, const struct hy_tab_entry *entry, struct hy_device *device);

/*
 * The caller has set the origin and the members that stay.  Adds those of @request,
 * and shows the result.  Writes nothing.
 */
int hy_plan_make(struct hy_plan *plan, const struct hy_tab_entry *entry,
		 const struct hy_request *request);

/* Asks about each new member that is not blank, or else about what is doubtful. */
int hy_plan_confirm(const struct hy_plan *plan);

/* Makes the new members blank: before they are formatted, and to undo that. */
int hy_plan_wipe(const struct hy_plan *plan);

#endif
