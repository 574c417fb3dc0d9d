/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Reading and writing a pool's roster.  Each member has two copies of each page, and all four share
 * one count of writes.  The caller holds the members' lock, unless nobody else uses them yet.
 */
#ifndef HY_POOL_MEMBERS_ROSTER_H
#define HY_POOL_MEMBERS_ROSTER_H

#include "pool/members/member.h"

/*
 * Fills in the records from the members that are current, once the seats are known.  Returns false
 * if a page has no good copy.  Its origins are then not recognised.
 */
bool hy_roster_load(struct hy_members *members, const bool current_members[HY_NR_ROLES]);

/* These do nothing for a lone volume.  A member that cannot be written has failed. */

/* Writes the page that has volume @id. */
void hy_roster_store(struct hy_members *members, unsigned int id);

/* Writes each page that has a volume, which mends any bad copy and fills in a new member. */
void hy_roster_store_all(struct hy_members *members);

/* Writes both copies of one page on one member, with the count that it has. */
void hy_roster_store_page(struct hy_members *members, struct hy_member *member, unsigned int page);

#endif
