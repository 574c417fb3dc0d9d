/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The log on persistent memory.  The data is already in its frames, so a commit is only its
 * entries and one ordered store.  After Chen, Lu, Chen and Shu, "Efficient and Consistent NVMM
 * Cache for SSD-Based File System".  Nothing here sleeps.
 */
#ifndef HY_POOL_LOG_DAX_H
#define HY_POOL_LOG_DAX_H

#include "io/pmem.h"
#include "pool/log/ring.h"

/* These need the log's commit_lock. */
void hy_dax_add(struct hy_ring *ring, struct hy_pmem *pmem, const struct hy_entry *entry);
int hy_dax_commit(struct hy_ring *ring, struct hy_pmem *pmem);

/* Poison has made the device unfit for more commits.  Says so, and needs no lock. */
void hy_dax_abandon(struct hy_ring *ring);

#endif
