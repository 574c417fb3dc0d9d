/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A member's superblock.
 */
#ifndef HY_MEMBER_H
#define HY_MEMBER_H

#include "label.h"

struct hy_member {
	struct hy_device device;
	enum hy_super_check check;	/* of the better copy */
	struct hy_super super;
	char uuid[HY_UUID_SIZE];
	enum hy_super_check copies[2];	/* an unreadable copy counts as damaged */
	unsigned int better;
	bool read_failed;		/* for either copy; the error may be transient */
};

/* "cache" or "NVRAM device", for sentences. */
const char *hy_role_noun(enum hy_role role);

/*
 * Reads both superblock copies, and fails only if neither can be read.  Safe while the module
 * uses the member.
 */
int hy_member_read(const struct hy_device *device, struct hy_member *member);

/* Fails, with the cause, unless the superblock is valid. */
int hy_member_check(const struct hy_member *member);

/*
 * Does the device belong to something else?  True if it has no superblock of ours, or if it was
 * reformatted and only our second copy survived.
 */
bool hy_member_is_foreign(const struct hy_member *member);

/*
 * Is this valid member one of @entry's?  A pool has the UUID of the volume that it was made from,
 * and that volume may have left it and got members of its own.  So a member of the other kind
 * counts only if @entry names it, as in the middle of a conversion.
 */
bool hy_member_belongs(const struct hy_member *member, const struct hy_tab_entry *entry);

bool hy_member_is_dirty(const struct hy_member *member);

/* Describes a volume whose current members are these.  Either may be NULL. */
struct hy_trust hy_member_trust(const struct hy_member *cache, const struct hy_member *nvram);

/* Has this cache no room for a log?  Write-back without an NVRAM device must then reformat it. */
static inline bool hy_member_lacks_log(const struct hy_member *cache)
{
	return cache->check == HY_SUPER_VALID && cache->super.medium == HY_MEDIUM_NONE;
}

/* Writes ->super to both copies.  The member must not be in use. */
int hy_member_store(struct hy_member *member);

/*
 * The same, but keeps the sequence.  A higher one could make a member that has been rolled back
 * pass its peer's peer_sequence.
 */
int hy_member_mend(const struct hy_member *member);

/* Erases our signatures, and with @everything the data too. */
int hy_member_erase(const struct hy_member *member, bool everything);

/* Has the origin changed since the member's last clean stop?  Returns 1, 0 or an error. */
int hy_member_origin_changed(const struct hy_member *member, const struct hy_device *origin);

#endif
