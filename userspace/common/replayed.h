/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The contents of a stopped member's buffer, found by replaying its log.  In a pool it has all
 * the volumes' blocks, each with its volume's id in the top bits.
 */
#ifndef HY_REPLAYED_H
#define HY_REPLAYED_H

#include "reader.h"

struct hy_frame_place;

/* The buffer after a replay.  Zero it before use; that is an empty buffer. */
struct hy_replayed {
	const struct hy_reader *reader;
	struct hy_entry *ranges[HY_MAX_VOLUMES];	/* see hy_replayed_range() */
	void *versions;				/* a tree of struct hy_entry, by block */
	u32 nr_versions;
	u8 *frames;				/* of a log; DAX frames stay on the device */
	struct hy_frame_place *places;		/* one for each of those frames */
	u32 *cells;				/* those that the versions name, sorted */
	u32 nr_cells;
	u64 tail;
	bool torn;				/* the last commit's cells were not all written */
	bool damaged;				/* committed entries are missing */
};

int hy_replayed_load(struct hy_replayed *buffer, const struct hy_reader *reader);
void hy_replayed_free(struct hy_replayed *buffer);

/* Range @number of volume @id, or NULL if that is not in use. */
const struct hy_entry *hy_replayed_range(const struct hy_replayed *buffer, unsigned int id,
					 unsigned int number);

/* In ascending order, until a visit returns nonzero. */
int hy_replayed_each(const struct hy_replayed *buffer,
		     int (*visit)(const struct hy_entry *version, void *context), void *context);

/*
 * Returns a mask of the sectors of @block that the buffer supplies by itself.  What the cache
 * and the origin hold for those does not matter.
 */
u8 hy_replayed_covers(const struct hy_replayed *buffer, u64 block);

/* Does a version have its frame in @cell? */
bool hy_replayed_names_cell(const struct hy_replayed *buffer, u64 cell);

/*
 * On entry @data is the block as the cache or the origin has it.  Applies @version to that, and
 * returns a mask of the sectors that are lost.
 */
u8 hy_replayed_read(const struct hy_replayed *buffer, const struct hy_entry *version, void *data);

#endif
