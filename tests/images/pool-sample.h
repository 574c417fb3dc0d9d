/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A small pool with something of every kind on its members, for the fuzzers and the offline tools.
 */
#ifndef IMAGES_POOL_SAMPLE_H
#define IMAGES_POOL_SAMPLE_H

#include "../sim/pool-test.h"

/*
 * Its volumes have the ids 0, 1 and 63, origins of one size, and other data in the same blocks.
 * Volume 1 is stopped, and the others are running.  All is flushed.  @options are the pool's.
 */
struct machine *start_sample_pool(enum config config, const char *options);

#endif
