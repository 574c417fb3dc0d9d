/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The status line.
 */
#ifndef HY_DM_STATUS_H
#define HY_DM_STATUS_H

#include "dm/table.h"

/* Touches no device, and waits for none. */
void hy_status_print(struct hy_table *table, char *result, unsigned int maxlen);

#endif
