/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Reading from the origin what the cache does not have.
 */
#ifndef HY_VOLUME_CACHED_MISS_H
#define HY_VOLUME_CACHED_MISS_H

#include "volume/cached/cached.h"

/* The most blocks that hy_miss_read() takes when there is an SSD. */
#define HY_MAX_MISS_BLOCKS 256U

/*
 * Starts reading @part from the origin.  Fills the cache with those of its blocks, and of their
 * neighbours, that the policy admits.  The sectors from @since up to @part were hits of the same
 * request, and are noted with it as part of a run.  Safe in the map function.
 */
void hy_miss_read(struct hy_cached *cached, struct hy_request *request, struct bvec_iter part,
		  sector_t since);

/*
 * Starts reading @part from the origin, though the SSD has clean copies of it.  The caller has had
 * a yes from hy_ssd_speed_divert().  Safe in the map function.
 */
void hy_miss_divert(struct hy_cached *cached, struct hy_request *request, struct bvec_iter part);

/* For hy_cached_defer(): ends a clone that failed, with a careful read from either device. */
void hy_miss_second_try(struct work_struct *work);

#endif
