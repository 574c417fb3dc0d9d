/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A member's header area: the module's superblock, and our label.
 *
 * The label is a copy of the volume's line in hybridtab.  With it a volume can be
 * found by name, and started with its settings, on a host that does not list it.
 */
#ifndef HY_MEMBER_H
#define HY_MEMBER_H

#include "device.h"
#include "hybridtab.h"

struct hy_member {
	struct hy_device device;
	enum hy_super_check check;	/* of the better copy */
	struct hy_super super;
	char uuid[HY_UUID_SIZE];
	enum hy_super_check copies[2];	/* one that cannot be read is damaged */
	unsigned int better;
	bool read_failed;		/* of either copy, which may pass */
};

/* "cache" or "NVRAM device", for sentences. */
const char *hy_role_noun(enum hy_role role);

/* Fails only if neither copy can be read.  Safe beside the module. */
int hy_member_read(const struct hy_device *device, struct hy_member *member);

/* Fails, with the cause, unless the superblock is valid. */
int hy_member_check(const struct hy_member *member);

/* Is there no superblock, or only a second copy that somebody else's format has spared? */
bool hy_member_is_foreign(const struct hy_member *member);

bool hy_member_is_dirty(const struct hy_member *member);

/* Describes a volume whose current members are these.  Either may be NULL. */
struct hy_trust hy_member_trust(const struct hy_member *cache, const struct hy_member *nvram);

/* Would write-back with no NVRAM device have to format this cache anew, for a log? */
static inline bool hy_member_lacks_log(const struct hy_member *cache)
{
	return cache->check == HY_SUPER_VALID && cache->super.medium == HY_MEDIUM_NONE;
}

/* Writes ->super to both copies.  The member must not be in use. */
int hy_member_store(struct hy_member *member);

/* Erases our signatures, and with @everything the data too. */
int hy_member_erase(const struct hy_member *member, bool everything);

/* Does the origin differ from what the member saw at its last stop?  1, 0 or an error. */
int hy_member_origin_changed(const struct hy_member *member, const struct hy_device *origin);

/* @written, if asked for, is in nanoseconds since 1970. */
bool hy_label_read(const struct hy_device *device, struct hy_tab_entry *entry, u64 *written);

enum hy_label_check { HY_LABEL_INTACT_OR_ABSENT, HY_LABEL_MENDABLE, HY_LABEL_LOST };

/* Returns one of those, as found, or an error.  With @repair, mends what it can. */
int hy_label_check(const struct hy_device *device, bool repair);

/* Safe beside the module, which leaves these blocks alone. */
int hy_label_write(const struct hy_device *device, const struct hy_tab_entry *entry);

#endif
