/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Finding a volume's devices, and deciding which to trust.  Nothing here writes.
 *
 * The superblocks decide, by the rules of format/trust.h, which the module applies again at the
 * start.  The host adds two facts that superblocks cannot supply: that a member was dropped
 * when no other member was there to record it, and that a member exists when none is present to
 * name it.
 */
#ifndef HY_ASSEMBLE_H
#define HY_ASSEMBLE_H

#include "common/member.h"
#include "args.h"

#define HY_MAX_FOUND	8
#define HY_CAUSE_SIZE	512

/* Points into itself, so it is not to be copied. */
struct hy_assembly {
	const struct hy_tab_entry *entry;
	struct hy_device origin;
	bool has_origin;
	char origin_cause[HY_CAUSE_SIZE];	/* why it is unusable, if it is present */

	/* Every unused device with the volume's UUID. */
	struct hy_member found[HY_MAX_FOUND];
	unsigned int nr_found;

	struct hy_member *members[HY_NR_ROLES];	/* the current ones */
	struct hy_member *witness;		/* speaks for the volume; NULL if none */

	/* For a role with no member to trust. */
	u64 absent_ids[HY_NR_ROLES];		/* of the member that it had, or 0 */
	bool awaited[HY_NR_ROLES];		/* that member may yet appear */
	bool holds_dirty_data[HY_NR_ROLES];	/* that member may hold dirty data */
	bool within_reach[HY_NR_ROLES];		/* that data was seen, on an unfit device */
	char causes[HY_NR_ROLES][HY_CAUSE_SIZE]; /* why it is absent: "is stale" ... */
	char unread[HY_CAUSE_SIZE];		/* why some device could not be checked */

	struct hy_device converted;		/* with HY_ECONVERTED: the pool's member */
	u64 pooled_dirty_bytes;			/* of a volume in a running pool */
	bool gave_up_data;			/* set by a forced start */
};

/*
 * Returns 1 if the device has a superblock of ours.  A device with a holder is skipped: it is
 * in use, or is a leg or a path under the real member.  But a running pool's members are read,
 * because some of its volumes may be stopped.
 */
int hy_read_candidate(const struct hy_device *device, struct hy_member *member);

/* Fills in ->found. */
int hy_assembly_scan(struct hy_assembly *assembly, const struct hy_tab_entry *entry);

/* Chooses the members from ->found, and fills in the fields that describe them. */
int hy_assembly_judge(struct hy_assembly *assembly);

/* Finds the origin, which @origin may name.  It is no error if it is missing. */
int hy_assembly_find_origin(struct hy_assembly *assembly, const char *origin);

/* Scans, judges, and finds the origin if @entry has one.  A missing device is not an error. */
int hy_assemble(struct hy_assembly *assembly, const struct hy_tab_entry *entry,
		const struct hy_args *args);

/*
 * Drops each member that is read-only and holds no dirty data, so that the volume can start
 * writable.  Does nothing if the origin is read-only too.
 */
void hy_assembly_drop_read_only(struct hy_assembly *assembly);

/* Fails, naming the device, if one is missing that may yet appear. */
int hy_assembly_check_complete(const struct hy_assembly *assembly);

bool hy_assembly_is_dirty(const struct hy_assembly *assembly);

/* Like hy_member_origin_changed(), but takes both members into account. */
int hy_assembly_origin_changed(const struct hy_assembly *assembly);

/* Always fails, with a message that says why the origin is missing and what to do. */
int hy_assembly_explain_origin(const struct hy_assembly *assembly);

/* Is the origin there, fit, large enough and, unless @moved, the one that the members name? */
int hy_assembly_check_origin(const struct hy_assembly *assembly, bool moved);

#endif
