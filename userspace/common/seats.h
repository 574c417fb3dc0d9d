/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The volumes of a pool as its members record them: the seats, and the roster of their origins.
 * A lone volume has seat 0.  Reading is safe while the module uses the members.
 */
#ifndef HY_SEATS_H
#define HY_SEATS_H

#include "roster-pages.h"

struct hy_seats {
	struct hy_seat seats[HY_MAX_VOLUMES];		/* a free one has no sectors */
	struct hy_origin_record origins[HY_MAX_VOLUMES];	/* a lost one has none either */
};

/*
 * Takes the current members by role, either of which may be NULL.  A seat has HY_VOLUME_FINGERPRINT
 * only if its imprint could be read.
 */
int hy_seats_read(struct hy_member *const members[HY_NR_ROLES], struct hy_seats *seats);

/* The id of the volume with this UUID, or -1. */
int hy_seats_find(const struct hy_seats *seats, const char *uuid);

/*
 * Makes a copy of a member describe volume @id, as if that were a lone one: its UUID, size, flags
 * and origin.  Such a copy must never be stored.
 */
void hy_seats_view(const struct hy_seats *seats, unsigned int id, struct hy_member *copy);

#endif
