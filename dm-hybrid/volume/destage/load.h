/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Loading a victim's data.  If it is only some pieces of a block, that may take a read from below.
 */
#ifndef HY_VOLUME_DESTAGE_LOAD_H
#define HY_VOLUME_DESTAGE_LOAD_H

#include "volume/destage/victims.h"

/*
 * Gives @io the block's committed data, in its own memory or in a lent frame, or a status.  Only
 * the destager calls this.  Sleeps.
 */
void hy_load_victim(struct hy_buffered *buffered, struct hy_io *io);

#endif
