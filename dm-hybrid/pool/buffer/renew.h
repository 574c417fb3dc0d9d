/* SPDX-License-Identifier: GPL-2.0 */
/*
 * DOC: Renewing entries
 *
 * A block that stays in the buffer for long keeps the log's head from moving.  So once the log is
 * three quarters full, each commit is preceded by a small one that repeats the oldest live entries.
 * A commit then waits for a few times its own size at most, and not for a snapshot of the buffer.
 */
#ifndef HY_POOL_BUFFER_RENEW_H
#define HY_POOL_BUFFER_RENEW_H

#include "pool/buffer/buffer.h"

/*
 * Call this before a commit of so many entries, with so much data, while no other is in flight.
 * If it fails, so will that commit.  Needs commit_lock, and waits unless hy_log_is_roomy().
 */
void hy_renew_for(struct hy_buffer *buffer, unsigned int entries, u64 data_bytes);

#endif
