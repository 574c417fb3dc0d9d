/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The one volume of a stopped pool that a rescue is about.
 */
#ifndef HY_POOLED_H
#define HY_POOLED_H

#include "common/seats.h"
#include "manage/assemble.h"

/* Points into itself, so it is not to be copied. */
struct hy_pooled {
	struct hy_assembly *pool;	/* has the members that may be stored */
	struct hy_seats seats;
	unsigned int id;
	struct hy_tab_entry entry;
	struct hy_assembly view;	/* the volume as if it were a lone one, with its origin */
};

/* Takes the volume of @entry, or if that is NULL the one that @args name. */
int hy_pooled_choose(struct hy_pooled *pooled, struct hy_assembly *pool,
		     const struct hy_tab_entry *entry, const struct hy_args *args);

/* Takes the volume out of the pool, and off the host.  Its origin must have all its data. */
int hy_pooled_end(struct hy_pooled *pooled);

#endif
