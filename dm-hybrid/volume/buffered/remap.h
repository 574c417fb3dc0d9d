/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Remap makes blocks read as other blocks do, without copying their data if it is in the buffer.
 */
#ifndef HY_VOLUME_BUFFERED_REMAP_H
#define HY_VOLUME_BUFFERED_REMAP_H

#include <dm-hybrid.h>

#include "volume/buffered/buffered.h"

/* As dm_hybrid_remap(), for a buffer that has been started.  Logs which range is wrong. */
int hy_remap(struct hy_buffered *buffered, const struct dm_hybrid_range *ranges,
	     unsigned int nr_ranges, bool move);

#endif
