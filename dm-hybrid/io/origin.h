/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The origin: the disk that is being cached.  It holds a plain image of the volume.
 *
 * DOC: Recognising the origin
 *
 * The origin has no header of ours.  So when the volume stops, we record two checksums, called
 * its imprint.  One covers the first and last megabytes, which a mount or a mkfs changes.  The
 * other covers a sample of the sectors that we wrote last, which a rollback changes.
 *
 * Discarded space may read differently on each leg of a mirror, or from one read to the next.
 * So a discard removes its sectors from the sample.  In the first and last megabytes, it
 * writes zeroes instead of discarding.
 */
#ifndef HY_IO_ORIGIN_H
#define HY_IO_ORIGIN_H

#include "io/retry.h"
#include "io/transfer.h"
#include "io/turns.h"

struct hy_origin {
	/* Constant. */
	unsigned int id;		/* the volume's, in its pool */
	sector_t sectors;		/* the volume's size */

	struct hy_device device;
	struct hy_turns turns;
	u64 latest_writes[HY_SAMPLE_SPANS];	/* the next sample; the device fills it in */

	/* These change only while the volume starts or stops. */
	struct hy_imprint imprint;
	s64 imprint_writes;		/* device.writes when it was taken, or 0 for never */
};

void hy_origin_init(struct hy_origin *origin, unsigned int id, struct block_device *bdev,
		    sector_t sectors, struct hy_monitor *monitor, struct bio_set *bios);

/* The number of whole blocks.  A shorter one may follow them, and is never cached. */
static inline u64 hy_origin_blocks(const struct hy_origin *origin)
{
	return origin->sectors / HY_BLOCK_SECTORS;
}

/* The volume's first block, and one that is after all of its blocks. */

static inline hy_block_t hy_origin_first(const struct hy_origin *origin)
{
	return hy_first_block(origin->id);
}

static inline hy_block_t hy_origin_end(const struct hy_origin *origin)
{
	return hy_first_block(origin->id + 1);
}

/* Is @block one of the whole ones? */
static inline bool hy_origin_has_whole(const struct hy_origin *origin, hy_block_t block)
{
	return hy_local_block(block) < hy_origin_blocks(origin);
}

/* The sectors from the start of @block to the end of the volume. */
static inline u64 hy_origin_sectors_from(const struct hy_origin *origin, hy_block_t block)
{
	return origin->sectors - hy_local_block(block) * HY_BLOCK_SECTORS;
}

/* Those of a block's @sectors that make up whole sectors of the origin, which may be larger. */
static inline u8 hy_origin_writable(const struct hy_origin *origin, u8 sectors)
{
	unsigned int i, size = bdev_logical_block_size(origin->device.bdev) >> SECTOR_SHIFT;

	for (i = 0; i < HY_BLOCK_SECTORS; i += size)
		if (~sectors & GENMASK(i + size - 1, i))
			sectors &= ~GENMASK(i + size - 1, i);
	return sectors;
}

/* Notes the outcome of a user's write in the origin's health.  Safe in any context. */
void hy_origin_note_request(struct hy_origin *origin, bool failed);

/* The imprint.  No write to the origin is in flight during these calls. */

void hy_origin_forget_imprint(struct hy_origin *origin);

/*
 * Reads the origin, and compares it with @left, which was taken when the volume had @sectors.
 * Returns 0 if they match, and adopts @left.  Returns 1 if they differ, or an error.
 */
int hy_origin_compare_imprint(struct hy_origin *origin, const struct hy_imprint *left,
			      sector_t sectors);

/* Starts the next sample from the adopted imprint's. */
void hy_origin_resume_sample(struct hy_origin *origin);

/* Brings ->imprint up to date.  An origin that has not been written since is left asleep. */
int hy_origin_take_imprint(struct hy_origin *origin);

/* Writing.  All of these wait for the device. */

/* As hy_transfer_discard(), but keeps the imprint reliable. */
void hy_origin_discard(struct hy_origin *origin, sector_t start, sector_t count);

/*
 * Makes a set of writes durable, after their first try has completed.  @retry was begun before
 * that try.  This repeats the writes after an error, and flushes.  Afterwards each block with
 * HY_IO_ORIGIN either is durable or has a status.  Returns whether the last flush succeeded.
 */
bool hy_origin_persist(struct hy_retry *retry, struct hy_io *ios, unsigned int nr);

/* The same for a round that hy_turns_begin() knows of, and whose first try is @group. */
bool hy_origin_end_round(struct hy_origin *origin, struct hy_timing *timing, struct hy_group *group,
			 struct hy_retry *retry, struct hy_io *ios, unsigned int nr);

#define HY_MAX_UNWRITABLE 32

/* The few blocks of a range that the origin refuses to write. */
struct hy_unwritable {
	unsigned int nr;
	hy_block_t blocks[HY_MAX_UNWRITABLE];
};

/* Zeroes a range, and lists in @bad the blocks that fail.  Returns -EIO if there are too many. */
int hy_origin_zero_around(struct hy_origin *origin, hy_block_t block, u64 count,
			  struct hy_unwritable *bad);

#endif
