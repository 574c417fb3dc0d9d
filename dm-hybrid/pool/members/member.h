/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What is known of the members in memory.  members.h and seats.h keep it.
 */
#ifndef HY_POOL_MEMBERS_MEMBER_H
#define HY_POOL_MEMBERS_MEMBER_H

#include "format/roster.h"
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
	bool behind;			/* it has failed, and its seats are out of date */
	u8 first_roster_copies;		/* as ->first_copy, with a bit for each page */
};

struct hy_members {
	/* Constant. */
	struct hy_monitor *monitor;
	const struct hy_settings *settings;
	bool pooled;			/* else there is just one volume, in the first format */
	bool read_only;

	/* Guards the rest.  It is taken after every other mutex but a device's flush_lock. */
	struct mutex lock;
	struct hy_member member[HY_NR_ROLES];
	struct hy_disk_super *block;	/* memory for I/O */
	struct hy_super *spare;		/* memory for a superblock that is read */
	struct hy_seat seats[HY_MAX_VOLUMES];
	struct hy_origin_record *records;	/* one for each of hy_members_nr_seats() */
	u64 roster_writes[HY_ROSTER_PAGES];
	bool running;			/* the pool has started, and not stopped cleanly since */
	u32 flags;			/* sum up those two; see hy_members_have() */
	unsigned int nr_volumes;	/* seats that are taken; may be read without the lock */
	bool left_out;			/* the pool started without a member that it had */
	bool growing;			/* the table asks for the cache to fill its device */

	struct delayed_work dismiss_work;
	unsigned long dismiss_delay;
};

static inline unsigned int hy_members_nr_seats(const struct hy_members *members)
{
	return members->pooled ? HY_MAX_VOLUMES : 1;
}

static inline bool hy_member_is_blank(const struct hy_member *member)
{
	return !member->super.sequence;
}

#endif
