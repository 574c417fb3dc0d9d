/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A fill puts clean copies on the SSD: after a miss, or together with a write to the origin.
 *
 * The data passes through the fill's own memory, because a user may change the pages of a bio
 * at any time.  All that memory is optional: without it, nothing is cached.
 *
 * The steps are hy_fill_alloc(), hy_fill_claim() and hy_fill_start(), which are safe in the map
 * function, and then hy_fill_store() in the caller's completion callback.
 */
#ifndef HY_POOL_CACHE_FILL_H
#define HY_POOL_CACHE_FILL_H

#include <linux/wait.h>

#include "pool/cache/claims.h"
#include "pool/cache/marks.h"
#include "pool/cache/placer.h"

/* All the fills of one volume.  No lock. */
struct hy_fills {
	struct hy_ssd *ssd;
	struct hy_placer *placer;
	struct hy_claims *claims;
	struct hy_marks *marks;
	struct workqueue_struct *queue;	/* runs the callbacks */

	bool enabled;
	atomic_t blocks;		/* in flight */
	wait_queue_head_t wait;		/* for ->blocks to reach 0 */
};

struct hy_fill {
	struct hy_fills *fills;
	struct work_struct work;	/* the callback */
	struct hy_group group;		/* the I/O to the origin */

	/* Free for the caller's use, and zero at first. */
	void *owner;
	struct hy_request *request;
	struct bvec_iter part;
	u16 priority;			/* of the I/O to the origin */

	unsigned int nr;
	struct hy_io ios[];
};

void hy_fills_init(struct hy_fills *fills, struct hy_placer *placer, struct hy_claims *claims,
		   struct hy_marks *marks, struct workqueue_struct *queue);

/* While fills are disabled, hy_fill_alloc() fails. */
static inline void hy_fills_enable(struct hy_fills *fills, bool enabled)
{
	WRITE_ONCE(fills->enabled, enabled);
}

/* Waits until no fill is in flight. */
void hy_fills_wait(struct hy_fills *fills);

/* A fill of @nr whole blocks from @block on, or NULL. */
struct hy_fill *hy_fill_alloc(struct hy_fills *fills, hy_block_t block, unsigned int nr);

/*
 * Claims cells for the whole blocks, as hy_claims_take() does, and allocates memory for the
 * data.  If it gets no cell or no memory, it frees the fill and returns false.
 */
bool hy_fill_claim(struct hy_fill *fill, struct hy_reference *reference, unsigned long states);

/*
 * Starts reading or writing the origin, with bios from @bios.  Afterwards @done runs in a worker
 * thread, with ->work as its argument.  Without @done, the caller waits for ->group.
 */
void hy_fill_start(struct hy_fill *fill, struct hy_device *origin, struct bio_set *bios,
		   blk_opf_t opf, work_func_t done);

/*
 * Writes the claimed cells and publishes them, unless ->group.status is an error.  Frees the
 * fill, and returns how many blocks it stored.  Waits for the SSD.
 */
unsigned int hy_fill_store(struct hy_fill *fill);

#endif
