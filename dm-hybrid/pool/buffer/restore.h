/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Rebuilding the buffer's versions and ranges from the log when the volume starts.
 */
#ifndef HY_POOL_BUFFER_RESTORE_H
#define HY_POOL_BUFFER_RESTORE_H

#include "pool/buffer/buffer.h"

/* Nobody else uses the buffer or the cache yet.  Fails as the functions of recovery.h do. */
int hy_buffer_restore(struct hy_buffer *buffer, char **error);

#endif
