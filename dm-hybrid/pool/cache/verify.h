/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The slow and careful way to read one block.  It reads into private memory, checks the data,
 * and decides what to do with a cell that cannot be read or fails its checksum.
 */
#ifndef HY_POOL_CACHE_VERIFY_H
#define HY_POOL_CACHE_VERIFY_H

#include "pool/cache/tenant.h"

/* Some of the sectors that were asked for are lost until they are written again. */
#define HY_STS_LOST BLK_STS_PROTECTION

/*
 * Reads at least @sectors of @block: from the SSD if it has them, and otherwise from the origin.
 * The read is not counted, and the policy does not hear of it.  Waits, as does the next.
 */
blk_status_t hy_verify_read(struct hy_tenant *tenant, hy_block_t block, void *data, u8 sectors,
			    enum hy_purpose purpose);

/* Reads whatever the SSD has of the block of @io, and sets ->sectors to that, which may be 0. */
blk_status_t hy_verify_cell(struct hy_tenant *tenant, struct hy_io *io, enum hy_purpose purpose);

enum hy_finding {
	HY_FOUND_NOTHING,
	HY_FOUND_BAD_COPY,		/* a clean one, which has been dropped */
	HY_FOUND_LOSS,			/* the only copy is bad or unreadable */
	HY_FOUND_NO_SSD,		/* the SSD is away, so the copy could not be judged */
};

/* The same for a scrub, which waits to learn if a clean copy's path error passes. */
enum hy_finding hy_verify_scrub(struct hy_tenant *tenant, struct hy_io *io);

#endif
