/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The messages of a volume that take ranges.  A long list is sent in batches.
 */
#ifndef HY_BATCH_H
#define HY_BATCH_H

#include "common/sector-set.h"
#include "manage/volume.h"

#define HY_BATCH_MAX_RANGES 4096

struct hy_batches {
	const struct hy_volume *volume;
	const char *verb;
	const struct hy_sectors *sectors;
	unsigned int most_ranges;
	u64 most_sectors;		/* a multiple of the block size; 0 for no limit */

	/* Zero at first. */
	size_t next;			/* the first range that is not all sent */
	u64 offset;			/* what has been sent of that one */
	u64 sent_bytes;
	char reply[128];		/* to the last batch */
};

static inline bool hy_batches_remain(const struct hy_batches *batches)
{
	return batches->next < batches->sectors->count;
}

int hy_batches_send_next(struct hy_batches *batches);

/*
 * These commands take long and do not hold the volume's lock, so it may be renamed meanwhile, and
 * another may take its name.  These are hy_volume_refresh() and hy_volume_send() for that case.
 */
int hy_chosen_refresh(struct hy_volume *volume);
int hy_chosen_send(const struct hy_volume *volume, const char *message, char **reply);

/* Fails unless the volume takes these messages now, and says what is in the way. */
int hy_check_choosable(const struct hy_volume *volume);

#endif
