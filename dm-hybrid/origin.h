/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The origin: getting writes onto it, and knowing it again at the next start.
 *
 * DOC: The origin's marks
 *
 * The origin has no header.  So a stop records a checksum of its ends, which a mount or
 * a mkfs changes, and one of the places that we wrote last, which a rollback changes.
 *
 * Discarded space may differ between a mirror's legs, or from one read to the next.  So
 * a discard takes its places out of the sample, and in the ends it writes zeroes instead.
 */
#ifndef HY_ORIGIN_H
#define HY_ORIGIN_H

#include "format/format.h"
#include "io.h"
#include "retry.h"

/* A write has failed and will not be repeated, so what the origin reads may not be durable. */
static inline void hy_origin_distrust(struct hy_device *origin)
{
	WRITE_ONCE(origin->ever_failed, true);
}

/* All of these wait for the device. */

/* Takes the checksums of @marks, whose sample is set, over a volume of @sectors. */
int hy_origin_read_marks(struct hy_device *origin, sector_t sectors, struct hy_marks *marks);

/* The latest writes.  No write is in flight during either call. */
void hy_origin_get_sample(struct hy_device *origin, struct hy_marks *marks);
void hy_origin_set_sample(struct hy_device *origin, const struct hy_marks *marks);

/* As hy_device_discard(). */
void hy_origin_discard(struct hy_device *origin, sector_t sector, sector_t count);

/*
 * Ends a batch whose first try @retry has seen begin: writes it again after an error, and
 * flushes.  Each block with HY_IO_ORIGIN that is not durable then has a status.
 * Returns whether the last flush succeeded.
 */
bool hy_origin_settle(struct hy_retry *retry, struct hy_io *ios, unsigned int nr);

/* The few blocks of a range that cannot be written. */
#define HY_MAX_BAD_BLOCKS 32

struct hy_bad_blocks {
	unsigned int nr;
	u64 blocks[HY_MAX_BAD_BLOCKS];
};

/* Zeroes all of a range that takes it.  Returns -EIO if @bad cannot hold the rest. */
int hy_origin_zero_around(struct hy_device *origin, u64 block, u64 count,
			  struct hy_bad_blocks *bad);

#endif
