/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The messages that list ranges of a volume's sectors.  They work while it is suspended too.
 */
#ifndef HY_DM_LISTS_H
#define HY_DM_LISTS_H

#include "dm/call.h"

int hy_call_list_lost(struct hy_call *call);
int hy_call_list_pins(struct hy_call *call);
int hy_call_list_rotted(struct hy_call *call);

#endif
