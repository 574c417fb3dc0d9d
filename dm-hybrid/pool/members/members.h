/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A member is a device that carries our superblock: the cache device or the NVRAM device.
 * This keeps their superblocks up to date while the pool runs.  seats.h has what they say of each
 * volume.
 *
 * DOC: Which members are trusted
 *
 * Each superblock names both members, has the other's last known sequence number, and says
 * which members may hold dirty data.  The next start relies on that, so we keep three rules:
 *
 * - A DIRTY flag is durable in every member before the first dirty data is written.  It is
 *   cleared only when the last of that data is durable in a lower tier.
 * - Before the pool goes on without a member, the other's superblock stops naming it.
 * - The two copies of a superblock are never written at the same time.
 *
 * A member that cannot be written has failed, and is skipped.  A caller that depends on one
 * member's superblock must ask hy_device_failed() about that member.
 */
#ifndef HY_POOL_MEMBERS_MEMBERS_H
#define HY_POOL_MEMBERS_MEMBERS_H

#include "pool/members/member.h"

/*
 * The caller sets the constant fields, and initialises each member's device.
 * hy_members_exit() is safe after a failure.
 */
int hy_members_init(struct hy_members *members);
void hy_members_exit(struct hy_members *members);

/*
 * Is any of these HY_VOLUME_* flags set for any volume?  But HY_VOLUME_RUNNING is about the pool.
 * Safe in any context.
 */
static inline bool hy_members_have(struct hy_members *members, u32 flags)
{
	return READ_ONCE(members->flags) & flags;
}

/* Could any clean copy survive a crash?  Those of a volume that has stopped always do. */
static inline bool hy_members_stay_warm(struct hy_members *members)
{
	return members->pooled || hy_members_have(members, HY_VOLUME_STAYS_WARM);
}

/* These need the lock, unless nobody else uses the members yet. */

/* Call this after a change of the seats. */
void hy_members_sum_up(struct hy_members *members);

static inline bool hy_members_exist(const struct hy_members *members)
{
	return members->member[HY_ROLE_CACHE].users || members->member[HY_ROLE_NVRAM].users;
}

/* The member that holds the buffer, or NULL. */
struct hy_member *hy_members_find_buffer(struct hy_members *members);

/* All the functions below wait for I/O. */

/* Does the member return its superblock just now?  This tells a bad block from a bad device. */
bool hy_member_answers(struct hy_members *members, struct hy_member *member);
bool hy_member_can_read(struct hy_members *members, struct hy_member *member, hy_place_t place);

/* These three need the lock. */

/* Writes both copies of the member's superblock. */
int hy_member_store(struct hy_members *members, struct hy_member *member);

/* Does that for each member, after a change of the seats. */
void hy_members_store(struct hy_members *members);

/* The tier @user has durably emptied its part of @member.  A member with no tier leaves. */
void hy_member_release(struct hy_members *members, struct hy_member *member, unsigned int user);

/* Records that the pool is running. */
void hy_members_start(struct hy_members *members);

/* Ends the members' background I/O.  Safe beside any other call. */
void hy_members_halt(struct hy_members *members);

/* @clean says that everything is on the media.  Then the superblocks record a clean stop. */
void hy_members_stop(struct hy_members *members, bool clean);

#endif
