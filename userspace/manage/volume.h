/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A volume, as the host and the kernel know it.  A pool is like a volume with no origin, and most
 * of these calls take either.
 */
#ifndef HY_VOLUME_H
#define HY_VOLUME_H

#include "table.h"

struct hy_volume {
	char name[HY_NAME_SIZE];
	struct hy_tab_entry entry;
	bool listed;		/* in hybridtab; else ->entry is from labels or the table */
	bool active;

	/* While it is active. */
	struct hy_dm_device dm;
	struct hy_table table;
	char pool_uuid[HY_UUID_SIZE];	/* if the table names a pool */
	char status[HY_PARAMS_SIZE];
};

/* How far hy_volume_open() searches.  Each level includes those above it. */
enum hy_reach {
	HY_REACH_ACTIVE,
	HY_REACH_LISTED,
	HY_REACH_LABELLED,
	HY_REACH_REMNANTS,	/* also on members that were dropped */
};

/* Reads no device unless it has to look for labels. */
int hy_volume_open(const char *name, enum hy_reach reach, struct hy_volume *volume);

/* Finds the device that hybridctl has made for @entry, whatever its name. */
bool hy_volume_find_running(const struct hy_tab_entry *entry, struct hy_dm_device *device);

/*
 * Fails if an inactive @volume runs under another name: a rename was cut short, or the initramfs is
 * older than that.  Its members would seem to be missing.
 */
int hy_volume_check_stopped(const struct hy_volume *volume);

/* Runs @change on the opened volume, with other commands kept off it. */
int hy_volume_change(const char *name, enum hy_reach reach,
		     int (*change)(struct hy_volume *volume, const void *context),
		     const void *context);

/* The same, but also takes a volume whose conversion to a pool was cut short. */
int hy_volume_mend(const char *name, enum hy_reach reach,
		   int (*change)(struct hy_volume *volume, const void *context),
		   const void *context);

/* Visits the active volumes, then with @inactive_too the others that hybridtab lists. */
int hy_volume_each(bool inactive_too, int (*visit)(struct hy_volume *volume, void *context),
		   void *context);

/* The same for pools. */
int hy_pool_each(bool inactive_too, int (*visit)(struct hy_volume *pool, void *context),
		 void *context);

/* Fails unless hybridtab lists it. */
int hy_volume_check_listed(const struct hy_volume *volume);

/* Fails if it is active read-only. */
int hy_volume_check_writable(const struct hy_volume *volume);

/* Is it active read-only, although all its devices can be written? */
bool hy_volume_chose_read_only(const struct hy_volume *volume);

static inline bool hy_volume_is_pooled(const struct hy_volume *volume)
{
	return volume->active && volume->table.target == HY_TARGET_POOLED;
}

/* Does it belong to a pool, and run without it? */
static inline bool hy_volume_is_outside(const struct hy_volume *volume)
{
	return volume->active && hy_tab_is_pooled(&volume->entry) && !hy_volume_is_pooled(volume) &&
	       !hy_table_has_members(&volume->table);
}

/* Is it listed as a pool's, while it still runs on those members as a lone volume? */
static inline bool hy_volume_is_half_converted(const struct hy_volume *volume)
{
	return volume->active && hy_tab_is_pooled(&volume->entry) && !hy_volume_is_pooled(volume) &&
	       hy_table_has_members(&volume->table);
}

/* Fails if it is. */
int hy_volume_check_converted(const struct hy_volume *volume);

/* Reads the table and the status from the kernel again. */
int hy_volume_refresh(struct hy_volume *volume);

/* The origin of an active volume as the user knows it, and not a live one's lower device. */
struct hy_device hy_volume_origin(const struct hy_volume *volume);

int hy_volume_send(const struct hy_volume *volume, const char *message);

/* Sends a "remap" or a "move". */
int hy_volume_remap(const struct hy_volume *volume, const char *message);

u64 hy_volume_dirty_bytes(const struct hy_volume *volume);

/* Is the tier on this member in @state?  The status says "active", "failed" and so on. */
bool hy_volume_member_is(const struct hy_volume *volume, enum hy_role role, const char *state);

/* The members that are active and can be read.  0 for the other roles. */
void hy_volume_working_members(const struct hy_volume *volume, dev_t members[HY_NR_ROLES]);

/* Copies the ids of the running members into the entry, or the token of its seat. */
void hy_volume_learn_ids(struct hy_volume *volume);

/* Gives the running members the mark of mark.h, if they lack it.  A failure only warns. */
void hy_volume_mark_members(const struct hy_volume *volume);

/* Stores the entry: in hybridtab if it is listed, and in the running members' labels. */
int hy_volume_save(const struct hy_volume *volume);

/*
 * Removes a dm device of ours that has no live table, but may hold the devices open.  The caller
 * has the volume's lock.
 */
int hy_volume_remove_remnant(const char *name);

#endif
