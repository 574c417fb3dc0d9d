/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The operations on a volume, each of which hybridctl(8) describes under its verb.
 * They talk to the user through dialog.h, and fail as in error.h.
 */
#ifndef HY_MANAGE_H
#define HY_MANAGE_H

#include "assemble.h"
#include "volume.h"

struct hy_request {
	const char *origin;			/* devices, as the user names them */
	const char *members[HY_NR_ROLES];
	bool roles[HY_NR_ROLES];		/* to detach */
	struct hy_setting_values settings;
	u64 timeout;				/* in seconds */
	bool force, erase, dry_run, complete, listed, add, keep_dirty, cold;
};

/* create.c */
int hy_create(const char *name, const struct hy_request *request);

/* activate.c */
int hy_activate(const char *name, const struct hy_request *request);
int hy_activate_all(const struct hy_request *request);

/* Starts an opened volume from the devices that are there now. */
int hy_start(struct hy_volume *volume, struct hy_assembly *assembly,
	     const struct hy_request *request);

/* Fails for an origin that hybridtab lists for another volume than @uuid. */
int hy_check_origin_is_free(const struct hy_device *origin, const char *uuid);

/* The same, for an origin that has @moved or only stands in for the one that was recorded. */
int hy_check_stand_in(const struct hy_assembly *assembly, bool moved);

/* deactivate.c */
int hy_deactivate(const char *name);
int hy_hold_origin(const char *name);

/* probe.c */

/*
 * Fills in the line of the listed volume that @device belongs to, and names its role there.
 * Reads no device that is suspended.
 */
int hy_probe(const struct hy_device *device, struct hy_tab_entry *entry, const char **role);

/* attach.c */
int hy_attach(const char *name, const struct hy_request *request);
int hy_detach(const char *name, const struct hy_request *request);

/* remove.c */
int hy_remove(const char *name, const struct hy_request *request);

/* Erases what the assembly found in @roles, which must no longer be needed. */
int hy_retire(const struct hy_assembly *assembly, const bool roles[HY_NR_ROLES], bool erase);

/* Shortens the host's record, once hybridtab no longer names the members that are erased. */
void hy_forget_erased(const struct hy_assembly *assembly);

/* tune.c */
int hy_set(const char *name, const struct hy_request *request);
int hy_resize(const char *name);

/* drain.c */
int hy_drain(const char *name);

/* Drains as far as that can be done.  What is left does not make it fail. */
int hy_drain_volume(struct hy_volume *volume);

/*
 * For a cache that takes no more dirty lines.  1 if it keeps only copies all the same,
 * and then hybridtab must go on saying "writeback": with no other member to ask, that
 * is all that tells a later start that the cache cannot be done without.
 */
int hy_drain_cache(struct hy_volume *volume);

/*
 * Has the kernel empty "cache" or "buffer" and go on without it.  1 if data cannot leave.
 * An interrupt calls that off, unless it was under way before.
 */
int hy_release_tier(struct hy_volume *volume, const char *tier);

/*
 * Runs @empty, which returns 1 if data cannot leave, to its end, also past a member that
 * fails meanwhile.  Returns 1 if @force has given data up.
 */
int hy_empty_or_give_up(struct hy_volume *volume, bool force,
			int (*empty)(struct hy_volume *volume));

#endif
