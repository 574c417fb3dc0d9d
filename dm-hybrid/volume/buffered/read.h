/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Reading through the buffer.  What the buffer has is copied out at once, and the rest is read
 * from the cached origin.
 */
#ifndef HY_VOLUME_BUFFERED_READ_H
#define HY_VOLUME_BUFFERED_READ_H

#include "pool/buffer/buffer.h"
#include "volume/cached/cached.h"

/* Constant. */
struct hy_reader {
	struct hy_buffer *buffer;
	struct hy_cached *cached;
	struct workqueue_struct *queue;
	mempool_t blocks;
};

/* These sleep.  hy_reader_exit() is safe on a zeroed structure, and after a failure. */
int hy_reader_init(struct hy_reader *reader, struct hy_buffer *buffer, struct hy_cached *cached);
void hy_reader_exit(struct hy_reader *reader);

/* Takes over the caller's reference to the request.  Safe in the map function. */
void hy_reader_submit(struct hy_reader *reader, struct hy_request *request);

/* Reads at least @sectors of one block, as the volume has it now.  Waits for I/O. */
blk_status_t hy_reader_read_block(struct hy_reader *reader, hy_block_t block, void *data,
				  u8 sectors);

#endif
