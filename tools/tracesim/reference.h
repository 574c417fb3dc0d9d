/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Two policies to judge the module's by: LRU, and the one with the most read hits
 * that a cache can have without reading ahead.  Both hold 4 KiB blocks in any slot,
 * and treat writes as the setup says.
 */
#ifndef TRACESIM_REFERENCE_H
#define TRACESIM_REFERENCE_H

#include "footprint.h"
#include "replay.h"

enum reference { LRU, OPTIMUM, REFERENCES };

/* The memory that one replay takes, whatever the cache's size. */
u64 reference_bytes(const struct footprint *footprint);

/*
 * Fills in the counts of reads, writes and hits, and for LRU also the insertions
 * and updates.  Returns false if there is no memory.
 */
bool reference_replay(enum reference reference, const struct trace *trace,
		      const struct footprint *footprint, const struct setup *setup,
		      struct outcome *outcome);

#endif
