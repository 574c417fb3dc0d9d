/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A seat is what the superblocks say of one volume.  A lone volume has seat 0.
 *
 * DOC: Voiding what a volume has left behind
 *
 * A volume of a pool can leave a tier, or the pool, with one write of the superblocks.  Nothing in
 * the map or the log need change first:
 *
 * - The log's entries for it count only while its seat has the buffer's DIRTY flag, and the same
 *   ->arming as they have.  That number changes each time the flag is set.
 * - The map's entries for it count only while it has a seat, without HY_VOLUME_UNCACHED.  A new
 *   seat has that flag too.  It is cleared only after a commit of the map that has none of them.
 *   If the SSD brings back one of an earlier volume all the same, it has the old salt and fails its
 *   check.
 *
 * The functions here take the members' lock and wait for the members, but never hold that lock
 * while they wait for an origin.
 */
#ifndef HY_POOL_MEMBERS_SEATS_H
#define HY_POOL_MEMBERS_SEATS_H

#include "pool/members/members.h"

/* Is any of these HY_VOLUME_* flags set for volume @id?  Safe in any context. */
static inline bool hy_seat_has(struct hy_members *members, unsigned int id, u32 flags)
{
	return READ_ONCE(members->seats[id].flags) & flags;
}

/* Sets and clears flags.  Writes nothing if none changes. */
void hy_seat_change(struct hy_members *members, unsigned int id, u32 set, u32 clear);

/* The same, but leaves the writing to the next start or change. */
void hy_seat_note(struct hy_members *members, unsigned int id, u32 set, u32 clear);

/* Notes that the map's clean entries for the volume are not to be loaded after a crash. */
static inline void hy_seat_note_cold(struct hy_members *members, unsigned int id)
{
	hy_seat_note(members, id, HY_VOLUME_RUNNING, HY_VOLUME_STAYS_WARM);
}

/* Sets the buffer's DIRTY @flag.  The buffer has nothing of the volume. */
void hy_seat_arm(struct hy_members *members, unsigned int id, u32 flag);

/*
 * Writes are about to go past the buffer, with marks.  Sets HY_VOLUME_MARKED, unless the clean
 * copies would not have survived a crash anyway.
 */
void hy_seat_begin_marking(struct hy_members *members, unsigned int id);

/*
 * The volume has durably emptied its part of the buffer on @member, and goes on without it.  With
 * @release, so does the pool, if no other volume has anything there.
 */
void hy_seat_leave_buffer(struct hy_members *members, unsigned int id, struct hy_member *member,
			  bool release);

/* The whole pool goes on without the cache, which holds no dirty data. */
void hy_seats_leave_cache(struct hy_members *members);

/*
 * For a volume that is being loaded: takes its seat, and gives it a reservation if it @needs one.
 * Only a volume that joins a pool writes anything, and it is then HY_VOLUME_UNCACHED.
 * An error has its cause in *@error.
 */
int hy_seat_take(struct hy_members *members, struct hy_origin *origin,
		 const struct hy_settings *settings, bool needs_reservation, char **error);

/* Finds out whether that would be refused, and fills in the uuid of @settings. */
int hy_seat_check(struct hy_members *members, struct hy_origin *origin,
		  struct hy_settings *settings, bool needs_reservation, char **error);

/* The reservation that it would get, in blocks, or 0. */
u32 hy_seat_reservation(struct hy_members *members, unsigned int id,
			const struct hy_settings *settings);

/* For a lone volume that is being assembled, which always has its seat. */
void hy_seat_describe(struct hy_members *members, struct hy_origin *origin,
		      const struct hy_settings *settings);

/* The rest is for a pool that is running. */

void hy_seat_start(struct hy_members *members, struct hy_origin *origin,
		   const struct hy_settings *settings);

/* Everything of the volume is on the media.  Records a clean stop, with the origin's imprint. */
void hy_seat_stop(struct hy_members *members, struct hy_origin *origin);

/* The map and the buffer have nothing of the volume. */
void hy_seat_free(struct hy_members *members, unsigned int id);

#endif
