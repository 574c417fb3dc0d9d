/* SPDX-License-Identifier: GPL-2.0 */
/*
 * When the volume starts: getting back the frames that the log has only named the cells of.
 * Nobody else uses the buffer or the cache yet.  All of this may sleep.
 */
#ifndef HY_POOL_BUFFER_NAMED_H
#define HY_POOL_BUFFER_NAMED_H

#include "pool/buffer/places.h"

struct hy_named_cell {
	u32 packing;
	u32 checked;			/* 1 + the cell whose data the check has put in the frame */
	bool bad;			/* the cell lacks the frame's data */
};

struct hy_named_cells {
	struct hy_places *places;
	struct hy_named_cell *all;	/* one for each frame */
	void *block;			/* memory for one */
};

/* @named is zeroed.  hy_named_exit() is needed after a failure too. */
int hy_named_init(struct hy_named_cells *named, struct hy_places *places);
void hy_named_exit(struct hy_named_cells *named);

/* The replay applies @entry. */
void hy_named_note(struct hy_named_cells *named, const struct hy_entry *entry);

/* The replay's ->check_place, which may also @rewrite the cell.  Returns 0, -EBADMSG or -EIO. */
int hy_named_check(struct hy_named_cells *named, const struct hy_entry *entry, bool rewrite);

/*
 * After the versions have adopted their frames: reads those that are placed, and holds their
 * cells.  A frame whose cell has rotted fails its own checksum, so its block is lost.  Returns 0,
 * or an error with its cause in *@error.
 */
int hy_named_load(struct hy_named_cells *named, char **error);

/* Afterwards: was the base of @content in such a cell? */
static inline bool hy_named_is_bad(const struct hy_named_cells *named,
				   const struct hy_content *content)
{
	return named->all && content->base == HY_BASE_FRAME && named->all[content->frame].bad;
}

#endif
