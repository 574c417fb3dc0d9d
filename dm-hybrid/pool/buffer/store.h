/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Storing one block of a write in the cheapest way: by sharing an equal frame, as its changed
 * pieces, or whole.  None of them reads a disk.  Equality is tested on the data, never only on
 * the checksum.
 */
#ifndef HY_POOL_BUFFER_STORE_H
#define HY_POOL_BUFFER_STORE_H

#include "pool/buffer/buffer.h"

/*
 * Makes a version from @part of @bio, which lies within one block of the volume of @tenant.  The
 * caller holds the block's shard, and installs the version.  Returns NULL if the grant is spoilt.
 */
struct hy_version *hy_store_block(struct hy_buffer *buffer, struct hy_shard *shard,
				  struct hy_grant *grant, struct bio *bio, struct bvec_iter part,
				  struct hy_tenant *tenant);

#endif
