/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Destaging the buffer's ranges: each becomes a discard or a write of zeroes on the origin.  Only
 * the destager calls these functions, and both may sleep.
 */
#ifndef HY_VOLUME_DESTAGE_CLEARS_H
#define HY_VOLUME_DESTAGE_CLEARS_H

#include "volume/buffered/buffered.h"

/* Is there a committed range?  Without @retry, the answer is no if the last try failed. */
bool hy_clears_are_due(struct hy_buffered *buffered, bool retry);

/* Destages all committed ranges.  No batch may be in flight. */
void hy_clears_destage(struct hy_buffered *buffered);

#endif
