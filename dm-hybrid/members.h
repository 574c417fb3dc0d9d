/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The members of a volume, and their superblocks.
 *
 * DOC: Who is trusted
 *
 * Each superblock names both members and the other's last known sequence, and
 * says which of them may hold only copies.  Three rules make that a proof:
 *
 * - A DIRTY flag is durable in every member before the first only copy is
 *   written, and is cleared only after the last is durable further down.
 * - A member is struck from the other's superblock before the volume goes on
 *   without it.
 * - A superblock's two copies are never in flight at once.
 *
 * A member that cannot be written has failed, and is passed over.  Callers ask
 * hy_device_failed() about the member whose state they depend on.
 */
#ifndef HY_MEMBERS_H
#define HY_MEMBERS_H

#include "format/format.h"
#include "format/settings.h"
#include "io.h"

/* The tiers that live on a member. */
#define HY_USER_CACHE	BIT(0)
#define HY_USER_BUFFER	BIT(1)

struct hy_member {
	struct hy_device device;
	struct dax_device *dax;		/* only if it is persistent memory */

	/* The geometry is fixed once assembled; the rest is under members->lock. */
	struct hy_super super;
	u64 durable_sequence;
	unsigned int first_copy;	/* the copy to overwrite first: the worse one */
	unsigned int users;		/* 0 once it is no member any more */
	bool struck_out;		/* it has left, and has taken the word that it has */
	bool fresh;			/* laid out anew, and not yet written */
};

struct hy_members {
	/* Taken after every other mutex of the volume but a device's flush_lock. */
	struct mutex lock;
	struct hy_member member[HY_NR_ROLES];
	struct hy_disk_super *block;	/* for I/O */

	u32 flags;			/* HY_VOLUME_*, as the superblocks are to say */
	struct hy_marks marks;
	s64 marks_writes;		/* the origin's ->writes when they were taken; 0: never */
	bool left_out;			/* it started without a member that it had */

	struct delayed_work strike_work;
	unsigned long strike_delay;
};

/* assemble.c: these read the devices and write nothing. */

/*
 * Decides from the superblocks what each member is, and completes @settings with
 * what they fix.  @starting is false while another table may still be serving
 * I/O.  Returns 0, or an error and its cause.
 */
int hy_members_assemble(struct hy_core *core, struct hy_settings *settings, bool starting,
			char **error);

/* members.c: all of these wait for I/O. */

/* The member that holds the buffer, or NULL. */
struct hy_member *hy_buffer_member(struct hy_core *core);

/* Does the member return its superblock just now?  Tells a bad block from a bad device. */
bool hy_member_answers(struct hy_core *core, struct hy_member *member);
bool hy_member_can_read(struct hy_core *core, struct hy_member *member, u64 block);

/* Writes the member's superblock.  The caller holds members->lock. */
int hy_member_store(struct hy_core *core, struct hy_member *member);

/* Changes the volume's flags in all members, if that is a change. */
void hy_members_change(struct hy_core *core, u32 set, u32 clear);

/* A tier has durably emptied its part of @member.  With its last tier the member leaves. */
void hy_member_release(struct hy_core *core, struct hy_member *member, unsigned int user);

void hy_members_init(struct hy_members *members);
void hy_members_start(struct hy_core *core);

/* Ends their background I/O.  Safe beside any other call. */
void hy_members_halt(struct hy_core *core);

/* @clean says that all is on the media, which then vouch for the origin as it is now. */
void hy_members_stop(struct hy_core *core, bool clean);

#endif
