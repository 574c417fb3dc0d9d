// SPDX-License-Identifier: GPL-2.0
#include <linux/minmax.h>

#include "imprint.h"

struct hy_span hy_fingerprint_span(u64 sectors, bool tail)
{
	u64 head = min_t(u64, sectors, HY_FINGERPRINT_HEAD_BYTES >> 9);
	u64 count = min_t(u64, sectors - head, HY_FINGERPRINT_TAIL_BYTES >> 9);

	return tail ? (struct hy_span){ sectors - count, count } : (struct hy_span){ 0, head };
}

bool hy_sample_fits(const struct hy_imprint *imprint, u64 sectors, u32 sector_size)
{
	unsigned int i;

	for (i = 0; i < HY_SAMPLE_SPANS; i++) {
		struct hy_span span = hy_sample_span(imprint->sample[i]);

		if (span.count > HY_BLOCK_SECTORS || span.sector + span.count > sectors)
			return false;
		/* A span must be whole logical sectors of the origin, or it cannot be read. */
		if ((span.sector | span.count) << 9 & (sector_size - 1))
			return false;
	}
	return true;
}
