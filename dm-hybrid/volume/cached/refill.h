/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Reading back the blocks whose clean copies a crash has cost.  They are few, but they were being
 * written, so they are often the hottest.
 */
#ifndef HY_VOLUME_CACHED_REFILL_H
#define HY_VOLUME_CACHED_REFILL_H

#include "pool/cache/tenant.h"

/* For a start, when the cache takes fills and no request has come yet.  Waits for the origin. */
void hy_refill(struct hy_tenant *tenant);

#endif
