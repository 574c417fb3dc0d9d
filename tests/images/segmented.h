/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Sample volumes whose cache has segments, for the fuzzers and the offline tools' tests.
 */
#ifndef IMAGES_SEGMENTED_H
#define IMAGES_SEGMENTED_H

#include "../sim/machine.h"

/*
 * It is running, all is flushed, and its images compress well.  Its map has entries both in
 * pages and in the journal, for blocks that LZ4 can shrink and for blocks that it cannot.  The
 * last commit wrote blocks 600 to 603 and no others, and those for the first time.
 */
struct machine *start_segmented(enum config config, bool compress);

/* It has cached more than a page of clean blocks, and has not yet folded any page. */
struct machine *start_segmented_young(enum config config, bool compress);

/* It is running, has any size and settings, and a random history behind it. */
struct machine *start_segmented_at_random(enum config config);

#endif
