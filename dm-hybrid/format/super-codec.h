/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Decoding, validating and encoding one copy of a superblock.
 */
#ifndef HY_FORMAT_SUPER_CODEC_H
#define HY_FORMAT_SUPER_CODEC_H

#include "super.h"

/* In rising order of what a copy tells us: of two copies, the higher result counts. */
enum hy_super_check {
	HY_SUPER_ABSENT,	/* no magic */
	HY_SUPER_DAMAGED,	/* a bad checksum, or values that cannot be */
	HY_SUPER_TRUNCATED,	/* describes more than the device has */
	HY_SUPER_VALID,
	HY_SUPER_NEWER,		/* a later version or feature; only ->version is set */
};

/*
 * Compatible features that this code does not know are dropped here, so the next write
 * clears them on the media.  That tells a later release that their data is out of date.
 */
enum hy_super_check hy_super_decode(const struct hy_disk_super *disk, u64 device_blocks,
				    struct hy_super *super);

/* Writes the version and the features in @super, never the newest that this code knows. */
void hy_super_encode(const struct hy_super *super, struct hy_disk_super *disk);

#endif
