/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The origin has no header, so a clean stop records checksums of parts of it: its imprint.
 * The next start compares them, to notice an origin that was swapped or written to.
 */
#ifndef HY_FORMAT_IMPRINT_H
#define HY_FORMAT_IMPRINT_H

#include <linux/types.h>
#include <asm/byteorder.h>

#include <dm-hybrid-format.h>

/* A run of sectors on a device. */
struct hy_span {
	u64 sector, count;
};

struct hy_imprint {
	u32 fingerprint;		/* checksum of the origin's head and tail */
	u32 sample_checksum;		/* checksum of the spans in ->sample */
	u64 sample[HY_SAMPLE_SPANS];	/* the spans written last; see hy_sample_span() */
};

/* The fingerprint covers two spans of a volume of @sectors.  Returns the head or the @tail. */
struct hy_span hy_fingerprint_span(u64 sectors, bool tail);

static inline struct hy_span hy_sample_span(u64 packed)
{
	return (struct hy_span){ packed >> HY_SAMPLE_SHIFT, packed % (1U << HY_SAMPLE_SHIFT) };
}

/* Can the sample be read from a volume of @sectors, on an origin with this @sector_size? */
bool hy_sample_fits(const struct hy_imprint *imprint, u64 sectors, u32 sector_size);

#endif
