/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The DRAM that a volume will take, in bytes, before the module has seen it.  These are close
 * upper bounds, and tests/vm/ctl_memory.sh holds them against the module's own figure.
 */
#ifndef HY_DRAM_H
#define HY_DRAM_H

#include "common/format.h"

u64 hy_memory_bytes(void);

u64 hy_dram_for_cache(const struct hy_super *cache);

/* The part of that which the same cache would not need without compression. */
u64 hy_dram_for_compression(const struct hy_super *cache);

/* The rest of the volume.  @buffer is the member that holds its buffer, or NULL. */
u64 hy_dram_beside_cache(const struct hy_super *buffer);

/*
 * What the cache may take, if the volume is to fit an eighth of memory.  It always gets a quarter
 * of that eighth: long lines would spoil a small cache, and could not make up for a huge buffer.
 */
u64 hy_dram_allowance(const struct hy_super *buffer);

#endif
