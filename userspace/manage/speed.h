/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Advice that depends on how fast the devices of a plan are.
 */
#ifndef HY_SPEED_H
#define HY_SPEED_H

#include "common/hybridtab.h"
#include "plan.h"

/*
 * Suggests "streams direct" if the buffer's device would hold long writes back.  Only reads, for
 * under half a second from each device, and says nothing if a device cannot be measured.
 */
void hy_suggest_streams(const struct hy_plan *plan, const struct hy_tab_entry *entry);

#endif
