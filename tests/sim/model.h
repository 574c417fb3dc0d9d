/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the volume has promised: what a read may return, and what a crash may leave.
 *
 * A sector's content is a pointer to 512 bytes that never change, or NULL where
 * it is unspecified.  Requests that are in flight together change no sector in common.
 */
#ifndef SIM_MODEL_H
#define SIM_MODEL_H

#include "journal.h"

#define OP_COMMIT	(1U << 0)	/* commits, and promises so if it succeeds */
#define OP_MAY_COMMIT	(1U << 1)	/* may commit, and promises nothing */
#define OP_FUA		(1U << 2)	/* without a buffer, promises only its own sectors */
#define OP_IN_PIECES	(1U << 3)	/* too large to be whole or absent */
#define OP_UNBUFFERED	(1U << 4)	/* a stretch of time without atomic flushes */
#define OP_CLEAR	(1U << 5)	/* a discard or write-zeroes */

struct change {
	u32 sector;
	const u8 *data;
};

struct op {
	const char *name;
	unsigned int flags;
	u32 begin, end;		/* in the journal's time */
	u32 nr_changes;
	struct change *changes;
};

struct model {
	struct journal *journal;
	u32 nr_sectors;
	u32 atomic_blocks;
	bool may_have_forced;		/* some epoch was large enough for a forced commit */

	const u8 **start;		/* the content when the journal began */
	const u8 **now;			/* after all requests that have ended */
	bool *touched;			/* blocks that any request has changed, in any run */

	struct op **ops;		/* in the order of their beginning */
	u32 nr_ops, capacity;
};

void model_init(struct model *model, struct journal *journal, const u8 **start, u32 nr_sectors,
		const bool *touched);
const u8 **model_content_of(const struct image *image, u32 nr_sectors);

struct op *model_new_op(const char *name, unsigned int flags, u32 nr_changes);
void model_begin(struct model *model, struct op *op);
void model_end(struct model *model, struct op *op, bool succeeded);

/* @before is what model->now said of these sectors at the time @since, when the read began. */
void model_check_read(const struct model *model, u32 since, u32 sector, u32 count,
		      const u8 *const *before, const u8 *data);

/*
 * Checks the content @found after a power cut at @time, in which NULL is a sector
 * that was not read.  Turns it into the content that the volume promises from now on.
 */
void model_check_crash(const struct model *model, u32 time, const u8 **found);

#endif
