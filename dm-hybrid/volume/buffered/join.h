/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The slow way into the open epoch, for a writer that may have to arm the log or force a commit.
 */
#ifndef HY_VOLUME_BUFFERED_JOIN_H
#define HY_VOLUME_BUFFERED_JOIN_H

#include "volume/buffered/committer.h"

/* Counts those of the caller's blocks that are not in the open epoch yet. */
typedef unsigned int hy_count_fn(struct hy_epochs *epochs, const void *context);

/*
 * Joins the open epoch with @blocks.  If the new ones among them do not fit, commits it first.
 * On success the gate is held exclusively.  Fails as the waits of room.h do, or with -EIO.
 */
int hy_join(struct hy_committer *committer, unsigned int blocks, hy_count_fn *count_new,
	    const void *context);

#endif
