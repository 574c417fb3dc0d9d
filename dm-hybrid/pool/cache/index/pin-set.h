/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The lines that one volume has pinned, whether they are cached or not.
 *
 * The set is a tree of small bitmaps, its leaves.  A leaf is wanted while the cache may lack some
 * of its lines.  Nothing here sleeps or takes a lock: the caller serialises all calls.
 */
#ifndef HY_POOL_CACHE_INDEX_PIN_SET_H
#define HY_POOL_CACHE_INDEX_PIN_SET_H

#include <linux/list.h>
#include <linux/rbtree.h>

#include "io/callback.h"

#define HY_LEAF_LINES 256U

/* The pins among the lines from ->first on, which is a multiple of their number. */
struct hy_pin_bits {
	u64 first;
	DECLARE_BITMAP(pinned, HY_LEAF_LINES);
};

struct hy_pin_leaf {
	struct rb_node node;
	struct list_head wanted;
	struct hy_pin_bits bits;
	unsigned int failures;		/* to fetch its lines, since the cache last had them */
};

struct hy_pin_set {
	struct rb_root tree;
	struct list_head wanted, given_up;
	struct hy_callback *on_wanted;	/* may be NULL */
	u32 nr_leaves, nr_lines;	/* may be read at any time */
};

static inline u64 hy_pin_leaf_first(u64 line)
{
	return line - line % HY_LEAF_LINES;
}

void hy_pin_set_init(struct hy_pin_set *set);

/* The leaf for @line, or NULL. */
struct hy_pin_leaf *hy_pin_set_find(const struct hy_pin_set *set, u64 line);

/* That leaf or else the next, or NULL. */
struct hy_pin_leaf *hy_pin_set_next(const struct hy_pin_set *set, u64 line);

bool hy_pin_set_has(const struct hy_pin_set *set, u64 line);

/* Adds a zeroed @leaf for @line, which has none. */
void hy_pin_set_insert(struct hy_pin_set *set, struct hy_pin_leaf *leaf, u64 line);

/* The caller then frees @leaf. */
void hy_pin_set_remove(struct hy_pin_set *set, struct hy_pin_leaf *leaf);

/* Pins or unpins @line in its @leaf.  Returns whether that is a change. */
bool hy_pin_set_assign(struct hy_pin_set *set, struct hy_pin_leaf *leaf, u64 line, bool pinned);

enum hy_lack {
	HY_LACK_NEW,	/* the line has just been pinned, or has lost some data */
	HY_LACK_STILL,	/* a fill has come to nothing */
	HY_LACK_FAILED,	/* the origin has failed a read; after a few, the leaf is given up */
};

/* Makes the leaf of @line wanted, if the line is pinned. */
void hy_pin_set_want(struct hy_pin_set *set, u64 line, enum hy_lack lack);

/* Gives each leaf that was given up one more try. */
static inline void hy_pin_set_retry(struct hy_pin_set *set)
{
	list_splice_tail_init(&set->given_up, &set->wanted);
}

/* Copies the leaf that has been wanted longest, and then no longer is.  False if there is none. */
bool hy_pin_set_take_wanted(struct hy_pin_set *set, struct hy_pin_bits *bits);

#endif
