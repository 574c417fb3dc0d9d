/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A member is a device that carries our superblock: the cache device or the NVRAM device.
 * This keeps their superblocks up to date while the volume runs.
 *
 * DOC: Which members are trusted
 *
 * Each superblock names both members, has the other's last known sequence number, and says
 * which members may hold dirty data.  The next start relies on that, so we keep three rules:
 *
 * - A DIRTY flag is durable in every member before the first dirty data is written.  It is
 *   cleared only when the last of that data is durable in a lower tier.
 * - Before the volume goes on without a member, the other's superblock stops naming it.
 * - The two copies of a superblock are never written at the same time.
 *
 * A member that cannot be written has failed, and is skipped.  A caller that depends on one
 * member's superblock must ask hy_device_failed() about that member.
 */
#ifndef HY_POOL_MEMBERS_MEMBERS_H
#define HY_POOL_MEMBERS_MEMBERS_H

#include "format/settings.h"
#include "io/origin.h"

/* The tiers that live on a member. */
#define HY_USER_CACHE	BIT(0)
#define HY_USER_BUFFER	BIT(1)

struct hy_member {
	struct hy_device device;
	struct dax_device *dax;		/* NULL unless it is persistent memory */

	/* The geometry is constant once assembled.  The rest is under members->lock. */
	struct hy_super super;
	u64 durable_sequence;
	unsigned int first_copy;	/* the superblock copy to overwrite first: the worse one */
	unsigned int users;		/* HY_USER_*; 0 when it is no longer a member */
	bool dismissed;			/* it has left, and its own superblock says so */
	bool fresh;			/* newly laid out, and not yet written */
};

struct hy_members {
	/* Constant. */
	struct hy_monitor *monitor;
	const struct hy_settings *settings;
	struct hy_origin *origin;	/* the one that the superblocks describe */
	bool read_only;

	/* Guards the rest.  It is taken after every other mutex but a device's flush_lock. */
	struct mutex lock;
	struct hy_member member[HY_NR_ROLES];
	struct hy_disk_super *block;	/* memory for I/O */
	u32 flags;			/* HY_VOLUME_*; may also be read with hy_members_have() */
	bool left_out;			/* the volume started without a member that it had */

	struct delayed_work dismiss_work;
	unsigned long dismiss_delay;
};

/*
 * The caller sets the constant fields, and initialises each member's device.
 * hy_members_exit() is safe after a failure.
 */
int hy_members_init(struct hy_members *members);
void hy_members_exit(struct hy_members *members);

/* Is any of these HY_VOLUME_* flags set?  Safe in any context. */
static inline bool hy_members_have(struct hy_members *members, u32 flags)
{
	return READ_ONCE(members->flags) & flags;
}

/* The member that holds the buffer, or NULL. */
struct hy_member *hy_members_find_buffer(struct hy_members *members);

/* All the functions below wait for I/O. */

/* Does the member return its superblock just now?  This tells a bad block from a bad device. */
bool hy_member_answers(struct hy_members *members, struct hy_member *member);
bool hy_member_can_read(struct hy_members *members, struct hy_member *member, hy_place_t place);

/* Writes both copies of the member's superblock.  The caller holds members->lock. */
int hy_member_store(struct hy_members *members, struct hy_member *member);

/* Sets and clears HY_VOLUME_* flags in all members.  Writes nothing if no flag changes. */
void hy_members_change(struct hy_members *members, u32 set, u32 clear);

/*
 * Writes are about to go past the buffer, with marks.  Sets HY_VOLUME_MARKED, unless the clean
 * copies would not have survived a crash anyway.
 */
void hy_members_begin_marking(struct hy_members *members);

/* The tier @user has durably emptied its part of @member.  A member with no tier leaves. */
void hy_member_release(struct hy_members *members, struct hy_member *member, unsigned int user);

/* Records that the volume is running. */
void hy_members_start(struct hy_members *members);

/* Ends the members' background I/O.  Safe beside any other call. */
void hy_members_halt(struct hy_members *members);

/*
 * @clean says that everything is on the media.  Then the superblocks record a clean stop, with
 * the origin's imprint.
 */
void hy_members_stop(struct hy_members *members, bool clean);

#endif
