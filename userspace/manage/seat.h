/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Remembering that a pooled volume has run without its seat.
 *
 * The pool's members cannot record that while they are missing or have failed, and they cannot be
 * dropped, because other volumes may have dirty data on them.  So the host drops the seat alone.
 * It goes by the token in the volume's line, which is new each time that the volume joins.
 */
#ifndef HY_SEAT_H
#define HY_SEAT_H

#include "common/member.h"

/* The seat must never be trusted again. */
int hy_seat_drop(const struct hy_tab_entry *volume);

/* 1 if it was dropped, 0 if not, or an error. */
int hy_seat_is_dropped(const struct hy_tab_entry *volume);

/*
 * Records whether the volume has @left one member, and runs on with the other.  That one knows,
 * but may be missing at a later start.
 */
int hy_seat_note_member(const struct hy_tab_entry *volume, u64 member_id, bool left);

/*
 * Returns 1 if what the pool's current @members hold of the volume is out of date, 0 if not, or an
 * error.  @dirty says whether they may hold dirty data of it.
 */
int hy_seat_is_stale(const struct hy_tab_entry *volume,
		     struct hy_member *const members[HY_NR_ROLES], bool dirty);

/* The same for what any member holds of it, also one that is absent. */
int hy_seat_is_void(const struct hy_tab_entry *volume,
		    struct hy_member *const members[HY_NR_ROLES]);

/* Gives @volume the token for a new seat. */
int hy_seat_renew(struct hy_tab_entry *volume);

#endif
