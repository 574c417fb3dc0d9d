/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Warnings about a plan that is valid, but probably not what the user meant.
 */
#ifndef HY_DOUBT_H
#define HY_DOUBT_H

#include "common/setting.h"
#include "plan.h"
#include "volume.h"

/* Do the origin and the cache seem to have changed places? */
bool hy_doubt_order(const struct hy_plan *plan);

/* Warns of each doubtful choice of a device.  True if there is one. */
bool hy_doubt_devices(const struct hy_plan *plan, const char *name);

/* The same for an origin that is to join @pool. */
bool hy_doubt_pool(const struct hy_volume *pool, const struct hy_device *origin);

/* Warns of each option in @asked that has no effect. */
void hy_doubt_options(const struct hy_plan *plan, const struct hy_setting_values *asked);

#endif
