/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The stack of devices between a file's block device and the hybrid volume under it.
 */
#ifndef HY_LAYER_H
#define HY_LAYER_H

#include <stdint.h>
#include <sys/types.h>

#define HY_SECTOR_SIZE	512
#define HY_REMAP_RANGES	65536

struct hy_layers {
	dev_t top;
	dev_t volume;
	uint64_t offset;	/* of the top device in the volume, in bytes */
	uint64_t limit;		/* of one remap, in bytes */
};

/* -EOPNOTSUPP unless @top lies, in one piece, on a volume that can remap. */
int hy_layers_find(dev_t top, struct hy_layers *layers);

#endif
