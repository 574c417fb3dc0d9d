/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Taking one volume out of a stopped pool.
 *
 * Only the volume's seat changes.  Its entries stay in the map and the log as orphans, so nothing
 * that another volume needs is written.  Each call takes the current members by role.  A member
 * that cannot be written causes only a warning, since a worn-out SSD turns read-only.
 */
#ifndef HY_UNSEAT_H
#define HY_UNSEAT_H

#include "common/member.h"

/* Call before the origin is written.  It takes a lone volume too. */
void hy_seat_forget_imprint(struct hy_member *const members[HY_NR_ROLES], unsigned int id);

/*
 * Call once the origin has all the data.  The pool then has nothing of the volume but its seat.
 * Returns false if no member could be written.
 */
bool hy_seat_empty(struct hy_member *const members[HY_NR_ROLES], unsigned int id);

void hy_seat_free(struct hy_member *const members[HY_NR_ROLES], unsigned int id);

#endif
