/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The distinct 4 KiB blocks that a trace touches, numbered from 0 in the order
 * of their addresses.
 */
#ifndef TRACESIM_FOOTPRINT_H
#define TRACESIM_FOOTPRINT_H

#include "trace.h"

struct footprint {
	uint64_t blocks;
	uint64_t touches;	/* each block counted once for each request that touches it */
	struct extent *extents;
	size_t nr_extents;
};

/* Returns 0, or a negative errno with a sentence in hy_error(). */
int footprint_measure(struct footprint *footprint, const struct trace *trace);
void footprint_free(struct footprint *footprint);

/* @block must be one that the trace touches.  A request's blocks have consecutive numbers. */
uint64_t footprint_number(const struct footprint *footprint, uint64_t block);

#endif
