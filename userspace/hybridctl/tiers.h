/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The lines on the cache and the buffer, in the status of a volume or a pool.
 */
#ifndef HYBRIDCTL_TIERS_H
#define HYBRIDCTL_TIERS_H

#include "manage/volume.h"

void print_cache(const struct hy_volume *volume);
void print_buffer(const struct hy_volume *volume);
void print_bad_blocks(const struct hy_volume *volume);

#endif
