/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The messages that take ranges of a volume's sectors, to choose what is cached.
 */
#ifndef HY_DM_RANGES_H
#define HY_DM_RANGES_H

#include "dm/call.h"

int hy_call_warm(struct hy_call *call);
int hy_call_pin(struct hy_call *call);
int hy_call_unpin(struct hy_call *call);
int hy_call_evict(struct hy_call *call);

#endif
