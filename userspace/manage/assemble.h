/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Finding a volume's devices, and deciding which to trust.  Nothing here writes.
 *
 * The superblocks are the authority, as they are for the module, which checks again.
 * The host adds what they cannot know: that a member was dropped when no other was
 * there to record it, and that a member exists when none is there to name it.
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
	char origin_cause[HY_CAUSE_SIZE];	/* why it is there and cannot be used, if so */

	/* Every unused device with the volume's UUID. */
	struct hy_member found[HY_MAX_FOUND];
	unsigned int nr_found;

	struct hy_member *members[HY_NR_ROLES];	/* those to trust */
	struct hy_member *witness;		/* one of them, or NULL */

	/* For a role with no member to trust. */
	u64 absent_ids[HY_NR_ROLES];		/* of the member that it had, or 0 */
	bool awaited[HY_NR_ROLES];		/* that member may yet appear */
	bool holds_dirty_data[HY_NR_ROLES];	/* or may, for all that is known */
	bool within_reach[HY_NR_ROLES];		/* they were seen, on a device that is unfit */
	char causes[HY_NR_ROLES][HY_CAUSE_SIZE]; /* why it is absent, as a predicate */
	char unread[HY_CAUSE_SIZE];		/* why a device that it may be was not read */

	bool gave_up_data;			/* set by a forced start */
};

/* Fills in ->found. */
int hy_assembly_scan(struct hy_assembly *assembly, const struct hy_tab_entry *entry);

/* Decides the members, and all that follows them, from ->found. */
int hy_assembly_judge(struct hy_assembly *assembly);

/* Both, and the origin, which @args may name.  Absence is no error. */
int hy_assemble(struct hy_assembly *assembly, const struct hy_tab_entry *entry,
		const struct hy_args *args);

/* Goes on without a member that is clean and cannot be written, unless the origin is so too. */
void hy_assembly_drop_read_only(struct hy_assembly *assembly);

bool hy_assembly_is_complete(const struct hy_assembly *assembly);
bool hy_assembly_is_dirty(const struct hy_assembly *assembly);

/* As hy_member_origin_changed(), by what all the members say. */
int hy_assembly_origin_changed(const struct hy_assembly *assembly);

/* Fails with why the origin is not there, and how to get it. */
int hy_assembly_explain_origin(const struct hy_assembly *assembly);

/* Is the origin there, fit, large enough and, unless @moved, the one that the members name? */
int hy_assembly_check_origin(const struct hy_assembly *assembly, bool moved);

/* Finds a volume that hybridtab does not list.  @dropped_too lets a dropped member speak. */
int hy_find_by_label(const char *name, bool dropped_too, struct hy_tab_entry *entry);

#endif
