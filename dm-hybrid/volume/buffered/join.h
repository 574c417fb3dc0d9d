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

/* The room that a writer needs, and the blocks that it will join an epoch with. */
struct hy_need {
	unsigned int frames, versions;
	unsigned int blocks;
	hy_count_fn *count_new;
	const void *context;
};

/*
 * Waits until the room is reserved.  It first commits an epoch that the blocks would not fit in,
 * so that it never waits for room that only its own epoch has.  Needs entry_lock.  Fails as
 * hy_join() does, or with -EAGAIN if ->max_blocks has fallen below ->blocks.
 */
int hy_join_reserve(struct hy_committer *committer, struct hy_grant *grant,
		    const struct hy_need *need);

#endif
