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

static inline bool was_scrubbed(const struct hy_volume *volume)
{
	return hy_status_has(volume->status, "scrub_state") &&
	       !hy_status_is(volume->status, "scrub_state", "none");
}

/* One line on the last scrub, which begins with @lead. */
void print_scrub(const struct hy_volume *volume, const char *lead);

#endif
