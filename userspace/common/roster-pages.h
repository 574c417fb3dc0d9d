/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The two copies of the roster on one member of a pool.
 */
#ifndef HY_ROSTER_PAGES_H
#define HY_ROSTER_PAGES_H

#include "member.h"

#include "format/roster.h"

/* Fills in the @records of all volumes, except those whose page is lost. */
int hy_roster_read(const struct hy_member *member, struct hy_origin_record *records);

struct hy_roster_faults {
	unsigned int bad_copies;	/* of pages whose other copy is good */
	unsigned int lost_pages;	/* of those that describe a volume */
};

/* Adds to @faults.  With @repair, rewrites each damaged copy from the intact one. */
int hy_roster_verify(const struct hy_member *member, bool repair, struct hy_roster_faults *faults);

#endif
