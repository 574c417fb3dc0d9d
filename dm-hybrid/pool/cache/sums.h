/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The sums: a checksum for each block at the two ends of the origin, which a mount, a fsck or a
 * mkfs changes.  They do for a start after a crash what the imprint does for one after a stop.
 *
 * The SSD has the sum of what the origin durably holds, unless the block has a mark there.  So a
 * write to one of these blocks stores its mark, as if the block were cached.  A sum may also be
 * unknown.  All are while a buffer or the cleaner may write the origin, for they leave no marks.
 *
 * There is no lock.  The load, the start, the stop and the erasing of marks never overlap.
 */
#ifndef HY_POOL_CACHE_SUMS_H
#define HY_POOL_CACHE_SUMS_H

#include "pool/cache/ssd.h"

#define HY_HEAD_SUMS	(HY_FINGERPRINT_HEAD_BYTES / HY_BLOCK_SIZE)
#define HY_TAIL_SUMS	(HY_FINGERPRINT_TAIL_BYTES / HY_BLOCK_SIZE)
#define HY_NR_SUMS	(HY_HEAD_SUMS + HY_TAIL_SUMS)

/* The origin is read in chunks of so many blocks. */
#define HY_SUMS_AT_ONCE	32U

struct hy_sums {
	struct hy_ssd *ssd;
	struct hy_origin *origin;
	u64 place;			/* on the SSD, if the volume has a bay */
	struct hy_disk_header_sector *sectors;
	void *reserve;			/* memory for one block */
	u64 blocks;			/* of the volume that they describe */
	bool known;			/* all are, but for those in stale chunks */
	bool changed;			/* since they were stored */
	DECLARE_BITMAP(stale, HY_NR_SUMS / HY_SUMS_AT_ONCE);
};

/* The DRAM that hy_sums_alloc() takes.  Only a power of two is aligned for I/O. */
#define HY_SUMS_TABLE_BYTES	(4 * HY_BLOCK_SIZE)
#define HY_SUMS_BYTES		(HY_SUMS_TABLE_BYTES + HY_BLOCK_SIZE)

/* hy_sums_exit() is safe on a zeroed structure, and after a failure. */
int hy_sums_alloc(struct hy_sums *sums, struct hy_ssd *ssd, struct hy_origin *origin);
void hy_sums_exit(struct hy_sums *sums);

/* Does any of these blocks of @origin have a sum?  Safe in any context. */
static inline bool hy_sums_cover(const struct hy_origin *origin, hy_block_t block, u64 count)
{
	return hy_local_block(block) < HY_HEAD_SUMS ||
	       hy_local_block(block) + count + HY_TAIL_SUMS > hy_origin_blocks(origin);
}

/* Makes all sums unknown. */
void hy_sums_forget(struct hy_sums *sums);

/* These blocks of the origin have been written, so the next refresh reads them. */
void hy_sums_outdate(struct hy_sums *sums, u64 block, u64 count);

/* The rest waits for I/O. */

/* Returns false if the SSD's sums are damaged or unreadable. */
bool hy_sums_load(struct hy_sums *sums);

/* After the load: does the origin match each sum that is known, and has not been outdated? */
bool hy_sums_match(struct hy_sums *sums);

/* Reads the blocks whose sums are unknown or outdated.  An error comes from the origin. */
int hy_sums_refresh(struct hy_sums *sums);

/* Makes the sums durable, unless the SSD fails. */
void hy_sums_store(struct hy_sums *sums);

#endif
