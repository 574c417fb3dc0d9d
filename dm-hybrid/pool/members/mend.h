/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Checking both copies of what the members' header areas hold, while the pool runs.
 */
#ifndef HY_POOL_MEMBERS_MEND_H
#define HY_POOL_MEMBERS_MEND_H

#include "pool/members/member.h"

/* Blocks that a scrub has found bad. */
struct hy_damage {
	u64 repaired, unrepaired;
};

static inline void hy_damage_add(struct hy_damage *damage, u64 blocks, bool repaired)
{
	u64 *count = repaired ? &damage->repaired : &damage->unrepaired;

	WRITE_ONCE(*count, *count + blocks);
}

/* Writes each bad superblock and page of the roster again, from memory.  Takes the lock. */
void hy_members_mend(struct hy_members *members, struct hy_damage *damage);

#endif
