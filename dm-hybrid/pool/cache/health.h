/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What failed reads tell us about the SSD.
 *
 * A bad checksum or a medium error counts as a bad block at once.  A path error is less clear:
 * it may be a short outage, a bad sector behind a driver that does not say so, or the death of
 * the device.  So such a block is only in doubt, and we keep reading the latest one until
 * HY_RETRY_TIMEOUT.  If a read succeeds, we drop all doubts.
 */
#ifndef HY_POOL_CACHE_HEALTH_H
#define HY_POOL_CACHE_HEALTH_H

#include "pool/cache/cells.h"
#include "pool/cache/ssd.h"

struct hy_ssd_health {
	/* Constant. */
	struct hy_ssd *ssd;
	struct hy_cells *cells;
	struct workqueue_struct *queue;

	/* No lock. */
	atomic64_t bad_blocks;
	atomic_t doubts;		/* clean copies whose read met a path error */
	hy_cell_t suspect;		/* the cell whose read failed last */
	unsigned int reported;		/* we have logged that the SSD is sick */
	DECLARE_BITMAP(unreadable, HY_MAX_VOLUMES);

	/* The rest belongs to the work item. */
	struct delayed_work work;
	bool checking;
	bool answered;			/* the SSD has returned its superblock during this check */
	unsigned long deadline;
};

void hy_ssd_health_init(struct hy_ssd_health *health, struct hy_ssd *ssd, struct hy_cells *cells,
			struct workqueue_struct *queue);

/* Both wait for the work item.  hy_ssd_health_stop() also drops the doubts. */
void hy_ssd_health_halt(struct hy_ssd_health *health);
void hy_ssd_health_stop(struct hy_ssd_health *health);

/* The rest is safe in any context. */

void hy_ssd_health_note_bad_block(struct hy_ssd_health *health);

/* A read of @cell has failed.  With @doubt it counts as a bad block, unless the error passes. */
void hy_ssd_health_suspect(struct hy_ssd_health *health, hy_cell_t cell, bool doubt);

/* Reclaim cannot read the dirty data of @block.  This is how its volume's cleaner learns that. */
void hy_ssd_health_note_unreadable(struct hy_ssd_health *health, hy_block_t block);

static inline bool hy_ssd_health_take_unreadable(struct hy_ssd_health *health, unsigned int id)
{
	return test_and_clear_bit(id, health->unreadable);
}

u64 hy_ssd_health_bad_blocks(struct hy_ssd_health *health);
void hy_ssd_health_forget_bad_blocks(struct hy_ssd_health *health);

/* Does the SSD have so many bad blocks that it should be replaced? */
bool hy_ssd_health_is_sick(struct hy_ssd_health *health);

#endif
