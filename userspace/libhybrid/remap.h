/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The remap and move messages.
 */
#ifndef HY_REMAP_H
#define HY_REMAP_H

#include <libhybrid.h>

#include "layer.h"

/* @ranges are in bytes of the top device, and checked.  Waits while the volume is suspended. */
int hy_remap_send(struct hy_layers *layers, const struct hybrid_range *ranges, size_t nr_ranges,
		  unsigned int flags);

#endif
