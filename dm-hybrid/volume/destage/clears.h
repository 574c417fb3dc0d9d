/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Destaging the buffer's ranges: each becomes a discard or a write of zeroes on the origin.  Only
 * the destager calls these functions, and both may sleep.
 */
#ifndef HY_VOLUME_DESTAGE_CLEARS_H
#define HY_VOLUME_DESTAGE_CLEARS_H

#include "volume/buffered/buffered.h"

/* A range may take the origin minutes, so it is cleared in steps.  All zeroes at first. */
struct hy_clearer {
	u64 stride;			/* the blocks in a step, by how long the last one took */
	hy_block_t dropping_to;		/* the end of the range whose clean copies we drop */
	hy_block_t dropped_to;		/* and how far that has come */
	bool unfinished;		/* the last call ran out of time */
};

/* Is there a committed range?  Without @retry, the answer is no if the last try failed. */
bool hy_clears_are_due(struct hy_buffered *buffered, bool retry);

/* Destages committed ranges for about one round's time.  No batch may be in flight. */
void hy_clears_destage(struct hy_clearer *clearer, struct hy_buffered *buffered);

#endif
