/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A packer compresses blocks, and lays them end to end in one source's open segment.  The device
 * is written in whole blocks, so the last bytes of what it has packed may be only in its memory.
 *
 * All but the setup needs the packer's lock.
 */
#ifndef HY_POOL_CACHE_PACKER_H
#define HY_POOL_CACHE_PACKER_H

#include "pool/cache/fetch.h"

struct hy_packer {
	/* Constant. */
	struct hy_cells *cells;
	struct hy_device *device;
	enum hy_source source;
	void *lz4_state;
	void *packed;			/* memory for one compressed block */

	struct mutex lock;		/* guards the rest, and the source's packed frontier */
	struct hy_unwritten unwritten;	/* it begins with a whole block of the device */
	u32 segment;			/* that it is in; may be read without the lock */
	unsigned int futile, skip;	/* blocks that did not compress, and that we will not try */
};

/* The DRAM that hy_packer_init() takes. */
u64 hy_packer_bytes(void);

/* These sleep.  hy_packer_exit() is safe on a zeroed structure, and after a failure. */
int hy_packer_init(struct hy_packer *packer, struct hy_cells *cells, struct hy_device *device,
		   enum hy_source source);
void hy_packer_exit(struct hy_packer *packer);

/* The rest waits for the device.  If a write fails for good, so does the device. */

/*
 * Gives @io a packed cell, and a hold on it.  Returns -E2BIG if its data does not compress well
 * enough, or -ENOSPC if there is no free segment.
 */
int hy_packer_add(struct hy_packer *packer, struct hy_io *io);

/* Writes the blocks that are full.  With @all it pads the last one, and writes that too. */
void hy_packer_write(struct hy_packer *packer, bool all);

#endif
