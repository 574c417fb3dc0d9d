/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Deciding from their superblocks which members of a volume to believe.
 *
 * A member is "current" if it has every write that the volume relies on it for.  Each
 * superblock names the volume's members and records the other member's sequence number, so
 * each can show that the other was left out, or has been rolled back.  The "witness" is the
 * current member whose superblock speaks for the whole volume.
 *
 * The module and the tools read the devices themselves, and both decide with these rules.
 */
#ifndef HY_FORMAT_TRUST_H
#define HY_FORMAT_TRUST_H

#include "super-codec.h"

/*
 * Which of a superblock's two copies counts: returns true for the second.  Pass a copy that
 * could not be read as HY_SUPER_DAMAGED, with a zeroed superblock.
 */
bool hy_trust_second_copy(enum hy_super_check first_check, const struct hy_super *first,
			  enum hy_super_check second_check, const struct hy_super *second);

/*
 * @check is the result of the better copy.  If it is no good and a copy could not be read,
 * that copy may still be intact: the member must be reported as unreadable, not as blank.
 */
static inline bool hy_trust_is_unreadable(enum hy_super_check check, bool read_failed)
{
	return read_failed && check <= HY_SUPER_DAMAGED;
}

/* What one member's superblock says about a member. */
enum hy_standing {
	HY_STANDING_CURRENT,
	HY_STANDING_LEFT_OUT,	/* the volume has run without it */
	HY_STANDING_STALE,	/* it is older than it was last known to be, so it lost writes */
};

enum hy_standing hy_super_standing(const struct hy_super *member, const struct hy_super *judge);

/* Has the member recorded that it is no longer part of its volume? */
static inline bool hy_super_has_left(const struct hy_super *super)
{
	return hy_super_standing(super, super) != HY_STANDING_CURRENT;
}

/*
 * Takes the standing of each of two members according to the other, and replaces them with
 * the verdicts.  Neither member may have left.  Returns false if neither is current: they
 * have each run without the other, and only the administrator can choose between them.
 */
bool hy_trust_judge_pair(enum hy_standing standing[2]);

/* What was found in one role of a volume. */
enum hy_finding {
	HY_FOUND_NOTHING,	/* no device */
	HY_FOUND_BLANK,
	HY_FOUND_CURRENT,
	HY_FOUND_UNTRUSTED,	/* a member of this volume, but left out or stale */
};

struct hy_trust {
	enum hy_finding found[HY_NR_ROLES];
	const struct hy_super *supers[HY_NR_ROLES];	/* if current or untrusted */
};

/* The cache's superblock if the cache is current, else the NVRAM device's, else NULL. */
const struct hy_super *hy_trust_witness(const struct hy_trust *trust);

/* @role has no current member.  Do the superblocks say that it may have held dirty data? */
bool hy_trust_absentee_was_dirty(const struct hy_trust *trust, enum hy_role role);

/* The volume's flags, HY_VOLUME_*, as its current members together record them. */
u32 hy_trust_recorded_flags(const struct hy_trust *trust);

/* The flags to start with, if the volume goes on with only its current members. */
u32 hy_trust_starting_flags(const struct hy_trust *trust);

/* Is any current member a pool's?  The other is a lone volume's if a conversion was cut short. */
bool hy_trust_is_pool(const struct hy_trust *trust);

/*
 * Seat @id as the current members together record it.  A lone volume has seat 0.  With @starting,
 * its flags are those to start with if the pool goes on with only those members.
 */
void hy_trust_seat(const struct hy_trust *trust, unsigned int id, bool starting,
		   struct hy_seat *seat);

/*
 * Decoding a pool's map or log takes all the seats as they are together.  This puts them in @super,
 * which is a copy of a current member's superblock and not one of those in @trust.
 */
void hy_trust_adopt_seats(const struct hy_trust *trust, struct hy_super *super);

/* Changes @flags so that the map's clean entries are not loaded, now or after a crash. */
static inline u32 hy_trust_void_clean_copies(u32 flags)
{
	return (flags | HY_VOLUME_RUNNING) & ~HY_VOLUME_STAYS_WARM;
}

#endif
