/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Finding rot on the origin, by comparing it with clean copies that have passed their checksums.
 *
 * The origin is never written here.  No lock orders such a write with a user's, so it could put old
 * data over new.  And the legs of a mirror may rightly differ in space that nobody has written.
 */
#ifndef HY_VOLUME_SCRUB_ROT_H
#define HY_VOLUME_SCRUB_ROT_H

#include "volume/buffered/buffered.h"

#define HY_MAX_ROTTED	4096U

struct hy_rot {
	/* Constant. */
	struct hy_cached *cached;
	struct hy_buffered *buffered;	/* may be NULL */
	const bool *leave;		/* a wait ends when this is set */

	/* One thread finds rot.  The lock lets others read the list. */
	struct mutex lock;
	struct hy_span *spans;		/* the first HY_MAX_ROTTED, in order */
	unsigned int nr;
	u64 blocks;			/* all that were found; needs no lock to read */
};

/* All of these sleep. */

void hy_rot_init(struct hy_rot *rot, const bool *leave);
void hy_rot_exit(struct hy_rot *rot);

/* Forgets what was found.  Returns 0 or -ENOMEM. */
int hy_rot_reset(struct hy_rot *rot, struct hy_cached *cached, struct hy_buffered *buffered);

/*
 * Reads the block of @io from the origin, and records it if that fails.  Returns 0 if it can be
 * read, 1 if not, and -EIO if nothing else can be read either.
 */
int hy_rot_check_readable(struct hy_rot *rot, struct hy_io *io);

/*
 * Reads into @originals the blocks of those @copies that have HY_IO_IN_CELL, and compares.  Both
 * have memory for @nr blocks.  Returns how many it got through before it had to leave, or -EIO as
 * above.
 */
int hy_rot_compare(struct hy_rot *rot, const struct hy_io *copies, struct hy_io *originals,
		   unsigned int nr);

/* Copies up to @max of the spans that begin at @sector or later, and returns how many. */
unsigned int hy_rot_list(struct hy_rot *rot, u64 sector, struct hy_span *spans, unsigned int max);

#endif
