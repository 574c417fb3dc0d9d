/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Loading a victim's data.  If it is only some pieces of a block, that may take a read from below.
 */
#ifndef HY_VOLUME_DESTAGE_LOAD_H
#define HY_VOLUME_DESTAGE_LOAD_H

#include "volume/destage/victims.h"

/*
 * These give an io the block's committed data, in its own memory or in a lent frame, or a status.
 * hy_load_victim() leaves those whose base is on the SSD for hy_load_bases(), which must follow,
 * and reads them all together.  Only the destager calls these.  They sleep.
 */
void hy_load_victim(struct hy_buffered *buffered, struct hy_io *io);
void hy_load_bases(struct hy_buffered *buffered, struct hy_batch *batch);

#endif
